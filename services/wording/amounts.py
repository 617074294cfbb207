"""The plain amounts of a report in words: what came, and what became of it."""

from typing import TYPE_CHECKING

from classfair.schemas.report import Report
from classfair.services.wording.fairness import has_stops, must_fit
from classfair.services.wording.numbers import amount, count, percent, so_much

if TYPE_CHECKING:
    from classfair.operations.amounts import Amounts

_LEAST_SHOWN = 0.0005
_ANOMALIES = {
    "over_capacity": "took an agent over its capacity",
    "not_liked": "went to an agent that was not among the likers",
    "unknown_agent": "had to be left out, for naming an agent that is not on the roster",
}


def what_became(amounts: "Amounts", unit: str | None) -> str:
    waiting = f", of which {so_much(amounts.offered, unit)} still await an answer"
    lead = f"{amount(amounts.placed)} of {so_much(amounts.entered, unit)} were placed"
    lead += f"{waiting}." if amounts.offered else "."
    more = {
        "Not placed": amounts.unplaced,
        "Cancelled, and not counted": amounts.cancelled,
    }
    sentences = (f"{what}: {so_much(value, unit)}." for what, value in more.items() if value)
    return " ".join([lead if amounts.entered else "No item counts in this time.", *sentences])


def placement(report: Report) -> str:
    """What a report leads with."""
    if not report.items:
        return "No item counts yet." if anomalies(report) else "No item has arrived yet."
    entered = report.total_size or report.items
    text = f"{amount(report.usw)} of {so_much(entered, report.unit)} were placed"
    if (left := unplaced(report)) < _LEAST_SHOWN:
        return f"{text}."
    return f"{text} ({percent(report.usw / entered)}). Not placed: {so_much(left, report.unit)}."


def unplaced(report: Report) -> float:
    return max((report.total_size or report.items) - report.usw, 0.0)


def causes(report: Report) -> dict[str, tuple[float, str]]:
    """Why amounts were not placed: for each cause that has any, how much, and the cause in words.

    A report that an earlier format stored cannot tell what was too large from what nobody wanted.
    """
    too_large, no_room = report.too_large or 0.0, report.no_room
    unwanted = "no agent wanted it"
    if no_room is None:
        disliked = report.unwanted if report.unwanted_size is None else report.unwanted_size
        no_room = unplaced(report) - disliked
        unwanted = "no agent liked it or was large enough" if must_fit(report) else unwanted
    if report.carried_in or any(each.returned for each in report.classes.values()):
        unwanted += ", or all declined it"
    full = "the agents that wanted it had too little room left"
    full += ", or no stop was left" * has_stops(report)
    full += ", or were passed over" * (not report.non_wasteful)
    large = "it was left of an item that was" if has_stops(report) else "the item was"
    found = {
        "too_large": (too_large, f"{large} too large for every agent that wanted it"),
        "no_room": (no_room, full),
        "not_offered": (report.not_offered, "it was left of a recorded item, and not offered"),
        "unwanted": (unplaced(report) - too_large - no_room - report.not_offered, unwanted),
    }
    return {name: each for name, each in found.items() if each[0] >= _LEAST_SHOWN}


def why_unplaced(report: Report) -> list[str]:
    """A sentence for each cause."""
    return [f"{so_much(part, report.unit)}: {why}." for part, why in causes(report).values()]


def recorded(report: Report) -> str:
    """Where anomalies are counted, everything was decided elsewhere, and this goes unsaid."""
    if report.recorded < _LEAST_SHOWN or report.anomalies is not None:
        return ""
    return f"Recorded or corrected, and not decided: {so_much(report.recorded, report.unit)}."


def anomalies(report: Report) -> list[str]:
    """A sentence for each kind that was found."""
    found = (report.anomalies or {}).items()
    return [f"{count(items, 'item')} {_ANOMALIES[kind]}." for kind, items in found if items]


def journeys(report: Report) -> str:
    if not report.deliveries:
        return ""
    text = f"There {'was' if report.deliveries == 1 else 'were'} "
    text += f"{count(report.deliveries, 'delivery', 'deliveries')}."
    if report.mean_km is not None:
        text += f" The mean distance was {report.mean_km:,.1f} km, in a straight line."
    if report.without_place:
        unknown = count(report.without_place, "delivery", "deliveries")
        text += f" For {unknown}, the item had no place, so the distance is unknown."
    return text


def with_hindsight(report: Report) -> str:
    if not report.items:
        return ""
    most = f"{'at most ' * bool(report.unit)}{so_much(report.max_usw, report.unit)}"
    text = f"With hindsight, {most} could have been placed"
    text += ", without what was too large." if report.too_large and not has_stops(report) else "."
    if report.proved_best is False:
        text += " With sizes, a better allocation than this one may exist, up to that bound."
    if report.counted_twice:
        text += f" Declined after a close, and so counted twice: {report.counted_twice:,}."
    if not report.non_wasteful:
        return f"{text} Some items were wasted: an agent that liked them still had room."
    return f"{text} Nothing was wasted on the way."


def reach(report: Report) -> str:
    if report.agents_served is None or report.agents_unserved is None or not report.items:
        return ""
    served, unserved = report.agents_served, report.agents_unserved
    return (
        f"{served:,} agent{'s' * (served != 1)} got something, and {unserved:,} that liked "
        "something got nothing."
    )
