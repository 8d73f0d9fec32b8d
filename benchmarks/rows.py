"""What a benchmark reports."""

from dataclasses import dataclass
from typing import NamedTuple


class Cost(NamedTuple):
    amount: float
    """In the row's unit."""
    peak_bytes: int | None = None


@dataclass(frozen=True)
class Row:
    """One comparison. Without a target it is only for information."""

    work: str
    peer: str
    ours: Cost
    theirs: Cost
    at_least: float | None = None
    """Target for the peer's amount over ours: a speed-up."""
    at_most: float | None = None
    """Target for our amount over the peer's."""
    memory_at_most: float | None = None
    """Target for our peak memory over the peer's."""
    unit: str = "s"

    @property
    def ratio(self) -> float:
        """The speed-up if the target is one, else our amount over the peer's."""
        share = self.ours.amount / self.theirs.amount
        return share if self.at_least is None else 1 / share

    @property
    def met(self) -> bool | None:
        """None if there is no target."""
        checks = []
        if self.at_least is not None:
            checks.append(self.ratio >= self.at_least)
        if self.at_most is not None:
            checks.append(self.ratio <= self.at_most)
        if self.memory_at_most is not None:
            assert self.ours.peak_bytes and self.theirs.peak_bytes, "a memory target needs both peaks"
            checks.append(self.ours.peak_bytes <= self.memory_at_most * self.theirs.peak_bytes)
        return all(checks) if checks else None


class DisagreementError(Exception):
    """Ours and the peer did not do the same work, so their costs cannot be compared."""


def require(agreed: object, otherwise: str) -> None:
    if not agreed:
        raise DisagreementError(otherwise)
