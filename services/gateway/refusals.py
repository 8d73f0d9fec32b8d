"""Why a request is not answered. Each server turns these into its own status codes."""

from landstream.common.errors import LandstreamError


class BadRequestError(LandstreamError):
    pass


class NotFoundError(LandstreamError):
    pass


class ForbiddenError(LandstreamError):
    pass


class ExpiredError(LandstreamError):
    """What is asked for is no longer kept."""


class AbandonedError(LandstreamError):
    """The caller has stopped waiting."""
