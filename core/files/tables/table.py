"""Rows under a header, from delimited text or a spreadsheet."""

import re
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import chain, dropwhile, islice, repeat, takewhile
from typing import Any

from classfair.errors import InputError
from classfair.files.findings import Findings, MissingField
from classfair.files.formats.document import Document, Record
from classfair.files.guessing import stray_rows
from classfair.files.guessing.heading import Heading, Row
from classfair.files.layouts import ATTRIBUTE, Layout
from classfair.files.options import ReadOptions
from classfair.files.requested import how_to_request
from classfair.files.tables.cells import Covered, blank
from classfair.files.tables.columns import UnknownColumn, assign, joined_columns
from classfair.files.tables.joined import joined
from classfair.schemas.base import quote

_ESCAPED_FORMULA = re.compile(r"^'(?='*[=+\-@])")
_HEADERS_SHOWN = 40
_LISTS = ("wants", "tags", "likes", "except", "except_classes")


class Table(Document):
    is_table = True

    def __init__(
        self,
        heading: Heading,
        layout: Layout,
        options: ReadOptions,
        agents: Container[str],
        findings: Findings,
    ) -> None:
        self.findings = findings
        self.line = heading.line
        self.names = heading.names
        self._grid, self._kind = heading.grid, layout.name
        self._named_width = max((n for n, name in enumerate(self.names, 1) if name), default=0)
        self._lacks_ids = "item" in layout.other
        self.decimal_comma = self._grid.delimiter == ";"
        try:
            self.columns = assign(self.names, layout, options, agents)
        except UnknownColumn as error:
            raise self.lacks(str(error)) from None
        except ValueError as error:
            raise findings.fatal(self.line, self._with_headers(str(error))) from None
        self.ruled_out = {name for name, header in options.columns.items() if not header}
        self.joined = joined_columns(self.names, self.columns, layout, options)
        """The fields that have several columns. In `columns`, each has the first of them."""
        places = [(n, p) for n, first in self.columns.items() for p in self.joined.get(n, [first])]
        used = {place for _, place in places}
        self.spare = {p: name for p, name in enumerate(self.names) if name and p not in used}
        self._read = {place for name, place in places if name not in layout.headers}
        self.may_have_unused_cells = len(self._read) < len(self.names) or not self._grid.delimiter
        self._under_merged = {p: h for p, h in heading.covered.items() if h in self._read}
        findings.form += f"{self._grid.form}, header on line {self.line}"
        if next(iter(self._grid.sample()))[0] < self.line and not options.header_row:
            findings.notice(f"what stands above the header on line {self.line} is ignored")
        if heading.by_position and not options.header_row:
            self._check_is_header(heading.by_position)
        self._agents = agents
        self._further_headers = self._count_further_headers()
        self._lists = [
            place
            for name, place in self.columns.items()
            if name in _LISTS and not any(self.names[place + 1 :][:1])
        ]
        """The columns of lists that have no header beside theirs."""

    def header_of(self, field: str) -> str:
        return self.names[self.columns[field]] if field in self.columns else ""

    def lacks(self, message: str) -> InputError:
        """The error for a field that has no column."""
        return MissingField(self.findings.at(self.line, self._with_headers(message)))

    def ignore(self, names: Iterable[str], hint: str = "") -> None:
        if ignored := ", ".join(map(quote, (names := list(names))[:12])):
            self.findings.notice(f"these columns are ignored: {ignored}{hint}")
        settled = {name.removeprefix(ATTRIBUTE) for name in (*self.columns, *self.ruled_out)}
        if "lat" in map(str.lower, names):  # Asking for that reads both.
            settled.add("lon")
        for name in names:
            if (how := how_to_request(name, self._kind)) and name.lower() not in settled:
                self.findings.notice(f"the column {quote(name)} is ignored{how}")

    def note_total(self, line: int) -> None:
        self.findings.notice(f"line {line} is a row of totals, and is left out", "totals")

    def records(self) -> Iterator[Record]:
        width, columns = len(self.names), list(self.columns.items())
        # Files that classfair wrote guard against formulas with an apostrophe.
        ours = "problem" in self.names or {"seq", "share"} <= set(self.names)
        lone = False
        for line, cells in islice(self._body(), self._further_headers, None):
            if ours:
                cells = [_ESCAPED_FORMULA.sub("", c) if isinstance(c, str) else c for c in cells]
            is_lone = len(cells) == 1 and width > 1 and self._grid.delimiter
            if len(cells) < width:
                cells = [*cells, *[""] * (width - len(cells))]
            if self._is_total(cells):
                self.note_total(line)
                continue
            if is_lone and not lone:
                lone = True
                self.findings.notice(
                    f"line {line} has only one cell: is it a footer, or cut short?"
                )
            fields = {name: cells[place] for name, place in columns}
            for name, places in self.joined.items():
                fields[name] = joined(cells[place] for place in places)
            yield Record(line, fields, cells, self._fault(cells) or self._spill(line, cells))

    def cells_of(self, record: Record) -> list[tuple[str, object]]:
        return [(name, cell) for name, cell in zip(self.names, record.raw, strict=False) if name]

    def unused_cells(self, record: Record) -> list[tuple[str, object]]:
        names = chain(self.names, repeat(""))
        return [
            (name or f"#{place + 1}", cell)
            for place, (cell, name) in enumerate(zip(record.raw, names, strict=False))
            if place not in self._read
        ]

    def longer_than(self, records: int) -> bool:
        if self._grid.count:
            above = takewhile(lambda row: row[0] <= self.line, self._grid.sample())
            return self._grid.count() - len(list(above)) > records
        if self._grid.size_bytes is not None and self._grid.size_bytes < 4 * records:
            return False
        return any(islice(self._body(), records, None))

    def _body(self) -> Iterator[Row]:
        return dropwhile(lambda row: row[0] <= self.line, self._grid.rows())

    def _with_headers(self, message: str) -> str:
        named = list(filter(None, self.names))
        shown = [*map(quote, named[:_HEADERS_SHOWN]), *"…" * (len(named) > _HEADERS_SHOWN)]
        return f"{message} (the headers are {', '.join(shown)})"

    def _check_is_header(self, places: list[int]) -> None:
        """A position fits any row, and so also the first record of a file that has no header."""
        below = [cells for _, cells in islice(self._body(), 100)]
        for name, place in self.columns.items():
            header = self.names[place]
            recurs = any(str(cell).strip() == header for row in below for cell in row[place:][:1])
            is_figure = name in ("capacity", "size", "weight") and header.replace(".", "").isdigit()
            if place in places and (recurs or is_figure):
                raise self.findings.fatal(
                    self.line, f"{quote(header)} looks like a value: add a row of headers above it"
                )
        taken = ", ".join(quote(self.names[place]) for place in places)
        self.findings.notice(f"line {self.line} is read as the header, with {taken}")

    def _count_further_headers(self) -> int:
        rows = list(islice((row for row in self._grid.sample() if row[0] > self.line), 2))
        count = stray_rows.further_headers((cells for _, cells in rows), self.names, self.columns)
        for line, _ in rows[:count]:
            self.findings.notice(f"line {line} is a second header, and is left out")
        if rows and not count and stray_rows.are_codes(self.names, self.columns):
            self.findings.notice(f"line {rows[0][0]} is read as data: is it a second header?")
        return count

    def _is_total(self, cells: Sequence[Any]) -> bool:
        label = stray_rows.total_label(cells, self.columns)
        if label is not None and stray_rows.is_total(cells, label, self.columns):
            return True
        return self._lacks_ids and stray_rows.is_total_in_a_log(cells, self.columns)

    def _spill(self, line: int, cells: Sequence[Any]) -> str | None:
        """A survey's checkboxes have a column each, and a header only over the first."""
        for first in self._lists:
            for place in range(first + 1, len(cells)):
                if any(self.names[place:][:1]):
                    break
                if blank(cell := cells[place]) or isinstance(cell, Covered):
                    continue
                where = f"{quote(str(cell))} stands beside {quote(self.names[first])}"
                if self._further_headers or str(cell).strip() in self._agents:
                    return f"{where}, under no header: put a list in one cell, or name the column"
                self.findings.notice(f"on line {line}, {where}, and is ignored", "spills")
                break
        return None

    def _fault(self, cells: Sequence[Any]) -> str | None:
        width = self._named_width
        if self._grid.delimiter and len(cells) > width and not all(map(blank, cells[width:])):
            return (
                f"the row has {len(cells)} cells and the header {width}: put double quotes "
                f"around a value that contains {quote(self._grid.delimiter)}, or name the column"
            )
        for place, header in self._under_merged.items():
            if not (blank(cells[place]) or isinstance(cells[place], Covered)):
                return (
                    f"the header {quote(self.names[header])} is merged over several columns, and "
                    f"{quote(str(cells[place]))} is not in the first: put it all in one cell"
                )
        for place in self.columns.values():
            cell = cells[place]
            if isinstance(cell, Covered) or str(cell).strip().lower() != self.names[place].lower():
                return None
        return "the header is repeated here: remove this row" if self.columns else None
