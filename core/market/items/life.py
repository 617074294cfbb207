"""An item's life after its first decision: who holds it, and who has answered.

`answers` says which events may change it, and `taking_back` what each of them moves.
"""

from collections.abc import Iterator, Mapping
from math import fsum
from typing import Any, NamedTuple, Self

from classfair.market.items.movements import DUST
from classfair.schemas.arrival import Arrival, as_arrival
from classfair.schemas.decisions import DecisionRecord

Offers = Mapping[str, list[tuple[int, float]]]
"""By agent: each decision that gave it more, with the share that it then held, oldest first."""
OfferId = tuple[int, str, str]
"""The `seq` of the decision that made an offer, its item and its agent."""

_LONG_AGO = -1


class Life(NamedTuple):
    """How an item stands. It never changes: an answer makes another."""

    arrival: Arrival
    decision: DecisionRecord
    """The newest decision. Until the item is answered, the other fields have their defaults."""
    earlier: tuple[int, ...] = ()
    """The `seq` of each decision that was replaced, since the item arrived with this content."""
    waiting: Offers | None = None
    """What is not answered yet. None stands for all of `decision`."""
    accepted: Mapping[str, float] = {}
    expired: tuple[str, ...] = ()
    closed: Mapping[str, float] = {}
    """The part of each share that was given in a period before the item was last offered."""
    offered_in: int = 0
    """That last period, if a correction has come since. Otherwise it is the decision's."""
    aged: bool = False
    """Whether the item's content is gone, as it is once the item is older than the last period."""
    firm: Mapping[str, float] = {}
    """What an agent held, with no answer due, when it was offered more: a record, for example."""

    @property
    def seq(self) -> int:
        return self.decision["seq"]

    @property
    def first_seq(self) -> int:
        return self.earlier[0] if self.earlier else self.seq

    @property
    def size(self) -> float:
        return self.decision.get("size", 1)

    @property
    def unplaced(self) -> float:
        """As a share."""
        left = 1 - fsum(self.decision["shares"].values())
        return left if left > DUST and self.size else 0.0

    @property
    def offers(self) -> Offers:
        if self.waiting is not None:
            return self.waiting
        if is_recorded(self.decision):
            return {}
        return {agent: [(self.seq, share)] for agent, share in self.decision["shares"].items()}

    def open_offers(self) -> Iterator[OfferId]:
        item = self.arrival.item
        return ((seq, item, agent) for agent, own in self.offers.items() for seq, _ in own)

    def beyond_expiry(self, agent: str) -> float:
        """The part of its share that an agent keeps if its offers expire."""
        return max(self.accepted.get(agent, 0), self.firm.get(agent, 0))

    def once_accepted(self, agent: str, seq: int) -> Self:
        """The agent takes what it had been offered up to the decision `seq`."""
        waiting = dict(self.offers)
        own = waiting.pop(agent, [])
        if not (taken := [share for made, share in own if made <= seq]):
            return self
        if later := own[len(taken) :]:
            waiting[agent] = later
        return self._replace(waiting=waiting, accepted={**self.accepted, agent: taken[-1]})

    def closed_in(self, period: int) -> Mapping[str, float]:
        """The part of each share that no load counts, while this period is open."""
        return self.closed if self.is_open_in(period) else self.decision["shares"]

    def is_open_in(self, period: int) -> bool:
        """Whether the item, or some of it, arrived in this period."""
        offered_in = self.offered_in or self.decision["period"]
        return offered_in == period and "history" not in self.decision

    def once_aged(self) -> "Life":
        return aged_life(self.decision, self.first_seq)

    def to_dict(self) -> dict[str, Any]:
        """As the data of an `EarlierItem`, without what has its default."""
        fields = zip(self._fields[2:], self[2:], self._field_defaults.values(), strict=True)
        others = {name: value for name, value, default in fields if value != default}
        return {"item": self.arrival.to_dict(), "decision": self.decision, **others}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        waiting = data.get("waiting")
        return cls(
            as_arrival(data["item"]),
            data["decision"],
            tuple(data.get("earlier", ())),
            waiting and {a: [(seq, share) for seq, share in own] for a, own in waiting.items()},
            data.get("accepted", {}),
            tuple(data.get("expired", ())),
            data.get("closed", {}),
            data.get("offered_in", 0),
            data.get("aged", False),
            data.get("firm", {}),
        )


def is_recorded(decision: DecisionRecord) -> bool:
    """Of an item's first decision: whether it only says what happened elsewhere."""
    return "recorded" in decision or "history" in decision or "left_out" in decision


def aged_life(decision: DecisionRecord, first_seq: int) -> Life:
    """All that a market keeps of an old item is its decisions. Whoever has more must not use it, or
    a replay would differ from the matcher."""
    earlier = (first_seq,) if first_seq != decision["seq"] else ()
    arrival = Arrival(decision["item"], [], meta=decision.get("meta"))
    return Life(arrival, decision, earlier, {}, offered_in=_LONG_AGO, aged=True)
