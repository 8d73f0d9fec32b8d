"""Algorithm versions. Raise one when an operation's output changes, and what it stored is computed again."""

INGEST_VERSION = 1
"""For every operation up to the stored observation: reading, pixel identification and atmospheric correction."""

OPERATION_VERSIONS: dict[str, int] = {}
"""By `service.method`. An operation that is not listed is at version 1."""
