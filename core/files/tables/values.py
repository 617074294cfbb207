"""A column's amounts in the unit that is needed, and the columns of a file."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial

from classfair.files.formats.document import Document
from classfair.files.tables import cells, units
from classfair.files.tables.notation import Notation
from classfair.schemas.base import printable, quote
from classfair.schemas.numbers import rounded, split_unit

UNIT = "unit"
"""The field that says what a row's amounts are in."""


class Unconvertible(ValueError):
    """It is an amount, but of something else."""


class Columns:
    """By field. Without a document, values stand alone: no note can be given, so none is converted.

    `named` has the headers that the user gave, and `order` is that of day and month, if known.
    """

    def __init__(
        self,
        document: Document | None = None,
        named: Mapping[str, str] | None = None,
        order: str | None = None,
    ) -> None:
        self._document, self._named, self._order = document, named or {}, order
        self._notations: dict[str, Notation] = {}
        self._in_headers: dict[str, list[str]] = {}
        self._has_units: bool | None = True if self._named.get(UNIT) else None

    def __getitem__(self, field: str) -> Notation:
        if field not in self._notations:
            self._notations[field] = self.notation(partial(self._cells, field))
        return self._notations[field]

    def notation(self, column: Callable[[], Iterable[object]]) -> Notation:
        if not (document := self._document):
            return Notation()
        return Notation(column, document.findings.notice, self._order, document.decimal_comma)

    def amount(
        self,
        field: str,
        cell: object,
        unit: str | None,
        row: Mapping[str, object] | None = None,
        *,
        what: str = "",
        usually: str = "decimal",
    ) -> float:
        """In `unit`, from the one that the cell states, or its header, or the `row`.

        With no `row`, the field may measure anything, so a header counts only if it converts.
        """
        what, named = what or field, unit and cells.unit_of(cell)
        figure = split_unit(cell)[0] if named and isinstance(cell, str) else cell
        number = self[field].number(figure, what, usually)
        if not unit or not (named := named or self._stated(field, unit, row)):
            return number
        if (factor := units.factor(named, unit)) == 1:
            return number
        shown = quote(f"{str(figure).strip()} {named}")
        if factor is None or not self._document:
            needed = "a distance is in" if field == "within:km" else "the market counts in"
            by_row = row and named == str(row.get(UNIT)).strip()
            raise Unconvertible(
                f"the {what} {shown} is in {quote(named)}, and {needed} {quote(unit)}: convert it"
                + ", or give --column unit= if that column is about something else" * bool(by_row)
            )
        number = round(number * factor, 3) or number * factor
        self[field].note(
            f"in {factor}",
            f"{printable(field.removeprefix('attribute:'))}: {printable(named)} is converted to "
            f"{printable(unit)}, so {shown} is {number:.12g} {printable(unit)}",
        )
        return number

    def size(
        self, field: str, cell: object, unit: str | None, row: Mapping[str, object], what: str = ""
    ) -> float:
        """An amount to three decimals. JSON is held to those, as a stream is."""
        number = self.amount(field, cell, unit, row, what=what)
        near, is_table = round(number, 3), self._document and self._document.is_table
        if near <= 0 or abs(near - number) <= 1e-9 + 1e-14 * near or not is_table:
            return number
        self[field].note(
            "rounded", f"{field}: {number:.12g} is rounded to three decimals, as {near:.12g}"
        )
        return near

    def whole(self, field: str, unit: str | None, row: Mapping[str, object], usually: str) -> float:
        """An amount that should be whole. One of a unit is rounded down, so that it is never more
        than was said."""
        number = rounded(self.amount(field, row[field], unit, row, usually=usually))
        if not (unit and self._document and 1 < number < math.inf) or number.is_integer():
            return number
        self[field].note(
            "rounded",
            f"{field}: {number:.12g} is rounded down to a whole number, as {int(number)} {unit}",
        )
        return float(int(number))

    def _header(self, field: str) -> str:
        return (self._document and self._document.header_of(field)) or self._named.get(field, "")

    def _cells(self, field: str) -> Iterator[object]:
        records = self._document.records() if self._document else ()
        return (record.fields.get(field) for record in records)

    def _stated(self, field: str, unit: str, row: Mapping[str, object] | None) -> str | None:
        if field not in self._in_headers:
            self._in_headers[field] = self._in_header(field, unit, row is not None)
        in_header = self._in_headers[field]
        has_own = row and UNIT in row and not (in_header and cells.blank(row[UNIT]))
        in_row = self._in_row(row[UNIT], unit) if row and has_own else None
        if len(in_header) != 1:
            return in_row or " or ".join(in_header)
        if in_row and units.factor(in_row, in_header[0]) != 1:
            if units.factor(in_row, unit) and self._named.get(UNIT):
                return in_row
            self[field].note(
                "overruled",
                f"{printable(field)}: its header says {quote(in_header[0])}, so the unit "
                f"{quote(in_row)} is ignored (--column unit=HEADER makes that count)",
            )
        return in_header[0]

    def _in_header(self, field: str, unit: str, is_in_unit: bool) -> list[str]:
        header = self._header(field)
        if field != "within:km" and units.named_in(field, unit):  # As max:weight_lb, with its own.
            return []
        found = units.named_in(header, unit)
        if not is_in_unit:
            return [each for each in found if units.factor(each, unit)]
        found = [each for each in found if units.factor(each, unit) or units.clashes(each, unit)]
        if not found and (other := units.hinted_at(header)) and units.factor(other, unit) != 1:
            message = f"{quote(header)} is read as {quote(unit)}, not as {quote(other)}"
            self[field].note("header", message)
        if field == "size" and (pack := units.pack_in(header)):
            message = f"each row counts as one {printable(pack)}, whatever other columns say"
            self[field].note("pack", f"{quote(header)} is not multiplied: {message}")
        return found

    def _in_row(self, cell: object, unit: str) -> str | None:
        """A column "unit" may also hold departments or counts. Any unit in it settles that.

        Beside a column of weights, packs such as cases are about some other column.
        """
        if self._has_units is None:
            is_weight = re.search(r"weight|mass|\bwt\b", self._header("size"), re.IGNORECASE)
            texts = (each.strip() for each in self._cells(UNIT) if isinstance(each, str))
            self._has_units = any(
                units.factor(text, unit) or (not is_weight and units.clashes(text, unit))
                for text in texts
            )
        if self._has_units and not cells.blank(cell):
            return str(cells.usable(cell)).strip()
        if self._has_units:
            self[UNIT].note("empty", f"an empty unit is read as {quote(unit)}")
        else:
            message = f"it has nothing that converts to {quote(unit)}"
            self[UNIT].note("ignored", f'the column "unit" is ignored: {message}')
        return None
