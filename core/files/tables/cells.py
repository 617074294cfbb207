"""What a cell means. Each function raises `ValueError` rather than guess."""

import re
import unicodedata
from dataclasses import dataclass

from classfair.schemas.base import clean_id, quote
from classfair.schemas.numbers import amount_in, read_number
from classfair.schemas.rules import clean_degrees
from classfair.schemas.wire import load_json

_DECIMAL = re.compile(r"(-?\d+)[.,](\d+)")
_DECIMAL_MARK = re.compile(r"(?:\d+(,)\d\d?|[1-9]\d{0,2}\.\d{3})(?![\d.,])")


@dataclass(frozen=True)
class Unreadable:
    """A spreadsheet's cell that holds no usable value. It is a fault only if its column is used."""

    shown: str
    why: str
    is_date: bool = False

    def __str__(self) -> str:
        return self.shown


@dataclass(frozen=True)
class Covered(Unreadable):
    """A cell that lies under its neighbour on the left."""

    why: str = "is merged over several columns: give each its own cell"


def blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def identifier(cell: object, field: str) -> str:
    if blank(cell):
        raise ValueError(f"the {field} is missing")
    try:
        return clean_id(usable(cell))
    except ValueError as error:
        raise ValueError(f"{field}: {error}") from None


def number(cell: object, field: str, *, dot_is_decimal: bool = False) -> float:
    """A number as people write it. Refuses `1,000` and, unless `dot_is_decimal`, `1.000`."""
    if isinstance(cell, float):
        return float(cell)
    return read_number(str(usable(cell)).strip(), field, dot_is_decimal=dot_is_decimal)


def amount(cell: object, field: str, unit: str | None, *, dot_is_decimal: bool = False) -> float:
    """A number, which may be followed by the market's unit."""
    if unit and isinstance(cell, SheetNumber) and cell.unit:
        return amount_in(unit, f"{cell} {cell.unit}", field)
    if unit is None or not isinstance(cell, str):
        return number(cell, field, dot_is_decimal=dot_is_decimal)
    return amount_in(unit, cell, field, dot_is_decimal=dot_is_decimal)


class DecimalMarks:
    """In a column that has `12,5`, the point in `1.200` may well mark thousands."""

    def __init__(self) -> None:
        self._first: dict[str, tuple[int, str]] = {}

    def check(self, cell: object, line: int) -> None:
        if isinstance(cell, str) and (found := _DECIMAL_MARK.match(text := cell.strip())):
            own, other = (",", ".") if found[1] else (".", ",")
            if other in self._first:
                where, theirs = self._first[other]
                raise ValueError(
                    f"{quote(text)} is ambiguous beside {quote(theirs)} on line {where}: mark "
                    "decimals in one way, and thousands not at all"
                )
            self._first.setdefault(own, (line, text))


def embedded_json(cell: object) -> object:
    """A table's cell may hold a JSON object or array. Anything else is itself."""
    if isinstance(cell, str) and cell.lstrip().startswith(("{", "[")):
        return load_json(cell)
    return None if blank(cell) else str(cell) if isinstance(cell, Unreadable) else cell


def json_array(cell: object) -> object:
    """The list that a cell spells as JSON. Anything else is itself."""
    return load_json(cell) if isinstance(cell, str) and is_json_array(cell) else cell


def is_json_array(text: str) -> bool:
    return "[" in text and bool(re.match(r"""\s*\[\s*["'\]\d]""", text))


def comparable(cell: object) -> str:
    """The same for a value however it was saved: in any case and spacing, and 2.0 as 2."""
    text = " ".join(unicodedata.normalize("NFC", "" if cell is None else str(cell)).split())
    if figure := _DECIMAL.fullmatch(text):
        return f"{figure[1]}.{figure[2]}".rstrip("0").rstrip(".")
    return text.casefold()


def usable(cell: object) -> object:
    if isinstance(cell, Unreadable):
        raise ValueError(f"{quote(cell.shown)} {cell.why}")
    return str(cell) if isinstance(cell, SheetNumber) else cell


class SheetNumber(float):
    """A number from a spreadsheet, which as an id is the text that the sheet shows."""

    digits = 0
    unit: str | None = None
    """What its format shows after it."""

    def __str__(self) -> str:
        return f"{int(self):0{self.digits}d}" if self.is_integer() else repr(float(self))


def whole_number(cell: object, field: str, most: int) -> int:
    if not ((value := number(cell, field)).is_integer() and 1 <= value <= most):
        raise ValueError(f"the {field} must be a whole number from 1 to {most:,}, not {value:.15g}")
    return int(value)


def degrees(cell: object, field: str) -> float | None:
    """A `lat` or a `lon`."""
    return clean_degrees(field, str(usable(cell)).replace("\N{MINUS SIGN}", "-"))
