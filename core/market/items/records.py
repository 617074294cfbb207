"""Items that are recorded and not decided: a standing run, history, or another allocator's work."""

from math import fsum
from typing import Literal

from classfair.errors import InputError, suggest
from classfair.market.agents.roster import Roster
from classfair.market.items.checking import require_fields
from classfair.matching import find_algorithm
from classfair.matching.stops import in_grains
from classfair.schemas.arrival import Arrival
from classfair.schemas.base import quote
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.market import DEFAULT_WITH_UNIT, OBSERVE
from classfair.schemas.numbers import tidy

Way = Literal["recorded", "history", "left out"]


def way_in(arrival: Arrival, roster: Roster) -> Way | None:
    """How the item enters the market, unless it is to be decided. Raises `InputError` if it cannot.

    A replay that asks what one of our algorithms would have done decides an observed item too.
    """
    fields = arrival.others or {}
    if "given" in fields or fields.get("history"):
        require_fields(arrival, roster.next_settings.format)
    if fields.get("history"):
        _check_known(arrival, roster)
        return "history"
    if roster.settings.algorithm == OBSERVE:
        _check_observed(arrival)
        as_it_was = roster.in_force.algorithm == OBSERVE
        named = (*(arrival.likes or ()), *(arrival.except_ or ()))
        if any(agent not in roster.rows for agent in named):
            return "left out"
        if not as_it_was:
            return None
        return "recorded" if all(_counts(a, roster) for a in _amounts(arrival)) else "left out"
    if "given" not in fields:
        return None
    _check_record(arrival, roster)
    return "recorded"


def write_down(
    arrival: Arrival, way: Way, decision: DecisionRecord, roster: Roster
) -> dict[str, float]:
    """Fill in the decision with what the item states. Returns what that adds to the loads."""
    if way == "left out":
        decision["left_out"] = True
        return {}
    amounts = {agent: amount for agent, amount in _amounts(arrival).items() if amount}
    size = max(decision.get("size", 1), fsum(amounts.values()))  # They may pass it by a rounding.
    decision["shares"] = {agent: 1 if own == size else own / size for agent, own in amounts.items()}
    if way == "history":
        decision["history"] = True
        return {}
    decision["recorded"] = {
        agent: {
            "amount": tidy(amount),
            "class": roster.members[roster.rows[agent]].class_,
            "period": decision["period"],
        }
        for agent, amount in amounts.items()
        if roster.settings.algorithm != OBSERVE  # It keeps no totals for a correction to lower.
    }
    return amounts


def _amounts(arrival: Arrival) -> dict[str, float]:
    given: dict[str, float] = (arrival.others or {}).get("given", {})
    return given


def _counts(agent: str, roster: Roster) -> bool:
    return agent in roster.rows and roster.members[roster.rows[agent]].status != "gone"


def _check_known(arrival: Arrival, roster: Roster) -> None:
    for agent in _amounts(arrival):
        if agent not in roster.rows:
            raise InputError(f"no agent {quote(agent)}{suggest(agent, roster.rows)}")


def _check_record(arrival: Arrival, roster: Roster) -> None:
    item, algorithm = f"item {quote(arrival.item)}", roster.settings.algorithm
    if not find_algorithm(algorithm).takes("prefer"):
        raise InputError(
            f'{item} has "given", which needs the algorithm {DEFAULT_WITH_UNIT} or {OBSERVE}, and '
            f"this market has {algorithm}"
        )
    _check_known(arrival, roster)
    for agent, amount in _amounts(arrival).items():
        if not _counts(agent, roster):
            raise InputError(f"agent {quote(agent)} has left, and has to join again")
        if amount != in_grains(amount):
            raise InputError(f"{item}: an amount has at most three decimals, not {amount:.15g}")


def _check_observed(arrival: Arrival) -> None:
    item = f"item {quote(arrival.item)}"
    if "given" not in (arrival.others or ()):
        raise InputError(
            f'{item} has no "given": in an observed market every item says where it went, '
            "with {} for nowhere"
        )
    if (arrival.likes, arrival.tags, arrival.attributes) == (None, None, None):
        raise InputError(f'{item} needs "likes", "tags" or "attributes", to say who wanted it')
