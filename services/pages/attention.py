"""What needs a person's attention, the most pressing first."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from classfair.market.fates import amounts_by_class
from classfair.operations.status import Health
from classfair.schemas.decisions import Delivery
from classfair.schemas.report import Report
from classfair.services import wording
from classfair.services.wording import count, in_unit, percent

_BACKLOG_SECONDS = 3
_STALE_SECONDS = 10
_CLASSES_NAMED = 8


class Concern(NamedTuple):
    headline: str
    detail: str
    is_grave: bool = False


def concerns(
    report: Report | None, health: Health | None, taken_back_late: Sequence[Delivery] = ()
) -> list[Concern]:
    found = list(_of_the_service(health)) if health else []
    if report and taken_back_late:
        found.append(of_late_returns(taken_back_late, report.unit))
    return found + (list(_of_the_items(report)) if report else [])


def of_late_returns(rows: Sequence[Delivery], unit: str | None) -> Concern:
    amounts = amounts_by_class(rows)
    named = [
        f"{name or 'not placed'} {in_unit(amount, unit)}"
        for name, amount in islice(amounts.items(), _CLASSES_NAMED)
    ]
    total = in_unit(sum(amounts.values()), unit or "of the items")
    return Concern(
        f"These figures include {total} that did not stay: {', '.join(named)}.",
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
            f"The oldest has waited {_roughly(health.undecided_seconds)}.",
            is_grave=True,
        )
    if status.audit_error:
        yield Concern("The last audit failed.", f"{status.audit_error}.", is_grave=True)
    elif health.unaudited_seconds > _STALE_SECONDS + health.undecided_seconds:
        yield Concern(
            "The audit is stale.",
            f"The figures leave out the last {_roughly(health.unaudited_seconds)}, with "
            f"{count(status.unaudited_items, 'decision')}. Is an auditor running?",
            is_grave=True,
        )
    if status.retention_hold:
        yield Concern("Old periods are not being archived.", f"{status.retention_hold}.")


def _of_the_items(report: Report) -> Iterator[Concern]:
    if report.violations:
        yield Concern(
            wording.verdict(report), "That should never happen: report it.", is_grave=True
        )
    if report.unmatched:
        causes = {
            "wanted by no partner, declined by all, or too large": report.unwanted,
            "with no room left": report.unmatched - report.unwanted,
        }
        yield Concern(
            f"{report.unmatched:,} of {count(report.items, 'item')} went to nobody.",
            "; ".join(f"{number:,} {cause}" for cause, number in causes.items() if number) + ".",
            is_grave=report.unmatched == report.items,
        )
    elif (left := (report.total_size or report.items) - report.usw) >= 0.005:
        yield Concern(
            f"{in_unit(left, report.unit or 'of an item')} went to nobody.",
            "Items were split, and there was no room for all of their parts.",
        )
    short = {name: c for name, c in report.classes.items() if c.prop - c.value >= 0.005}
    if short:
        name = min(short, key=lambda each: short[each].value / short[each].prop)
        worst = short[name]
        yield Concern(
            f"{name} is furthest below its share.",
            f"It has {wording.amount(worst.value)} of {in_unit(worst.prop, report.unit)}, "
            f"which is {percent(worst.value / worst.prop)}.",
        )


def _roughly(seconds: float) -> str:
    for unit, length in {"day": 86400, "hour": 3600, "minute": 60}.items():
        if seconds >= 2 * length:
            return count(round(seconds / length), unit)
    return count(round(seconds), "second")
