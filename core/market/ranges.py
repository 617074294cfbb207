"""Ranges of periods, by number or by date."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Self
from zoneinfo import ZoneInfo

from classfair.errors import InputError
from classfair.schemas.base import quote
from classfair.schemas.report import Report

_RANGE = re.compile(r"\s*([0-9]{1,9})\s*(?:(?:-|–|\.\.)\s*([0-9]{1,9})\s*)?")


def parse_range(text: str) -> tuple[int, int]:
    if not (match := _RANGE.fullmatch(text)):
        raise InputError(f"periods are a range such as 1-30, not {quote(text)}")
    first, last = int(match[1]), int(match[2] or match[1])
    check_range(first, last)
    return first, last


def check_range(first: int, last: int) -> None:
    if not 1 <= first <= last:
        raise InputError(f"periods count upwards from 1, so there are none from {first} to {last}")


def parse_date(given: date | str | None, what: str) -> date | None:
    if isinstance(given, datetime):
        return given.date()
    try:
        return date.fromisoformat(given.strip()) if isinstance(given, str) else given
    except ValueError:
        raise InputError(f"{what} is a date such as 2026-11-30, not {quote(str(given))}") from None


@dataclass(frozen=True)
class Selection:
    """Some periods, or some days with both ends included, or neither."""

    periods: tuple[int, int] | None = None
    since: date | None = None
    until: date | None = None

    @classmethod
    def of(
        cls, periods: Sequence[int] | str | None, since: date | str | None, until: date | str | None
    ) -> Self:
        first_day, last_day = parse_date(since, "since"), parse_date(until, "until")
        if periods is None:
            if first_day and last_day and first_day > last_day:
                raise InputError(f"there are no days from {first_day} to {last_day}")
            return cls(None, first_day, last_day)
        if first_day or last_day:
            raise InputError("give either periods or dates, and not both")
        match periods:
            case str():
                return cls(parse_range(periods))
            case [int(first), int(last)]:
                check_range(first, last)
                return cls((first, last))
        raise InputError("periods are a pair of numbers: the first and the last")

    def __bool__(self) -> bool:
        return bool(self.periods or self.by_date)

    @property
    def by_date(self) -> bool:
        return bool(self.since or self.until)

    def is_before(self, moment: datetime, zone: ZoneInfo) -> bool:
        """Whether the moment comes before the days."""
        return self.since is not None and moment.astimezone(zone).date() < self.since

    def is_after(self, moment: datetime, zone: ZoneInfo) -> bool:
        return self.until is not None and moment.astimezone(zone).date() > self.until

    def days(self) -> str:
        since = f"from {self.since}" if self.since else ""
        return " ".join(filter(None, [since, f"up to {self.until}" if self.until else ""]))


def dates_of(report: Report, now: datetime) -> tuple[datetime, datetime] | None:
    """A period belongs to the days from its first item to its last or, with none, to its middle.

    Its opening and close would not do: a close at midnight comes a moment into the next day.
    """
    if report.first_item_at and report.last_item_at:
        return report.first_item_at, report.last_item_at
    if not (opened := report.opened_at):
        return None
    middle = opened + (max(report.closed_at or now, opened) - opened) / 2
    return middle, middle
