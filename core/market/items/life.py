"""An item's life after its first decision: who holds it, who has answered, and what each answer
moves. `answers` says which answers count."""

from collections.abc import Iterator, Mapping
from math import fsum
from typing import Any, Literal, NamedTuple, Self

from classfair.market.items.movements import Movement
from classfair.schemas.arrival import Arrival, as_arrival
from classfair.schemas.decisions import DecisionRecord

Offers = Mapping[str, list[tuple[int, float]]]
"""By agent: each decision that gave it more, with the share that it then held, oldest first."""
OfferId = tuple[int, str, str]
"""The `seq` of the decision that made an offer, its item and its agent."""

_OFFERS_KEPT = 8  # Each decline of a split item may top up every other agent.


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

    def open_offers(self) -> Iterator[OfferId]:
        item = self.arrival.item
        return ((seq, item, agent) for agent, own in self.offers.items() for seq, _ in own)

    def once_accepted(self, agent: str, seq: int) -> Self:
        """The agent takes what it had been offered up to the decision `seq`."""
        waiting = dict(self.offers)
        own = waiting.pop(agent, [])
        if not (taken := [share for made, share in own if made <= seq]):
            return self
        if later := own[len(taken) :]:
            waiting[agent] = later
        return self._replace(waiting=waiting, accepted={**self.accepted, agent: taken[-1]})

    def once_decided_again(
        self,
        back: "TakenBack",
        seq: int,
        period: int,
        shares: dict[str, float],
        amounts: dict[str, float] | None = None,
    ) -> Self:
        decision, before, agent = self.decision.copy(), self.decision["shares"], back.agent
        decision |= {"seq": seq, "period": period, "shares": shares}
        if amounts is not None:
            decision["amounts"] = amounts
        decision["replaces"], declined = self.seq, decision.pop("declined", [])
        if agent is None:
            decision["cancelled"] = True
        else:
            decision["declined"] = [*(each for each in declined if each != agent), agent]
        waiting = {a: own for a, own in self.offers.items() if a in shares and a != agent}
        for taker, share in shares.items():
            if share > before.get(taker, 0):
                waiting[taker] = [*waiting.get(taker, [])[: _OFFERS_KEPT - 1], (seq, share)]
        closed = self.closed_in(period)
        return self._replace(
            decision=decision,
            earlier=(*self.earlier, self.seq),
            waiting=waiting,
            accepted={a: share for a, share in self.accepted.items() if a in shares},
            expired=(*self.expired, agent) if agent and back.kind == "expired" else self.expired,
            closed={a: min(share, shares[a]) for a, share in closed.items() if a in shares},
        )

    def closed_in(self, period: int) -> Mapping[str, float]:
        """The part of each share that lies in closed periods, while this period is open."""
        return self.closed if self.decision["period"] == period else self.decision["shares"]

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
        )


class TakenBack(NamedTuple):
    """What a decline, an expiry or a cancel takes from an item, before it is decided again."""

    before: Life
    kind: Literal["declined", "expired", "cancelled"]
    agent: str | None
    """Who hands its share back. A cancel takes everyone's."""
    kept: dict[str, float]
    """The shares that stay."""
    part: float
    """The part of the item that is offered again."""

    @classmethod
    def by_cancel(cls, life: Life) -> Self:
        return cls(life, "cancelled", None, {}, 0)

    @classmethod
    def by_decline(cls, life: Life, agent: str, expired: bool) -> Self:
        """An expiry takes only what the agent has not accepted."""
        kept = dict(life.decision["shares"])
        part = kept.pop(agent)
        if expired and agent in life.accepted:
            kept[agent] = life.accepted[agent]
            part -= kept[agent]
        return cls(life, "expired" if expired else "declined", agent, kept, part)

    def movements(self) -> list[Movement]:
        if self.agent is not None:
            return [Movement(self.kind, self.agent, self.part)]
        shares = self.before.decision["shares"]
        held = [*shares.items(), (None, 1 - fsum(shares.values()))]
        return [Movement(self.kind, agent, share) for agent, share in held if share > 0]

    def refunds(self, period: int) -> dict[str, float]:
        """The amount that comes off each agent's load in this period. A closed one's stand."""
        life, closed = self.before, self.before.closed_in(period)
        parts = {
            agent: share - max(self.kept.get(agent, 0), closed.get(agent, 0))
            for agent, share in life.decision["shares"].items()
        }
        return {agent: part * life.size for agent, part in parts.items() if part > 0}

    def added(self, shares: Mapping[str, float]) -> dict[str, float]:
        """What the decision that has these shares gives, beyond what was kept."""
        added = {agent: share - self.kept.get(agent, 0) for agent, share in shares.items()}
        return {a: share for a, share in added.items() if share > 0 or a not in self.kept}
