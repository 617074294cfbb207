"""The date in a cell, as people and spreadsheets write it."""

import re

from classfair.files.tables.cells import Unreadable, usable
from classfair.schemas.base import quote
from classfair.schemas.times import clean_end, clean_time, is_instant

_MONTHS = [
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
    r"(?:(?:t|,? | at )(?P<hour>\d\d?)(?P<rest>(?::\d\d){1,2}(?:[.,]\d+)?|(?= ?[ap]))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?:utc|gmt|z)?(?P<offset>[+-][\d:]+)?)?"
)
_NOTATIONS = [
    re.compile(_WEEKDAY + day + _CLOCK, re.ASCII)
    for day in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        rf"{_DAY}[ -]{_NAME},?[ -](?P<year>\d{{4}})",
        rf"{_NAME} {_DAY},? (?P<year>\d{{4}})",
        r"(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)[-/.] ?(?P<year>\d{4})",
    )
]


def read_time(cell: object) -> str:
    """The cell as an item's time, which has an offset only if the cell has one.

    Raises `ValueError` rather than guess whether the day or the month comes first.
    """
    shown = str(cell if isinstance(cell, Unreadable) and cell.is_date else usable(cell)).strip()
    if is_instant(shown):
        return shown
    if not (found := _match(shown)):
        raise ValueError(
            f"cannot read {quote(shown)} as a date: write it as 2026-11-30 or 2026-11-30 14:30"
        )
    month, day = _month_and_day(found.groupdict(), shown)
    return clean_time(f"{found['year']}-{month:02}-{day:02}{_clock(found, shown)}", shown)


def read_end(cell: object) -> str:
    """As `read_time`, but a date stands for the end of that day. So does a workbook's midnight,
    which is how a workbook keeps a date."""
    time, found = read_time(cell), _match(str(cell))
    is_midnight = isinstance(cell, Unreadable) and time.endswith("T00:00:00")
    return clean_end(time[:10]) if is_midnight or (found and found["hour"] is None) else time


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


def _month_and_day(parts: dict[str, str], shown: str) -> tuple[int, int]:
    if "month" in parts:
        return int(parts["month"]), int(parts["day"])
    if "name" in parts:
        for month, name in enumerate(_MONTHS, 1):
            if name.startswith(parts["name"]):
                return month, int(parts["day"])
        raise ValueError(f"{quote(shown)} names no month in English: write it as 2026-11-30")
    low, high = sorted([int(parts["first"]), int(parts["second"])])
    if 0 < low < high <= 12:
        raise ValueError(
            f"{quote(shown)} may be {high} {_MONTHS[low - 1].title()} or "
            f"{low} {_MONTHS[high - 1].title()}: write the year first, as in 2026-11-30"
        )
    return low, high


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
