"""Times: when an item arrived, the time of a stream entry, and lengths of time."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field

from classfair.schemas.base import quote

LAST_MS = 253_370_764_800_000  # The year 9999: a producer may choose any id for its entry.
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_MOST_SECONDS = 366 * 86400
_PART = r"([0-9]{1,9}(?:\.[0-9]{1,3})?) ?(seconds?|secs?|s|minutes?|mins?|m|hours?|h|days?|d) ?"

_FIRST_YEAR, _LAST_YEAR = 1971, 9000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_DAY, _MINUTE = r"\d{4}-\d\d-\d\d", r"(?:[01]\d|2[0-3]):[0-5]\d"
_INSTANT = re.compile(rf"{_DAY}T{_MINUTE}:\d\d(?:\.\d{{1,9}})?(?:Z|[+-]{_MINUTE})", re.ASCII)
_ISO = re.compile(
    rf"{_DAY}(?:[T ]{_MINUTE}(?::\d\d(?:[.,]\d{{1,9}})?)? ?(?:Z|[+-]\d\d(?::?[0-5]\d)?)?)?",
    re.ASCII,
)


def instant_ms(text: str) -> int:
    """A checked time that has an offset, in Unix milliseconds."""
    return (datetime.fromisoformat(text) - _EPOCH) // _MILLISECOND


def is_instant(value: object) -> bool:
    """Whether it is a time just as a log holds it: ISO 8601 in full, with an offset."""
    if type(value) is not str or not _INSTANT.fullmatch(value):
        return False
    try:
        return _FIRST_YEAR <= datetime.fromisoformat(value).year <= _LAST_YEAR
    except ValueError:
        return False


def clean_time(given: object, written: str = "") -> str:
    """A date or a time as ISO 8601 in full. It has an offset only if it was given with one.

    A fault quotes `written`, if the user wrote it in another way than it is given here.
    """
    text = given.isoformat() if isinstance(given, date) else str(given).strip().upper()
    if is_instant(text):
        return text
    shown = quote(written or str(given))
    if not _ISO.fullmatch(text):
        raise ValueError(f"write a time as 2026-11-30 or 2026-11-30T14:30:00Z, not as {shown}")
    try:
        time = datetime.fromisoformat(text[:11] + text[11:].replace(" ", ""))
    except ValueError:
        raise ValueError(f"there is no such day or time as {shown}") from None
    if not _FIRST_YEAR <= time.year <= _LAST_YEAR:
        raise ValueError(f"{shown} is not in the years {_FIRST_YEAR} to {_LAST_YEAR}")
    return time.isoformat()


def clean_end(given: object) -> str:
    """As `clean_time`, but a date stands for the end of that day. So does a midnight from pandas,
    which has no other way to keep a date."""
    time = clean_time(given)
    is_midnight = type(given).__name__ == "Timestamp" and time.endswith("T00:00:00")
    if not (is_midnight or re.fullmatch(_DAY, str(given).strip())):
        return time
    return clean_time(datetime.fromisoformat(time) + timedelta(days=1))


def in_zone(text: str, zone: str) -> str:
    """A clean time, with the offset of this zone unless it has one of its own.

    Of a time that the clocks pass twice, the first is meant. One that they skip moves on by as much
    as they jumped or, if that would change its day, back.
    """
    wall = datetime.fromisoformat(text)
    if wall.tzinfo:
        return text
    clocks = ZoneInfo(zone)
    for fold in (0, 1):
        time = wall.replace(tzinfo=clocks, fold=fold).astimezone(UTC).astimezone(clocks)
        if time.date() == wall.date():
            break
    # ISO 8601 has no offset with seconds, which Liberia had until 1972.
    return local if is_instant(local := time.isoformat()) else time.astimezone(UTC).isoformat()


def moment(ms: int) -> datetime | None:
    """0 stands for a time that is not known."""
    return datetime.fromtimestamp(ms / 1000, UTC) if 0 < ms < LAST_MS else None


def read_seconds(given: object) -> object:
    """Text such as `90s`, `30m` or `1h30m` as seconds. Anything else is left to its model."""
    if isinstance(given, timedelta):
        return given.total_seconds()
    if not isinstance(given, str):
        return given
    text = given.strip().lower()
    if not re.fullmatch(f"(?:{_PART}){{1,4}}", text):
        raise ValueError(f"a time is such as 90s, 30m, 2h or 1d, not {quote(given)}")
    seconds = sum(float(number) * _SECONDS[unit[0]] for number, unit in re.findall(_PART, text))
    if not 1 <= seconds <= _MOST_SECONDS or abs(seconds - round(seconds)) > 1e-6:
        raise ValueError(f"a time is whole seconds from 1s to 366d, not {quote(given)}")
    return round(seconds)


Time = Annotated[str, BeforeValidator(lambda given: clean_time(given))]
End = Annotated[str, BeforeValidator(clean_end)]
Seconds = Annotated[int, Field(ge=1, le=_MOST_SECONDS), BeforeValidator(read_seconds)]
