"""What can come of an event."""

from dataclasses import dataclass

from classfair.schemas.decisions import DecisionRecord


@dataclass(slots=True)
class Decided:
    decision: DecisionRecord
    likes: list[int]
    """The rows of the agents that liked the item."""


@dataclass(frozen=True, slots=True)
class Duplicate:
    seq: int | None = None
    """The first decision, if the event is an item."""


@dataclass(frozen=True, slots=True)
class Rejection:
    reason: str


@dataclass(frozen=True, slots=True)
class Applied:
    closed: bool = False


Result = Decided | Applied | Duplicate | Rejection
