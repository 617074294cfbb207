"""What needs a person's attention, the most pressing first."""

from collections.abc import Iterator
from typing import NamedTuple

from classfair.operations.status import Health
from classfair.schemas.report import Report
from classfair.services import wording
from classfair.services.wording import count, in_unit, percent

_BACKLOG_SECONDS = 3
_STALE_SECONDS = 10


class Concern(NamedTuple):
    headline: str
    detail: str
    is_grave: bool = False


def concerns(report: Report | None, health: Health | None) -> list[Concern]:
    return [
        *(_of_the_service(health) if health else ()),
        *(_of_the_items(report) if report else ()),
    ]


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
            "wanted by no partner, or too large": report.unwanted,
            "with no room left": report.unmatched - report.unwanted,
        }
        yield Concern(
            f"{report.unmatched:,} of {count(report.items, 'item')} went to nobody.",
            "; ".join(f"{number:,} {cause}" for cause, number in causes.items() if number) + ".",
            is_grave=report.unmatched == report.items,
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
