"""Delivery against goal and the fill rate in words: what a report on flights leads with."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from classfair.schemas.report import FlightReport, Report
from classfair.services.wording.numbers import amount, count, in_unit, percent

_FILL = {
    "to_goals": "went to campaigns with goals",
    "to_others": "went to house ads or others with no goal",
    "to_nobody": "went to nobody",
    "cancelled": "came too late or were cancelled",
}


class Progress(NamedTuple):
    """Of one campaign with a goal, or of several together."""

    name: str
    advertiser: str
    goal: int
    delivered: float
    due: int
    behind: float
    """What those that are running lack. One that is ahead makes up for no other."""
    short: float
    """What those that have ended lack."""
    paused: bool

    @property
    def lacks(self) -> float:
        return self.behind + self.short

    @property
    def of_goal(self) -> str:
        return percent(self.delivered / self.goal)

    @property
    def standing(self) -> str:
        facts = [f"ended {amount(self.short)} short"] * bool(self.short)
        facts += [f"{amount(self.behind)} behind its pace"] * bool(self.behind)
        if not facts and self.delivered >= self.goal:
            facts = ["reached its goal"]
        elif not facts:
            facts = ["on pace" if self.due or self.delivered else "nothing is due yet"]
        return ", ".join([*facts, *["paused"] * self.paused])


def campaigns(report: Report) -> list[Progress]:
    """Those that lack the most come first."""
    flights = (report.flights or {}).items()
    return _worst_first([_of(*each, report.flights_at) for each in flights if each[1].goal])


def advertisers(campaigns: Sequence[Progress]) -> list[Progress]:
    groups = defaultdict[str, list[Progress]](list)
    for each in campaigns:
        groups[each.advertiser].append(each)
    return _worst_first([_together(name, own) for name, own in groups.items()])


def delivery(report: Report, campaigns: Sequence[Progress]) -> str:
    if not campaigns:
        return "No campaign has a goal."
    whole = _together("", campaigns)
    text = f"Delivered {amount(whole.delivered)} of the {_so_many(whole.goal, report)} in goals"
    text += f" ({whole.of_goal})"
    if report.flights_at:
        text += f", by {report.flights_at.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
    return f"{text}.{'' if whole.lacks else ' No campaign is behind.'}"


def shortfalls(report: Report, campaigns: Sequence[Progress]) -> Iterator[tuple[str, str]]:
    """For those that ended short, and those that are behind: a headline, and who lacks most."""
    for some, one, many in (
        (
            [c for c in campaigns if c.short],
            "ended short of its goal",
            "ended short of their goals",
        ),
        ([c for c in campaigns if c.behind], "is behind its pace", "are behind their pace"),
    ):
        if some:
            worst, who = some[0], count(len(some), f"campaign {one}", f"campaigns {many}")
            of = "its goal" if worst.short else "what is due by now"
            yield (
                f"{who}, by {_so_many(sum(each.lacks for each in some), report)}.",
                f"{worst.name}, of {worst.advertiser}, lacks {'the most: ' * (len(some) > 1)}"
                f"{amount(worst.lacks)}. It got {percent(worst.delivered / worst.due)} of {of}.",
            )


def goals_missed(report: Report) -> str:
    """It follows a verdict on fairness, which must not pass for one on delivery."""
    if not (lacking := [each for each in advertisers(campaigns(report)) if each.lacks]):
        return ""
    worst, others = (
        lacking[0],
        count(len(lacking) - 1, "other advertiser is", "other advertisers are"),
    )
    of = "what is due by now" if worst.due < worst.goal else "its goal"
    text = f"That says nothing of goals: {worst.name} got {percent(1 - worst.lacks / worst.due)}"
    return f"{text} of {of}{f', and {others} behind' * (len(lacking) > 1)}."


def fill_rate(report: Report) -> str:
    if not (fill := report.fill) or not (total := sum(part for _, part in fill)):
        return ""
    filled = fill.to_goals + fill.to_others
    rate = percent(filled / total)
    return f"Fill rate: {rate}, or {amount(filled)} of {_so_many(total, report)}."


def fill_parts(report: Report) -> list[tuple[str, float, str]]:
    """Each part's name, its ratio, and both in words."""
    total = sum(part for _, part in report.fill or ())
    return [
        (name, part / total, f"{amount(part)} ({percent(part / total)}) {_FILL[name]}")
        for name, part in (report.fill if report.fill and total else ())
    ]


def goal_figures(report: Report | None) -> Iterator[tuple[str, str, float]]:
    """For the report's CSV: each figure with its class."""
    if report:
        yield from ((f"fill_{name}", "", part) for name, part in report.fill or ())
        for each in advertisers(campaigns(report)):
            for name in ("goal", "delivered", "due", "behind", "short"):
                yield name, each.name, getattr(each, name)


def _so_many(value: float, report: Report) -> str:
    return in_unit(value, report.unit or "impression" + "s" * (value != 1))


def _of(name: str, flight: FlightReport, at: datetime | None) -> Progress:
    lacks, ended = flight.behind(at), bool(at and flight.end and at >= flight.end)
    figures = flight.goal or 0, flight.delivered, flight.due(at), lacks * (not ended), lacks * ended
    return Progress(name, flight.class_, *figures, bool(flight.paused))


def _together(name: str, some: Sequence[Progress]) -> Progress:
    _, _, goal, delivered, due, behind, short, paused = zip(*some, strict=True)
    sums = sum(goal), sum(delivered), sum(due), sum(behind), sum(short)
    return Progress(name, name, *sums, all(paused))


def _worst_first(some: list[Progress]) -> list[Progress]:
    return sorted(some, key=lambda each: (-each.lacks, -each.goal))
