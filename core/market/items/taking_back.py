"""What a decline, an expiry, a cancel, a retry or a correction does to an item."""

from collections.abc import Iterator, Mapping
from math import fsum
from typing import Literal, NamedTuple, Self

from classfair.market.items.life import Life, Offers
from classfair.market.items.movements import Movement
from classfair.matching.stops import in_grains
from classfair.schemas.decisions import DecisionRecord, RecordedAmount
from classfair.schemas.numbers import tidy

_OFFERS_KEPT = 8  # Each decline of a split item may top up every other agent.
_ROUNDING = 1e-14


class TakenBack(NamedTuple):
    """What an event takes from an item, before it is decided again.

    Its shares are of the item as it was `before`.
    """

    before: Life
    kind: Literal["declined", "expired", "cancelled", "retried", "corrected"]
    agent: str | None
    """Whose share changes. A cancel takes everyone's, and a retry nobody's."""
    kept: dict[str, float]
    """The shares that stay."""
    part: float
    """The part of the item that is offered again."""
    raised: float = 0.0
    """The amount that a correction adds to what its agent holds."""

    @classmethod
    def by_cancel(cls, life: Life) -> Self:
        return cls(life, "cancelled", None, {}, 0)

    @classmethod
    def by_decline(cls, life: Life, agent: str, expired: bool) -> Self:
        """An expiry takes only what was offered to the agent, and not accepted."""
        kept = dict(life.decision["shares"])
        part = kept.pop(agent)
        if expired and life.beyond_expiry(agent):
            kept[agent] = life.beyond_expiry(agent)
            part -= kept[agent]
        return cls(life, "expired" if expired else "declined", agent, kept, part)

    @classmethod
    def by_decline_of(cls, life: Life, agent: str, amount: float) -> Self:
        if not (rest := exact(amount_held(life, agent) - amount, life.size)):
            return cls.by_decline(life, agent, expired=False)
        kept = life.decision["shares"] | {agent: rest / life.size}
        return cls(life, "declined", agent, kept, amount / life.size)

    @classmethod
    def by_retry(cls, life: Life) -> Self:
        return cls(life, "retried", None, dict(life.decision["shares"]), life.unplaced)

    @classmethod
    def by_correction(cls, life: Life, agent: str, amount: float) -> Self:
        kept, had = dict(life.decision["shares"]), amount_held(life, agent)
        if not amount:
            kept.pop(agent, None)
        elif amount < had:
            kept[agent] = amount / life.size
        return cls(life, "corrected", agent, kept, 0, max(exact(amount - had, amount), 0.0))

    @property
    def drawn(self) -> float:
        """The amount that comes off the item's unplaced part."""
        unplaced = exact(self.before.unplaced * self.before.size, self.before.size)
        return unplaced if self.kind == "retried" else min(self.raised, unplaced)

    @property
    def makes_parts(self) -> bool:
        """Whether it can leave an item that was given whole with several holders."""
        return self.kind == "corrected" or (self.kind == "declined" and self.agent in self.kept)

    @property
    def size(self) -> float:
        """The item's, afterwards. Only a correction changes it."""
        size = self.before.size
        if self.kind != "corrected" or self.agent is None:
            return size
        return tidy(exact(size - self._lost(self.agent) * size + self.raised - self.drawn, size))

    def movements(self) -> list[Movement]:
        """But for what is placed anew, or `raised`."""
        life = self.before
        if self.kind == "cancelled":
            shares = life.decision["shares"]
            held = [*shares.items(), (None, 1 - fsum(shares.values()))] if life.size else []
            return [Movement("cancelled", agent, share) for agent, share in held if share > 0]
        if self.drawn:
            return [Movement("lowered", None, self.drawn / life.size)]
        if self.kind == "expired":
            return [Movement("expired", self.agent, self.part)]
        if self.kind == "declined":
            in_part = self.agent in self.kept
            return [Movement("declined in part" if in_part else "declined", self.agent, self.part)]
        lost = self._lost(self.agent) if self.agent else 0
        return [Movement("lowered", self.agent, lost)] if lost > 0 else []

    def refunds(self, period: int) -> dict[str, float]:
        """The amount that comes off each agent's load in this period. A closed one's stand."""
        life, closed = self.before, self.before.closed_in(period)
        parts = {
            agent: share - max(self.kept.get(agent, 0), closed.get(agent, 0))
            for agent, share in life.decision["shares"].items()
        }
        return {agent: part * life.size for agent, part in parts.items() if part > 0}

    def charges(self, period: int) -> dict[str, float]:
        """The amount that a correction adds to a load in this period."""
        counts = self.raised and self.before.is_open_in(period)
        return {self.agent: self.raised} if self.agent and counts else {}

    def lowered_records(self, period: int) -> Iterator[tuple[str, RecordedAmount, float]]:
        """Each record that this lowers, with its agent and by how much."""
        records = self.before.decision.get("recorded", {})
        refunds = self.refunds(period) if records else {}
        for agent, record in records.items():
            lost = self._lost(agent) * self.before.size
            if record["period"] < period:  # What the agent got since then goes first.
                lost -= refunds.get(agent, 0.0)
            if (amount := min(in_grains(lost), record["amount"])) > 0:
                yield agent, record, amount

    def added(self, shares: Mapping[str, float]) -> dict[str, float]:
        """What the decision that has these shares gives, beyond what was kept."""
        if self.kind == "corrected":
            return {}
        added = {agent: share - self.kept.get(agent, 0) for agent, share in shares.items()}
        return {a: share for a, share in added.items() if share > 0 or a not in self.kept}

    def once_decided_again(self, seq: int, period: int, shares: dict[str, float]) -> Life:
        life, agent = self.before, self.agent
        decision, expired = self._next_decision(seq, period, shares), life.expired
        declined = decision.pop("declined", [])
        if self.kind == "cancelled":
            decision["cancelled"] = True
        elif agent is None:
            decision["retried"] = True
            decision.pop("history", None)
            if refusing := [each for each in declined if each not in expired]:
                decision["declined"] = refusing
            expired = ()
        else:
            decision["declined"] = [*(each for each in declined if each != agent), agent]
            if self.kind == "declined":
                expired = tuple(each for each in expired if each != agent)
            elif agent in expired or agent not in declined:
                expired = (*expired, agent)
        waiting, firm = self._still_waiting(), _at_most(life.firm, self.kept)
        for taker, share in shares.items():
            if share > (self.kept if taker == agent else life.decision["shares"]).get(taker, 0):
                if taker not in waiting and self.kept.get(taker, 0) > life.accepted.get(taker, 0):
                    firm[taker] = self.kept[taker]
                waiting[taker] = [*waiting.get(taker, [])[: _OFFERS_KEPT - 1], (seq, share)]
        return life._replace(
            decision=decision,
            earlier=(*life.earlier, life.seq),
            waiting=waiting,
            accepted=_at_most(life.accepted, self.kept),
            expired=expired,
            closed=_at_most(life.closed_in(period), self.kept),
            offered_in=0,
            firm=firm,
        )

    def once_corrected(self, seq: int, period: int, class_: str | None) -> Life:
        """A rise is recorded under the agent's `class_`, if one is given. Its offers are over."""
        life, agent, size = self.before, self.agent or "", self.size

        def resized(share: float, more: float = 0.0) -> float:
            amount = exact(share * life.size + more, max(size, life.size))
            return 1 if amount == size else amount / size

        shares = {each: resized(share) for each, share in self.kept.items()} if size else {}
        if self.raised:
            shares[agent] = resized(self.kept.get(agent, 0), self.raised)
        decision = self._next_decision(seq, period, shares)
        decision["corrected"] = agent
        if "size" in decision or size != 1:
            decision["size"] = size
        if class_ is not None and self.charges(period):
            records = decision["recorded"] = decision.get("recorded", {})
            own = records.get(agent)
            amount = self.raised + (own["amount"] if own and own["period"] == period else 0)
            records[agent] = {"amount": tidy(in_grains(amount)), "class": class_, "period": period}
        accepted, closed, firm = (
            {each: resized(share) for each, share in _at_most(own, self.kept).items() if size}
            for own in (life.accepted, life.closed_in(period), life.firm)
        )
        if agent in accepted and life.accepted[agent] == life.decision["shares"][agent]:
            accepted[agent] = shares[agent]
        return life._replace(
            decision=decision,
            earlier=(*life.earlier, life.seq),
            waiting={
                each: [(made, resized(share)) for made, share in own]
                for each, own in life.offers.items()
                if each != agent and size
            },
            accepted=accepted,
            closed=closed,
            firm=firm,
            offered_in=life.offered_in or life.decision["period"],
        )

    def _next_decision(self, seq: int, period: int, shares: dict[str, float]) -> DecisionRecord:
        decision = self.before.decision.copy()
        decision |= {"seq": seq, "period": period, "shares": shares, "replaces": self.before.seq}
        decision.pop("corrected", None)
        decision.pop("retried", None)
        if "recorded" in decision:
            records = dict(decision["recorded"])
            for agent, record, amount in self.lowered_records(period):
                records[agent] = record | {"amount": tidy(in_grains(record["amount"] - amount))}
            decision["recorded"] = {agent: own for agent, own in records.items() if own["amount"]}
        return decision

    def _still_waiting(self) -> dict[str, list[tuple[int, float]]]:
        """An agent that declines a part has still to answer for the rest."""
        offers: Offers = self.before.offers
        waiting = {a: own for a, own in offers.items() if a in self.kept and a != self.agent}
        if self.kind == "declined" and (agent := self.agent) in self.kept and agent is not None:
            floor, own = self.before.beyond_expiry(agent), []
            for made, share in offers.get(agent, ()):
                if floor < self.kept[agent]:
                    own.append((made, floor := min(share, self.kept[agent])))
            waiting |= {agent: own} if own else {}
        return waiting

    def _lost(self, agent: str) -> float:
        return self.before.decision["shares"].get(agent, 0) - self.kept.get(agent, 0)


def amount_held(life: Life, agent: str) -> float:
    return exact(life.decision["shares"].get(agent, 0) * life.size, life.size)


def exact(amount: float, size: float) -> float:
    """An amount that was worked out from shares of this size: in whole grains, if only rounding
    keeps it from that."""
    grains = in_grains(amount)
    return grains if abs(grains - amount) <= size * _ROUNDING else amount


def _at_most(parts: Mapping[str, float], shares: Mapping[str, float]) -> dict[str, float]:
    return {agent: min(part, shares[agent]) for agent, part in parts.items() if agent in shares}
