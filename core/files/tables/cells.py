"""What a cell means. Each function raises `ValueError` rather than guess."""

import re
import unicodedata
from dataclasses import dataclass

from classfair.schemas.base import clean_id, quote
from classfair.schemas.numbers import read_number, rounded, split_unit
from classfair.schemas.rules import clean_degrees
from classfair.schemas.wire import load_json

_DECIMAL = re.compile(r"(-?\d+)[.,](\d+)")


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


def unit_of(cell: object) -> str | None:
    """The one that its text or its number format states."""
    if isinstance(cell, SheetNumber):
        return cell.unit
    return split_unit(cell)[1] if isinstance(cell, str) else None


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
    if not ((value := rounded(number(cell, field))).is_integer() and 1 <= value <= most):
        raise ValueError(f"the {field} must be a whole number from 1 to {most:,}, not {value:.15g}")
    return int(value)


def degrees(cell: object, field: str) -> float | None:
    """A `lat` or a `lon`."""
    return clean_degrees(field, str(usable(cell)).replace("\N{MINUS SIGN}", "-"))
