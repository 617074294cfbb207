"""Numbers and sizes, as people write them. Each function raises `ValueError` rather than guess."""

import re

from classfair.schemas.base import quote
from classfair.schemas.limits import MAX_SIZE

GRAINS = 1000
"""A size is a whole number of these parts of its unit, so sizes add exactly."""

_PLAIN = re.compile(r"[+-]?(\d+(?:\.\d*)?|\.\d+)([eE][+-]?\d{1,3})?")
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}([\s'\u2019_.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_WITH_UNIT = re.compile(r"([^a-zA-Z]*?[\d.])\s*((?![eE][+-]?\d)[^\d\s.,'\u2019_+/-].*)")
_MOST_CHARACTERS = 100


class Ambiguous(ValueError):
    """It is a number or a date, but which one depends on the writer's country."""


def read_number(text: str, field: str, *, dot_is_decimal: bool = False) -> float:
    """Refuses `1,000` and, unless `dot_is_decimal`, `1.000`."""
    if (either := _EITHER.fullmatch(text)) and not (either[1] == "." and dot_is_decimal):
        large, small = text.replace(either[1], ""), float(text.replace(",", "."))
        raise Ambiguous(f"the {field} {quote(text)} is ambiguous: write {large} or {small:g}")
    if not either and (grouped := _GROUPED.fullmatch(text)):
        text = text.replace(grouped[1], "")
    if not _PLAIN.fullmatch(plain := text.replace(",", ".")):
        raise ValueError(f"the {field} {quote(text)} is not a number")
    return float(plain)


def split_unit(text: str) -> tuple[str, str | None]:
    """The figure of an amount, and the unit that follows it, if any."""
    text = text.strip()
    parts = _WITH_UNIT.fullmatch(text) if len(text) <= _MOST_CHARACTERS else None
    return (parts[1], parts[2]) if parts else (text, None)


def read_amount(text: str, field: str) -> tuple[float, str | None]:
    figure, unit = split_unit(text)
    return read_number(figure, field, dot_is_decimal=True), unit


def amount_in(unit: str, text: str, field: str) -> float:
    number, named = read_amount(text, field)
    if named is not None and not same_unit(named, unit):
        raise ValueError(
            f"the {field} {quote(text.strip())} is in {quote(named)}, and the market counts in "
            f"{quote(unit)}: convert it"
        )
    return number


def same_unit(one: str, other: str) -> bool:
    """But for case, a full stop and the plural."""
    return bool(_spellings(one) & _spellings(other))


def clean_size(given: object) -> float | str:
    """A checked number or, if it names its unit, text in one spelling."""
    if isinstance(given, str):
        number, unit = read_amount(given, "size")
        return _checked(number) if unit is None else f"{_checked(number)} {unit}"
    if isinstance(given, bool) or not isinstance(given, int | float):
        raise ValueError(f"a size is a number, not {type(given).__name__}")
    return _checked(given)


def clean_size_or_zero(given: object) -> float | str:
    number = read_amount(given, "size")[0] if isinstance(given, str) else given
    if isinstance(number, int | float) and number < 0:
        raise ValueError(f"a size is 0 or more, not {number:g}")
    return 0 if number == 0 and not isinstance(number, bool) else clean_size(given)


def clean_amount(given: object, what: str = "amount") -> float:
    number = (
        read_number(given.strip(), what, dot_is_decimal=True) if isinstance(given, str) else given
    )
    if isinstance(number, bool) or not isinstance(number, int | float):
        raise ValueError(f"the {what} must be a number, not {type(given).__name__}")
    return number


def clean_crate(given: object) -> float:
    return _checked(clean_amount(given, "crate"), "crate")


def size_in(unit: str, size: float | str) -> float:
    """A clean size as a number of this unit."""
    return tidy(amount_in(unit, size, "size") if isinstance(size, str) else size)


def tidy(amount: float) -> float:
    """A whole amount as an int, which JSON shows with no point."""
    return int(amount) if amount % 1 == 0 else amount


def rounded(amount: float) -> float:
    """Without the last digits, so that 0.1 and 0.2 show as 0.3."""
    return float(f"{amount:.14g}")


def clean_unit(given: object) -> str:
    if not isinstance(given, str) or not (text := " ".join(given.split())):
        raise ValueError('a unit is a word such as "kg" or "meals"')
    if len(text) > 32 or not text.isprintable() or not _WITH_UNIT.fullmatch(f"1 {text}"):
        raise ValueError(f'a unit is a word such as "kg" or "meals", not {quote(text)}')
    return text


def _checked(size: float, what: str = "size") -> float:
    if not 0 < size <= MAX_SIZE:
        raise ValueError(f"a {what} is above 0 and at most {MAX_SIZE:,}, not {str(size)[:24]}")
    # What a formula gives for 1234.5 - 1230.2 is 4.3, but for its last few bits.
    if not (rounded := round(size, 3)) or abs(rounded - size) > 1e-9 + 1e-14 * size:
        raise ValueError(f"a {what} has at most three decimals, not {size:.15g}")
    return tidy(rounded)


def _spellings(unit: str) -> set[str]:
    word = unit.casefold().rstrip(".")
    return {word, f"{word}s", f"{word}es"}
