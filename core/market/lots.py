"""A decided item, with all that a decline, a cancel or an accept needs to know of it."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from classfair.schemas.arrival import Arrival, as_arrivals
from classfair.schemas.decisions import DecisionRecord

Offers = Mapping[str, list[tuple[int, float]]]
"""By agent: each decision that gave it more, with the share that it then held, oldest first."""

_OFFERS_KEPT = 8  # Each decline of a split item may top up every other agent.


class Lot(NamedTuple):
    """It never changes: a return makes another. Until then, its first two fields say it all."""

    arrival: Arrival
    decision: DecisionRecord
    """The newest."""
    earlier: tuple[int, ...] = ()
    """The `seq` of each decision that was replaced, since the item arrived with this content."""
    waiting: Offers | None = None
    """What is not answered yet. None stands for all of `decision`."""
    accepted: Mapping[str, float] = {}
    expired: tuple[str, ...] = ()
    closed: Mapping[str, float] = {}
    """The part of each share that was given in a period before the newest decision's."""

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
    def offers(self) -> Offers:
        if self.waiting is not None:
            return self.waiting
        return {agent: [(self.seq, share)] for agent, share in self.decision["shares"].items()}

    def closed_in(self, period: int) -> Mapping[str, float]:
        """The part of each share that lies in closed periods, while this one is open."""
        return self.closed if self.decision["period"] == period else self.decision["shares"]

    def once_accepted(self, agent: str, seq: int) -> Self:
        """The agent takes what it had been offered by that decision."""
        waiting = dict(self.offers)
        own = waiting.pop(agent, [])
        if not (taken := [share for made, share in own if made <= seq]):
            return self
        if later := own[len(taken) :]:
            waiting[agent] = later
        return self._replace(waiting=waiting, accepted={**self.accepted, agent: taken[-1]})

    def once_replaced(self, decision: DecisionRecord, declined: str | None, expired: bool) -> Self:
        shares, before = decision["shares"], self.decision["shares"]
        waiting = {a: own for a, own in self.offers.items() if a in shares and a != declined}
        for agent, share in shares.items():
            if share > before.get(agent, 0):
                own = waiting.get(agent, [])[: _OFFERS_KEPT - 1]
                waiting[agent] = [*own, (decision["seq"], share)]
        closed = self.closed_in(decision["period"])
        return self._replace(
            decision=decision,
            earlier=(*self.earlier, self.seq),
            waiting=waiting,
            accepted={agent: share for agent, share in self.accepted.items() if agent in shares},
            expired=(*self.expired, declined) if declined and expired else self.expired,
            closed={a: min(share, shares[a]) for a, share in closed.items() if a in shares},
        )

    def to_dict(self) -> dict[str, Any]:
        """As the data of an `EarlierItem`, without what has its default."""
        fields = zip(self._fields[2:], self[2:], self._field_defaults.values(), strict=True)
        others = {name: value for name, value, default in fields if value != default}
        return {"item": self.arrival.to_dict(), "decision": self.decision, **others}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        waiting = data.get("waiting")
        return cls(
            as_arrivals([data["item"]])[0],
            data["decision"],
            tuple(data.get("earlier", ())),
            waiting and {a: [(seq, share) for seq, share in own] for a, own in waiting.items()},
            data.get("accepted", {}),
            tuple(data.get("expired", ())),
            data.get("closed", {}),
        )


class EveryItem:
    """For `Intake.keeping`, where any item may be returned later."""

    def __contains__(self, item: object) -> bool:
        return True
