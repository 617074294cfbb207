"""A place in a market's events."""

from typing import NamedTuple, Self


class Position(NamedTuple):
    """The next event to read: `offset` events into the first entry whose id is at least this."""

    ms: int = 0
    number: int = 1
    offset: int = 0

    @classmethod
    def parse(cls, text: str) -> Self:
        entry, _, offset = text.partition("+")
        ms, _, number = entry.partition("-")
        return cls(int(ms), int(number), int(offset or 0))

    @classmethod
    def after(cls, entry_id: bytes) -> Self:
        ms, _, number = entry_id.partition(b"-")
        return cls(int(ms), int(number) + 1)

    @property
    def entry(self) -> str:
        return f"{self.ms}-{self.number}"

    @property
    def previous_entry(self) -> str:
        """The id to read after. For a position between entries, that is the last one read."""
        return f"{self.ms}-{self.number - 1}" if self.number else f"{self.ms - 1}-{2**64 - 1}"

    def __str__(self) -> str:
        return f"{self.entry}+{self.offset}"


NEVER = Position(2**64)
"""Later than any entry."""


class Booked(NamedTuple):
    """How far a market's books have come."""

    position: Position
    period: int
    pages: int
    """How many pages of that period are full."""
    seq: int

    @classmethod
    def parse(cls, text: str) -> Self:
        position, period, pages, seq = text.split()
        return cls(Position.parse(position), int(period), int(pages), int(seq))

    def __str__(self) -> str:
        return " ".join(map(str, self))
