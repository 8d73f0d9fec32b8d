"""The most that an input may ask of the machine. Each lies above real use, and is checked before memory is taken."""

from typing import NamedTuple


class Limit(NamedTuple):
    most: int
    what: str
    cure: str

    def check(self, amount: float, error: type[Exception], subject: object = "it") -> None:
        if amount > self.most:
            raise error(f"{subject} has {amount:,.0f} {self.what}, and the limit is {self.most:,}; {self.cure}")


SIDE = Limit(5_000_000, "pixels on a side", "split it")
PIXELS = Limit(10**12, "pixels", "split it")
BANDS = Limit(1000, "bands for one time", "keep those that you need, or name them by date")
TIMES = Limit(50_000, "times", "split it")
BLOCK_BYTES = Limit(2 << 30, "bytes that must be read in one piece", "save it again in tiles or smaller chunks")
ARCHIVE_MEMBERS = Limit(20_000, "members", "unpack it")
ARCHIVE_BYTES = Limit(64 << 30, "bytes when unpacked", "unpack it")
ARCHIVE_RATIO = Limit(200, "times its size when unpacked", "if you trust it, unpack it")
ARCHIVE_RATIO_FROM_BYTES = 256 << 20
"""Smaller archives may expand by any ratio, as a product over open sea does."""
XML_BYTES = Limit(32 << 20, "bytes of XML", "it cannot be what its name says")
TEXT_BYTES = Limit(512 << 20, "bytes of text", "keep the rows and columns that you need")
