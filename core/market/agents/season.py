"""What a period hands on to the next: who was served, what classes had, and which ids count."""

from collections.abc import Iterable
from itertools import islice

from classfair.market.agents.roster import Roster
from classfair.market.agents.weighing import weighed
from classfair.matching import span_of
from classfair.matching.choosing import HAD, goes_by_need
from classfair.matching.ledger import GIFTS, LOWERED, Ledger, Past, column
from classfair.schemas.market import MONTH, ClassTotals, Season, Settings, Snapshot
from classfair.schemas.settings import user_settings

SHRINK = 0.98
"""What a class or an agent had in earlier spans is multiplied by this at the end of each span."""
_MOST_ABSENT = 1000


def past_of(opening: Snapshot) -> Past:
    mean_weight = opening.mean_weight or 1.0
    if (season := opening.season) is None:
        return Past(opening.period, mean_weight=mean_weight)
    last_period, last_seq = column(season.last_period), column(season.last_seq)
    return Past(
        opening.period, True, last_period, last_seq, had=season.had, mean_weight=mean_weight
    )


def add_classes(past: Past, opening: Snapshot, classes: Iterable[str]) -> None:
    """Give each class that `past` lacks its totals. One that comes back has kept them."""
    totals = opening.season.classes if opening.season else {}
    for name in islice(classes, len(past.earlier), None):
        own = totals.get(name) or ClassTotals()
        past.in_span.append(own.in_span)
        past.earlier.append(own.earlier)


def carried_over(
    opening: Snapshot,
    roster: Roster,
    ledger: Ledger,
    upcoming: Snapshot,
    then: Settings,
    new_month: bool,
    ms: int,
) -> Snapshot:
    """The `upcoming` opening, with its season and its weights. `then` will decide in it.

    `roster` and `ledger` are as the period with this `opening` left them, when it closed at `ms`.
    """
    past, gifts, now = ledger.past, ledger.agent_columns.get(GIFTS), roster.in_force
    totals, flights = _with_period(opening, roster, ledger), roster.flights
    now_ms = flights.time_at(ms) if flights else 0
    ends_span = (
        upcoming.period - opening.span_start >= span_of(now)
        or (new_month and now.span == MONTH)
        or _differ(now, then)
        or (now.weigh_by != "need" and _reweighted(totals, upcoming))
    )
    season = Season(
        span_start=upcoming.period if ends_span else opening.span_start,
        classes=_shrunk(totals, upcoming) if ends_span else totals,
        last_period=[
            opening.period if ledger.was_served(agent) else int(before)
            for agent, before in enumerate(past.last_period)
        ],
        last_seq=list(map(int, map(max, past.last_seq, gifts) if gifts else past.last_seq)),
        had=_had(ledger, SHRINK if ends_span else 1.0) if goes_by_need(then) else [],
        flown=flights.flown() if flights and then.flights else [],
        starts=_starts(opening, upcoming),
    )
    upcoming = upcoming.model_copy(update={"season": season})
    if ends_span:
        return weighed(upcoming, then, now_ms=now_ms)
    kept = {name: own.weight for name, own in totals.items() if own.weight}
    return weighed(upcoming, then, kept, opening.mean_weight, now_ms)


def _had(ledger: Ledger, shrink: float) -> list[float]:
    """Nothing is kept of the periods in which the market preferred room."""
    if (before := ledger.agent_columns.get(HAD)) is None:
        return []
    return [(had + load) * shrink for had, load in zip(before, ledger.load, strict=True)]


def _with_period(opening: Snapshot, roster: Roster, ledger: Ledger) -> dict[str, ClassTotals]:
    received = [0.0] * len(roster.classes)
    for class_, load in zip(roster.class_of, ledger.load, strict=True):
        if load:
            received[class_] += load
    for class_, amount in enumerate(ledger.class_columns.get(LOWERED, ())):
        received[class_] -= amount
    if opening.settings.unit:  # So that equal sums of sizes tie.
        received = [round(total, 3) for total in received]
    totals = dict(opening.season.classes if opening.season else {})
    for name, row in roster.classes.items():
        own = totals.pop(name, None) or ClassTotals()  # So the longest absent come first.
        totals[name] = ClassTotals(
            earlier=own.earlier,
            in_span=max(own.in_span + received[row], 0.0),
            weight=roster.weights[row],
        )
    return totals


def _differ(now: Settings, then: Settings) -> bool:
    ending = (name for name, each in user_settings().items() if each.mark.ends_span)
    return any(getattr(now, name) != getattr(then, name) for name in ending)


def _reweighted(totals: dict[str, ClassTotals], upcoming: Snapshot) -> bool:
    return any(
        name in totals and totals[name].weight not in (None, weight)
        for name, weight in upcoming.weights.items()
    )


def _shrunk(totals: dict[str, ClassTotals], upcoming: Snapshot) -> dict[str, ClassTotals]:
    absent = [name for name in totals if name not in upcoming.weights]
    forgotten = set(absent[:-_MOST_ABSENT])
    return {
        name: ClassTotals(earlier=(own.earlier + own.in_span / (own.weight or 1.0)) * SHRINK)
        for name, own in totals.items()
        if name not in forgotten
    }


def _starts(opening: Snapshot, upcoming: Snapshot) -> list[int]:
    """An id that has been forgotten stays so, even if `remember` is then raised."""
    settings = upcoming.settings
    known = opening.season.starts if opening.season else [0] * len(opening.remembered)
    starts = [*known, upcoming.seq][-settings.remember :]
    while (
        settings.max_ids is not None
        and len(starts) > 2
        and upcoming.seq - starts[0] > settings.max_ids
    ):
        del starts[0]
    return starts
