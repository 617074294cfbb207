"""Numbers and times in words."""

from datetime import datetime
from zoneinfo import ZoneInfo

from classfair.market.ranges import Selection
from classfair.schemas.limits import NO_LIMIT

_SECONDS_IN = {"day": 86400, "hour": 3600, "minute": 60, "second": 1}


def amount(value: float) -> str:
    """To two decimals or, if it has just three as a size may, to those."""
    places = 3 if abs(round(value, 3) - value) < 1e-9 else 2
    return f"{value:,.{places}f}".rstrip("0").rstrip(".")


def in_unit(value: float, unit: str | None) -> str:
    return f"{amount(value)} {unit}" if unit else amount(value)


def so_much(value: float, unit: str | None) -> str:
    """In the unit or, without one, in items."""
    return in_unit(value, unit or ("item" if value == 1 else "items"))


def held(load: float, capacity: float, unit: str | None) -> str:
    if capacity == NO_LIMIT:
        return f"{in_unit(load, unit)}, no limit"
    return f"{amount(load)} of {in_unit(capacity, unit)}"


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def percent(ratio: float) -> str:
    """Never rounds a shortfall up to 100%."""
    shown = round(ratio * 100)
    return f"{99 if shown == 100 and ratio < 1 - 1e-9 else shown:,}%"


def roughly(seconds: float) -> str:
    unit = next((unit for unit, each in _SECONDS_IN.items() if seconds >= 2 * each), "second")
    return count(round(seconds / _SECONDS_IN[unit]), unit)


def duration(seconds: int) -> str:
    unit = next(unit for unit, each in _SECONDS_IN.items() if not seconds % each)
    return count(seconds // _SECONDS_IN[unit], unit)


def local_time(moment: datetime | None, zone: ZoneInfo) -> str:
    return f"{moment.astimezone(zone):%Y-%m-%d %H:%M}" if moment else ""


def period_range(first: int, last: int) -> str:
    return f"period {last}" if first == last else f"periods {first} to {last}"


def which_days(when: Selection) -> str:
    return period_range(*when.periods) if when.periods else when.days()
