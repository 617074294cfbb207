"""What needs a person's attention, the most pressing first."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from classfair.formats import CLOCK_EVENTS
from classfair.operations.status import Health
from classfair.schemas.report import Report
from classfair.schemas.status import MarketStatus
from classfair.services import wording
from classfair.services.wording import count, in_unit, percent, roughly

_BACKLOG_SECONDS = 3
_STALE_SECONDS = 10
_CLASSES_NAMED = 8


class Concern(NamedTuple):
    headline: str
    detail: str
    is_grave: bool = False


def concerns(
    report: Report | None,
    health: Health | None,
    taken_back_late: Mapping[str | None, float] = {},
    with_unplaced: bool = True,
) -> list[Concern]:
    found = list(_of_the_service(health)) if health else []
    if report:
        found += (Concern(*each) for each in wording.shortfalls(report, wording.campaigns(report)))
    if report and taken_back_late:
        found.append(of_late_returns(taken_back_late, report.unit))
    if report and report.violations:
        advice = "That should never happen: report it."
        if wording.is_observed(report):
            advice = " ".join(wording.finding(report, name) for name in report.violations)
        found.append(Concern(wording.verdict(report), advice, is_grave=True))
    if report and (anomalies := wording.anomalies(report)):
        found.append(Concern("The allocator's decisions have anomalies.", " ".join(anomalies)))
    if report and report.flights is None:  # With flights, a share says little beside a goal.
        found += [*(_of_unplaced(report) if with_unplaced else ()), *_of_the_classes(report)]
    return found


def of_late_returns(amounts: Mapping[str | None, float], unit: str | None) -> Concern:
    named = [
        f"{name or 'not placed'} {in_unit(amount, unit)}"
        for name, amount in islice(amounts.items(), _CLASSES_NAMED)
    ]
    total = in_unit(sum(amounts.values()), unit or "of the items")
    return Concern(
        f"The figures of fairness include {total} that did not stay: {', '.join(named)}.",
        "It was declined or cancelled after its period had ended, and such a period's figures "
        "stand. The list of who got what has the final state of each.",
    )


def _of_the_service(health: Health) -> Iterator[Concern]:
    status = health.status
    if not status.matcher:
        yield Concern(
            "Nothing is being shared out: no matcher is running.",
            "What you enter is kept, and is decided once classfair is started again.",
            is_grave=True,
        )
    if status.backlog_entries and (
        health.undecided_seconds > _BACKLOG_SECONDS or not status.matcher
    ):
        waiting = count(status.backlog_entries, "entry is", "entries are")
        yield Concern(
            f"There is a backlog: {waiting} waiting.",
            f"The oldest has waited {roughly(health.undecided_seconds)}.",
            is_grave=True,
        )
    if status.audit_error:
        yield Concern("The last audit failed.", f"{status.audit_error}.", is_grave=True)
    elif health.unaudited_seconds > _STALE_SECONDS + health.undecided_seconds:
        yield Concern(
            "The audit is stale.",
            f"The figures leave out the last {roughly(health.unaudited_seconds)}, with "
            f"{count(status.unaudited_items, 'decision')}. Is an auditor running?",
            is_grave=True,
        )
    if status.clock_jump_seconds:
        yield Concern("The server's clock has jumped.", _of_the_clock(status))
    if status.retention_hold:
        yield Concern("Old periods are not being archived.", f"{status.retention_hold}.")


def _of_the_clock(status: MarketStatus) -> str:
    remedy = (
        "New items are dated by the clock as it is now."
        if CLOCK_EVENTS.is_in(status.format)
        else 'New items get that date too, until you run "classfair upgrade".'
    )
    ahead = roughly(status.clock_jump_seconds or 0)
    return f"It once showed a time that is still {ahead} away. Check that it is right now. {remedy}"


def _of_unplaced(report: Report) -> Iterator[Concern]:
    if not (causes := wording.causes(report).values()):
        return
    what = f"{report.unmatched:,} of {count(report.items, 'item')}"
    if not report.unmatched:
        what = in_unit(wording.unplaced(report), report.unit or "of an item")
    most, why = max(causes)
    lead = f"The main cause, for {wording.so_much(most, report.unit)}" if len(causes) > 1 else "Why"
    yield Concern(f"{what} went to nobody.", f"{lead}: {why}.", report.unmatched == report.items)


def _of_the_classes(report: Report) -> Iterator[Concern]:
    short = {name: c for name, c in report.classes.items() if c.prop - c.value >= 0.005}
    if short:
        name = min(short, key=lambda each: short[each].value / short[each].prop)
        worst = short[name]
        yield Concern(
            f"{name} is furthest below its share.",
            f"It has {wording.amount(worst.value)} of {in_unit(worst.prop, report.unit)}, "
            f"which is {percent(worst.value / worst.prop)}.",
        )
