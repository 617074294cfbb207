"""Times, which come from the ids of stream entries and never affect a decision."""

import re
from datetime import UTC, datetime, timedelta
from typing import Annotated

from pydantic import BeforeValidator, Field

from classfair.schemas.base import quote

_LAST_MS = 253_370_764_800_000  # The year 9999: a producer may choose any id for its entry.
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_MOST_SECONDS = 366 * 86400
_PART = r"([0-9]{1,9}(?:\.[0-9]{1,3})?) ?(seconds?|secs?|s|minutes?|mins?|m|hours?|h|days?|d) ?"


def moment(ms: int) -> datetime | None:
    """0 stands for a time that is not known."""
    return datetime.fromtimestamp(ms / 1000, UTC) if 0 < ms < _LAST_MS else None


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


Seconds = Annotated[int, Field(ge=1, le=_MOST_SECONDS), BeforeValidator(read_seconds)]
