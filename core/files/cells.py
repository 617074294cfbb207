"""What a cell means. Each function raises `ValueError` rather than guess."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from classfair.schemas.base import clean_id, quote
from classfair.schemas.numbers import amount_in, read_number
from classfair.schemas.wire import load_json

_YES = {"1", "1.0", "1,0", "x", "y", "yes", "true", "✓", "✔"}
_NO = {"", "0", "0.0", "0,0", "n", "no", "false", "-"}
_DECIMAL_MARK = re.compile(r"(?:\d+(,)\d\d?|[1-9]\d{0,2}\.\d{3})(?![\d.,])")


@dataclass(frozen=True)
class Unreadable:
    """A spreadsheet's cell that holds no usable value. It is a fault only if its column is used."""

    shown: str
    why: str
    is_date: bool = False

    def __str__(self) -> str:
        return self.shown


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


def mark(cell: object) -> bool | None:
    """Yes or no, or None if the cell says neither."""
    text = "" if cell is None else str(cell).strip().casefold()
    return True if text in _YES else False if text in _NO else None


def agent_list(cell: object, known: Collection[str] | None, field: str = "likes") -> list[object]:
    """Agents separated by |, or by commas or semicolons where the roster leaves no doubt."""
    if isinstance(cell, str) and known is not None and cell.strip():
        for parts in ([cell], *(cell.split(separator) for separator in "|;,")):
            names = [part.strip() for part in parts if part.strip()]
            if all(len(name) <= 256 and clean_id(name) in known for name in names):
                return list(names)
    return _listed(cell, field)


def tag_list(cell: object, field: str) -> list[object]:
    if isinstance(cell, str) and re.fullmatch(r"[^|\[]*[,;\n][^|]*", cell.strip()):
        raise ValueError(
            f"{field}: is {quote(cell)} one tag or several? Separate tags with |, "
            "or end a single one with |"
        )
    return _listed(cell, field)


def embedded_json(cell: object) -> object:
    """A table's cell may hold a JSON object or array. Anything else is itself."""
    if isinstance(cell, str) and cell.lstrip().startswith(("{", "[")):
        return load_json(cell)
    return None if blank(cell) else str(cell) if isinstance(cell, Unreadable) else cell


def json_array(cell: object) -> object:
    """The list that a cell spells as JSON. Anything else is itself."""
    is_array = isinstance(cell, str) and re.match(r"""\s*\[\s*["'\]\d]""", cell)
    return load_json(str(cell)) if is_array else cell


def _listed(cell: object, field: str) -> list[object]:
    if isinstance(cell := json_array(cell), list):
        return cell
    if isinstance(cell, str):
        return [part for part in cell.split("|") if part.strip()]
    return [] if cell is None else [identifier(cell, field)]


def usable(cell: object) -> object:
    if isinstance(cell, Unreadable):
        raise ValueError(f"{quote(cell.shown)} {cell.why}")
    return str(cell) if isinstance(cell, SheetNumber) else cell


class SheetNumber(float):
    """A number from a spreadsheet, which as an id is the text that the sheet shows."""

    digits = 0

    def __str__(self) -> str:
        return f"{int(self):0{self.digits}d}" if self.is_integer() else repr(float(self))
