"""What can come of an event."""

from dataclasses import dataclass
from operator import attrgetter

from classfair.market.lots import Lot
from classfair.schemas.decisions import DecisionRecord


@dataclass(frozen=True, slots=True)
class TakenBack:
    """What a decline or a cancel takes from an item, before anything is decided again."""

    lot: Lot
    """As it was."""
    kept: dict[str, float]
    """The shares that stay."""
    refunds: dict[int, float]
    """By agent's row: the amount that comes off its load in the open period."""
    agent: str | None = None
    """Who declines. None stands for a cancel."""
    expired: bool = False
    part: float = 0
    """Of the item: what arrives again."""


class Decided:
    """`likes` are the rows of the agents that liked the item, or the part that arrived again."""

    __slots__ = ("back", "decision", "likes")

    def __init__(
        self, decision: DecisionRecord, likes: list[int], back: TakenBack | None = None
    ) -> None:
        self.decision = decision
        self.likes = likes
        self.back = back

    def __eq__(self, other: object) -> bool:
        fields = attrgetter(*Decided.__slots__)
        return isinstance(other, Decided) and fields(self) == fields(other)

    def __repr__(self) -> str:
        return f"Decided({self.decision}, {self.likes}, {self.back})"


@dataclass(frozen=True, slots=True)
class Accepted:
    lot: Lot
    """As it was."""
    agent: str
    seq: int
    """The last decision that it answers."""


@dataclass(frozen=True, slots=True)
class Duplicate:
    seq: int | None = None
    """An item's newest decision, or the one that a return made."""


@dataclass(frozen=True, slots=True)
class Rejection:
    reason: str


@dataclass(frozen=True, slots=True)
class Applied:
    closed: bool = False


Result = Decided | Accepted | Applied | Duplicate | Rejection
