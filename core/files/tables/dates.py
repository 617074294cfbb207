"""The date in a cell, as people and spreadsheets write it."""

import re
from datetime import datetime, time, timedelta

from classfair.files.tables.cells import Unreadable, usable
from classfair.schemas.base import quote
from classfair.schemas.numbers import Ambiguous
from classfair.schemas.times import clean_end, clean_time, is_instant

MONTH_FIRST, DAY_FIRST = "month-first", "day-first"

MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DAY, _NAME = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", r"(?P<name>[a-z]{3,9})\.?"
_CLOCK = (
    r"(?:(?:t|,? |,? at | [-@] )(?P<hour>\d\d?)(?P<rest>(?::\d\d){1,2}(?:[.,]\d+)?|(?= ?[ap]))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?:utc|gmt|z)?(?P<offset>[+-][\d:]+)?)?"
)
_NOTATIONS = [
    re.compile(_WEEKDAY + day + _CLOCK, re.ASCII)
    for day in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        rf"{_DAY}[ -]{_NAME},?[ -](?P<year>\d{{4}})",
        rf"(?P<day>\d\d?)-{_NAME}-(?P<year>\d\d)",
        rf"{_NAME} {_DAY},? (?P<year>\d{{4}})",
        r"(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)",
    )
]
_DAY_AND_MONTH = re.compile(r"\s*(?:[a-zA-Z]+\.?,? )?(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)\b")
_HAS_DAY = re.compile(r"\d[-/.] ?\d\d?[-/.] ?\d|\d{4}|\d-[a-zA-Z]{3}")
_CLOCK_ALONE = re.compile(r"\d\d?(?::\d\d|(?= ?[ap]))[\d:.]* ?(?:[ap]\.?m\.?)?", re.IGNORECASE)


def order_shown(text: str) -> str | None:
    """Which comes first in this date, if it has only one reading. 24/11/26 may be of 2024."""
    if found := _DAY_AND_MONTH.match(text):
        first, second = int(found[1]), int(found[2])
        if 0 < first <= 12 < second <= 31:
            return MONTH_FIRST
        if 0 < second <= 12 < first <= 31 and len(found[3]) == 4:
            return DAY_FIRST
    return None


def first_number(text: str) -> int | None:
    """Of a date that begins with its day or its month, in figures."""
    return int(found[1]) if (found := _DAY_AND_MONTH.match(text)) else None


def read_time(cell: object, order: str | None = None) -> str:
    """The cell as an item's time, which has an offset only if the cell has one.

    Raises `ValueError`, which is `Ambiguous` if only the `order` of day and month is lacking.
    """
    shown = str(cell if isinstance(cell, Unreadable) and cell.is_date else usable(cell)).strip()
    if is_instant(shown):
        return shown
    if not (found := _match(shown)):
        raise ValueError(
            f"cannot read {quote(shown)} as a date: write it as 2026-11-30 or 2026-11-30 14:30"
        )
    month, day = _month_and_day(found.groupdict(), shown, order)
    year = found["year"] if len(found["year"]) == 4 else f"20{found['year']}"
    return clean_time(f"{year}-{month:02}-{day:02}{_clock(found, shown)}", shown)


def has_clock(cell: object) -> bool:
    """For a cell that is a date: whether it also has a time of day."""
    return not (found := _match(str(cell))) or found["hour"] is not None


def as_end(cell: object, read: str) -> str:
    """A date stands for the end of that day. So does a workbook's midnight, which is how a
    workbook keeps a date."""
    is_midnight = isinstance(cell, Unreadable) and read.endswith("T00:00:00")
    return read if has_clock(cell) and not is_midnight else clean_end(read[:10])


def may_be_date(text: str) -> bool:
    """A quick look, which most texts fail."""
    return len(text) <= 100 and bool(_HAS_DAY.search(text))


def to_the_second(read: str) -> str:
    """A time that was read, as a sheet shows it: 2026-11-30 14:30:00."""
    return str((datetime.fromisoformat(read) + timedelta(seconds=0.5)).replace(microsecond=0))


def time_of_day(text: str) -> time | None:
    """What a text such as 2:30 pm means, to the second."""
    try:
        read = _CLOCK_ALONE.fullmatch(text) and read_time(f"2000-01-01 {text}")
    except ValueError:
        return None
    return datetime.fromisoformat(to_the_second(read)).time() if read else None


def is_plain_date(text: str) -> bool:
    """Whether it is a date in a notation that is never ambiguous, whatever the day."""
    try:
        read_time(text)
    except ValueError:
        return False
    return not ((found := _match(text)) and "first" in found.groupdict())


def _match(shown: str) -> re.Match[str] | None:
    text = " ".join(shown[:100].lower().split())
    return next(filter(None, (notation.fullmatch(text) for notation in _NOTATIONS)), None)


def _month_and_day(parts: dict[str, str], shown: str, order: str | None) -> tuple[int, int]:
    if "month" in parts:
        return int(parts["month"]), int(parts["day"])
    if "name" in parts:
        for month, name in enumerate(MONTHS, 1):
            if name.startswith(parts["name"]):
                return month, int(parts["day"])
        raise ValueError(f"{quote(shown)} names no month in English: write it as 2026-11-30")
    first, second = int(parts["first"]), int(parts["second"])
    low, high = sorted([first, second])
    if order := order or order_shown(shown):
        return (first, second) if order == MONTH_FIRST else (second, first)
    if 0 < low < high <= 12:
        doubt = f"may be {high} {MONTHS[low - 1].title()} or {low} {MONTHS[high - 1].title()}"
    elif 0 < low <= 12 and high <= 31 and len(parts["year"]) == 2:
        doubt = "may begin or end with its year"
    else:
        return low, high
    raise Ambiguous(f"{quote(shown)} {doubt}: write the year first, as in 2026-11-30")


def _clock(found: re.Match[str], shown: str) -> str:
    if found["hour"] is None:
        return ""
    hour = int(found["hour"])
    if found["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(f"there is no such time as {quote(shown)}")
        hour = hour % 12 + 12 * (found["half"] == "p")
    offset = found["offset"] or "Z" * found[0].endswith(("utc", "gmt", "z"))
    return f"T{hour:02}{found['rest'] or ':00'}{offset}"
