"""An item's attributes, and how rules read them."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache

from classfair.schemas.base import clean_id, composed, quote
from classfair.schemas.hours import DAY
from classfair.schemas.limits import MAX_ATTRIBUTE_BYTES, MAX_ATTRIBUTE_VALUES, MAX_ATTRIBUTES
from classfair.schemas.numbers import read_number

Value = str | int | float | list[str]
Attributes = Mapping[str, Value]

MOST_DEGREES = {"lat": 90, "lon": 180}
TIME_EXAMPLE = "2026-11-10T14:30"

_LONGEST_NUMBER = 100
_TIME = re.compile(
    r"(\d{4})-(\d\d)-(\d\d)[T ](\d\d?):([0-5]\d)(?::[0-6]\d(?:[.,]\d+)?)?"
    r" ?(?:([ap])m)? ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)?(?:\[[\w/+-]+\])?",
    re.ASCII | re.IGNORECASE,
)


def clean_attributes(given: object) -> dict[str, Value]:
    """Text is trimmed and in Unicode NFC. What is null or blank is absent, as in a table."""
    if not isinstance(given, Mapping):
        raise ValueError('attributes are an object, such as {"country": "US"}')
    if len(given) > MAX_ATTRIBUTES:
        raise ValueError(f"an item may have {MAX_ATTRIBUTES} attributes, not {len(given):,}")
    attributes: dict[str, Value] = {}
    for key, value in given.items():
        if (name := clean_id(key)) in attributes:
            raise ValueError(f"{quote(name)} stands twice")
        try:
            if value is not None and (clean := _clean_value(value)) != "":
                attributes[name] = clean
        except ValueError as error:
            raise ValueError(f"{quote(name)}: {error}") from None
    return attributes


def digits(number: float) -> str:
    """300 and 300.0 are both "300"."""
    if isinstance(number, int):
        return str(number)
    return "0" if not number else f"{Decimal(repr(float(number))).normalize():f}"


def as_texts(value: Value | None) -> Sequence[str]:
    if isinstance(value, str):
        return (value,)
    if isinstance(value, list):
        return value
    return () if value is None else (digits(value),)


def as_number(value: Value | None) -> float | None:
    if isinstance(value, str):
        return _number_in(value) if len(value) <= _LONGEST_NUMBER else None
    return None if value is None or isinstance(value, list) else float(value)


def as_degrees(name: str, value: Value | None) -> float | None:
    """A `lat` or a `lon`. Neither has thousands, so a comma is a decimal point."""
    number = as_number(value.replace(",", ".") if isinstance(value, str) else value)
    return None if number is None or abs(number) > MOST_DEGREES[name] else number


def as_minute(value: Value | None) -> int | None:
    """Of the week, from Monday 00:00, by the clock time as it is written."""
    if not (isinstance(value, str) and (parts := _TIME.fullmatch(value))):
        return None
    year, month, day, hour, minute = map(int, parts.groups()[:5])
    if hour > 23 or (parts[6] and not 1 <= hour <= 12):
        return None
    if parts[6]:
        hour = hour % 12 + 12 * (parts[6] in "pP")
    try:
        return date(year, month, day).weekday() * DAY + hour * 60 + minute
    except ValueError:
        return None


def meaning_of(attributes: Attributes) -> list[tuple[str, list[str]]]:
    """The same for two sets of attributes that a table could not tell apart."""
    meaning = []
    for name in sorted(attributes):
        if isinstance(value := attributes[name], str):
            meaning.append((name, [value]))
        elif not isinstance(value, list):
            meaning.append((name, [digits(value)]))
        elif value:
            meaning.append((name, sorted(set(value))))
    return meaning


@lru_cache(maxsize=1024)
def _number_in(text: str) -> float | None:
    try:
        number = read_number(text, "value", dot_is_decimal=True)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _clean_value(value: object) -> Value:
    if isinstance(value, list | tuple):
        if len(value) > MAX_ATTRIBUTE_VALUES:
            raise ValueError(f"a list may hold {MAX_ATTRIBUTE_VALUES:,} texts, not {len(value):,}")
        singles = map(_clean_single, value)
        return [each if isinstance(each, str) else digits(each) for each in singles if each != ""]
    return _clean_single(value)


def _clean_single(value: object) -> str | int | float:
    if isinstance(value, str):
        text = composed(value, MAX_ATTRIBUTE_BYTES)
        try:
            size = len(text.encode())
        except UnicodeEncodeError:
            raise ValueError("a text must be valid Unicode") from None
        if size > MAX_ATTRIBUTE_BYTES:
            raise ValueError(f"a text may take {MAX_ATTRIBUTE_BYTES:,} bytes, not {size:,}")
        return text
    if isinstance(value, bool):
        raise ValueError(f'a value is a text or a number: write "{str(value).lower()}" in quotes')
    if isinstance(value, int):
        if abs(value) >= 2**63:
            raise ValueError("a whole number may have 64 bits: write it as text")
        return int(value)
    if isinstance(value, float):
        if not math.isfinite(value):
            raise ValueError(f"a number must be finite, not {value}")
        return float(value)
    raise ValueError(f"a value is a text, a number or a list of texts, not {type(value).__name__}")
