"""What can come of an event."""

from dataclasses import dataclass

from classfair.market.items.life import Life
from classfair.market.items.movements import Movement, placing
from classfair.market.items.taking_back import TakenBack
from classfair.matching.ledger import Rows
from classfair.schemas.arrival import Arrival
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import Event


class Decided:
    """A decision on an item, and the rows of the agents that liked what was offered.

    If it replaces another, `back` is what was taken back, and `life` is the item now.
    """

    __slots__ = ("arrival", "back", "decision", "life", "likes")

    def __init__(
        self,
        arrival: Arrival,
        decision: DecisionRecord,
        likes: Rows,
        back: TakenBack | None = None,
        life: Life | None = None,
    ) -> None:
        self.arrival = arrival
        self.decision = decision
        self.likes = likes
        self.back = back
        self.life = life

    def given(self) -> dict[str, float]:
        """The shares that this decision added."""
        shares = self.decision["shares"]
        return shares if self.back is None else self.back.added(shares)

    def movements(self) -> list[Movement]:
        """Their shares are of the `moved_size`."""
        if "left_out" in self.decision:
            return []
        if (back := self.back) is None:
            return placing(self.given(), 1)
        movements = back.movements() + placing(self.given(), back.part)
        if back.raised:
            movements.append(Movement("raised", back.agent, back.raised / self.moved_size()))
        return movements

    def moved_size(self) -> float:
        """The item's size before this decision or, if it had shrunk to nothing, after."""
        size: float = self.decision.get("size", 1)
        return size if self.back is None else self.back.before.size or size

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Decided) and repr(self) == repr(other)

    def __repr__(self) -> str:
        return f"Decided({self.decision}, {list(self.likes)}, {self.back})"


@dataclass(frozen=True, slots=True)
class Accepted:
    before: Life
    life: Life
    agent: str

    def movements(self) -> list[Movement]:
        had, has = (each.accepted.get(self.agent, 0) for each in (self.before, self.life))
        return [Movement("accepted", self.agent, has - had)] if has > had else []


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


class Stepped:
    """An event of a market's past, with when it arrived in Unix milliseconds and what came of it.

    `decision` is the one that was recorded, and `fault` says how it differs from the result's.
    """

    __slots__ = ("decision", "event", "fault", "ms", "result")

    def __init__(
        self,
        event: Event,
        ms: int,
        result: Result,
        decision: DecisionRecord | None = None,
        fault: str | None = None,
    ) -> None:
        self.event = event
        self.ms = ms
        self.result = result
        self.decision = decision
        self.fault = fault


def answer_in(result: Result) -> tuple[Life, Life] | None:
    """If the event answered an item: the item's life before that, and after."""
    if isinstance(result, Accepted):
        return result.before, result.life
    if isinstance(result, Decided) and result.back and result.life:
        return result.back.before, result.life
    return None
