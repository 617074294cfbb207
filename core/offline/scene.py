"""How a market stood just before a decision."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from classfair.errors import suggest
from classfair.market.liking.rules import passes, why_not
from classfair.market.market import Market
from classfair.market.results import Decided
from classfair.market.standing import last_served
from classfair.matching.choosing import goes_by_need
from classfair.matching.ledger import GIFTS
from classfair.matching.stops import Lot
from classfair.offline.holding_back import held_back
from classfair.offline.telling import listed, too_small
from classfair.offline.watching import looked_at
from classfair.schemas.arrival import Arrival
from classfair.schemas.decisions import Decision
from classfair.schemas.lab import Candidate, KeptOut, Stop
from classfair.schemas.market import Member
from classfair.schemas.rules import spelled


class Scene(NamedTuple):
    notes: list[str]
    candidates: list[Candidate]
    kept_out: list[KeptOut]
    stops: Sequence[Stop] = ()
    """What the algorithm then did."""

    def with_outcome(self, decided: Decided) -> dict[str, Any]:
        given = decided.given()
        candidates = [
            each.model_copy(update={"share": float(given.get(each.agent, 0))})
            for each in self.candidates
        ]
        decision = Decision.model_validate(decided.decision)
        return {
            "decision": decision,
            "notes": self.notes,
            "stops": list(self.stops) or None,
            "candidates": candidates,
            "kept_out": self.kept_out or None,
        }


def scene_before(
    market: Market,
    arrival: Arrival,
    lot: Lot,
    seq: int,
    asked: str | None,
    declined: Collection[str | None] = (),
) -> Scene:
    """The agent that is `asked` about is in it, even if it was no candidate."""
    roster, tags = market.roster, set(arrival.tags or ())
    named, excepted = set(arrival.likes or ()), set(arrival.except_ or ())
    candidates, kept_out = dict[int, Candidate](), list[KeptOut]()
    least = lot.least_capacity()
    if asked is not None and asked not in roster.rows:
        reason = f"it was not on the roster{suggest(asked, roster.rows)}"
        kept_out.append(KeptOut(agent=asked, reasons={"roster": reason}))
    for row, member in enumerate(roster.members):
        is_drawn = arrival.is_for_everyone or not tags.isdisjoint(member.wants)
        if member.agent in named or (is_drawn and member.status != "gone"):
            reasons = _reasons(member, arrival, excepted)
            if market.settings.match == "all" and member.agent not in named:
                reasons |= _tags_refused(member, arrival)
            reasons |= held_back(market, row, arrival, lot.amount)
        elif member.agent != asked:
            continue
        elif member.status == "gone":
            reasons = {"roster": "it had left"}
        else:
            reasons = {"likes": "it is not in the item's likes, and wants none of its tags"}
            reasons |= _reasons(member, arrival, excepted)
        if reasons:
            kept_out.append(KeptOut(agent=member.agent, reasons=reasons))
            continue
        candidates[row] = Candidate(
            agent=member.agent,
            class_=member.class_,
            status="declined" if member.agent in declined else _status(market, row, least),
            capacity=member.capacity,
            load=market.ledger.load[row],
            share=0.0,
            figures=_figures(market, row, lot),
        )
    likes = [row for row, each in candidates.items() if each.status in ("had room", "full")]
    notes = list[str]()
    if likes and market.decider.sharing is None:  # If it is not, each stop gives its reasons.
        notes = market.algorithm.notes(likes, seq, list(roster.classes))
    if small := [each.agent for each in candidates.values() if each.status == "too small"]:
        notes = [*notes, too_small(small, lot, market.settings.unit)]
    return Scene(notes, list(candidates.values()), kept_out)


def _reasons(member: Member, arrival: Arrival, excepted: Collection[str]) -> dict[str, str]:
    attributes = arrival.attributes or {}
    reasons = {"except": "it is in the item's except"} if member.agent in excepted else {}
    for rule in member.rules:
        if not passes(rule, attributes):
            reasons[rule.header] = f"{spelled(rule)}, but {why_not(rule, attributes)}"
    return reasons


def _tags_refused(member: Member, arrival: Arrival) -> dict[str, str]:
    taken = [tag for tag in arrival.tags or () if tag in member.wants]
    refused = [tag for tag in arrival.tags or () if tag not in member.wants]
    return {"tags": f"it takes {listed(taken)}, but not {listed(refused, 'or')}"} if refused else {}


def _figures(market: Market, row: int, lot: Lot) -> dict[str, float]:
    columns, past = market.ledger.agent_columns, market.ledger.past
    figures: dict[str, float] = {}
    if market.decider.sharing is not None:
        agent = looked_at(market, row, lot)
        figures = {"tier": agent.member.tier} if market.settings.tiers else {}
        if agent.pace is not None:
            figures |= {"delivered": agent.delivered, "part of allowance": round(agent.pace, 3)}
        if goes_by_need(market.settings):
            figures |= {"need": agent.need, "had": agent.had}
            return figures if agent.km is None else figures | {"km": round(agent.km, 2)}
    figures |= {name: each[row] for name, each in columns.items() if name not in ("load", GIFTS)}
    if past.rotates and GIFTS in columns:
        figures["last period served"] = last_served(market.ledger, row) or 0
        figures["last gift"] = columns[GIFTS][row] or past.last_seq[row]
    return figures


def _status(market: Market, row: int, size: float) -> str:
    status = market.roster.members[row].status
    if status != "active":
        return "paused" if status == "paused" else "left"
    ledger, whole = market.ledger, market.algorithm.whole
    if whole and ledger.capacity[row] < size:
        return "too small"
    if not ledger.with_room([row]):
        return "full"
    return "had room" if not whole or ledger.able_to_take([row], size) else "too little room"
