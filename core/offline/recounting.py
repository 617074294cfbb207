"""Records, corrections and retries, in a dispatcher's words."""

from collections.abc import Iterator

from classfair.market.agents.roster import Roster
from classfair.market.items.taking_back import TakenBack, amount_held
from classfair.market.results import Decided
from classfair.offline.telling import listed, so_much
from classfair.schemas.lab import Candidate
from classfair.schemas.market import OBSERVE


def of_a_record(decided: Decided, roster: Roster, candidates: list[Candidate]) -> Iterator[str]:
    """For an item that no algorithm decided. The `candidates` are those of an observed one."""
    decision, arrival = decided.decision, decided.arrival
    if "left_out" in decision:
        present = {each.agent for each in roster.members if each.status != "gone"}
        wanting = [*(arrival.likes or ()), *(arrival.except_ or ())]
        unknown = [name for name in (arrival.others or {}).get("given", ()) if name not in present]
        unknown += [name for name in wanting if name not in roster.rows]
        yield f"The roster did not have {listed(unknown, 'or')}, so the item counts in no figure."
    elif "history" in decision:
        yield "It was entered as history. It stands in the books, and counts in no load or report."
    elif roster.settings.algorithm == OBSERVE:
        yield from _of_anomalies(decided, candidates)
    else:
        yield "It was recorded, and not decided: the entry itself said who got it."
        if decision["shares"]:
            yield f"It counts towards what {listed(decision['shares'])} received."
        if sum(decision["shares"].values()) < 1 - 1e-9:
            yield "What was not placed was offered to nobody. A retry offers it."


def of_a_revision(decided: Decided, back: TakenBack, roster: Roster) -> Iterator[str]:
    """What the sentence that tells the event leaves unsaid."""
    unit, life = roster.settings.unit, back.before
    if back.kind == "corrected":
        if back.drawn:
            yield f"{so_much(back.drawn, unit)} came out of what had not been placed."
        if back.size != life.size:
            yield f"So the whole was {so_much(back.size, unit)}, not {so_much(life.size, unit)}."
        yield "A correction offers nothing again."
        if not life.is_open_in(decided.decision["period"]):
            yield "It changes the books. The reports of earlier periods stand."
    elif back.kind == "retried":
        declined = life.decision.get("declined", ())
        yield f"{so_much(back.drawn, unit)} had not been placed, and came as a new arrival."
        if refusing := [each for each in declined if each not in life.expired]:
            yield f"It passed over {listed(refusing)}, who had declined it."
        if silent := [each for each in declined if each in life.expired]:
            yield f"{listed(silent)} had only not answered in time, and so could get it again."
    elif back.part and roster.settings.algorithm == OBSERVE:
        yield "An observed market offers nothing again."


def amounts_changed(decided: Decided, back: TakenBack) -> dict[str, float]:
    """Fields of a `Step`, if the event set an amount."""
    if not (back.makes_parts and back.agent and decided.life):
        return {}
    before, after = (amount_held(life, back.agent) for life in (back.before, decided.life))
    return {"held": before, "holds": after}


def _of_anomalies(decided: Decided, candidates: list[Candidate]) -> Iterator[str]:
    decision, known = decided.decision, {each.agent: each for each in candidates}
    for agent, share in decision["shares"].items():
        if (own := known.get(agent)) is None:
            yield f"{agent} got it without liking it, which is an anomaly."
        elif own.load + share * decision.get("size", 1) > own.capacity * (1 + 1e-9):
            yield f"That took {agent} over its capacity, which is an anomaly."
