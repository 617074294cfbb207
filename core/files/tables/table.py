"""Rows under a header, from delimited text or a spreadsheet."""

import re
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import chain, dropwhile, islice, repeat, takewhile
from typing import Any

from classfair.errors import InputError
from classfair.files.findings import Findings, MissingField, as_typed
from classfair.files.formats.document import Document, Record
from classfair.files.formats.workbooks.sheet import Labelled, without_noise
from classfair.files.guessing import stray_rows
from classfair.files.guessing.heading import Heading, Row
from classfair.files.layouts import AGENTS, ATTRIBUTE, Layout
from classfair.files.options import ReadOptions
from classfair.files.requested import how_to_request
from classfair.files.tables.cells import Covered, SheetNumber, blank
from classfair.files.tables.columns import UnknownColumn, assign, joined_columns
from classfair.files.tables.joined import joined
from classfair.schemas.base import quote

_ESCAPED_FORMULA = re.compile(r"^'(?='*[=+\-@])")
_HEADERS_SHOWN = 40
_LISTS = ("wants", "tags", "likes", "except", "except_classes")
_IDS = {"item", "agent", "class", "likes", "except", "except_classes", "given"}
_SITE = re.compile(r"addr|street|site|branch|location|town|city|post ?code|zip", re.IGNORECASE)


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
        self._ids = _IDS - {"likes"} if "agent" in self.columns else _IDS
        self._figures = self.columns.keys() - {*_IDS, *_LISTS, *layout.headers, "meta"}
        self._labelled: set[str] = set()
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

    def how_to_tell_apart(self, in_two_classes: bool) -> str:
        sites = [name for name in self.spare.values() if _SITE.search(name)]
        if in_two_classes:
            sites = [self.names[self.columns["class"]]]
        if not sites or "agent" in self.joined:
            return ""
        both = as_typed(f"agent={self.names[self.columns['agent']]}+{sites[0]}")
        return f": if these are two agents, give --column {both}"

    def records(self) -> Iterator[Record]:
        width, columns = len(self.names), list(self.columns.items())
        # Files that classfair wrote guard against formulas with an apostrophe.
        ours = "problem" in self.names or {"seq", "share"} <= set(self.names)
        lone, totals, hidden = False, [], []
        roster = stray_rows.RosterTotals(self.columns) if self._kind == AGENTS.name else None
        for line, cells in islice(self._body(), self._further_headers, None):
            if ours:
                cells = [_ESCAPED_FORMULA.sub("", c) if isinstance(c, str) else c for c in cells]
            is_lone = len(cells) == 1 and width > 1 and self._grid.delimiter
            if len(cells) < width:
                cells = [*cells, *[""] * (width - len(cells))]
            if self._is_total(cells, roster):
                totals.append(line)
                continue
            if line in self._grid.hidden:
                hidden.append(line)
            if is_lone and not lone:
                lone = True
                self.findings.notice(
                    f"line {line} has only one cell: is it a footer, or cut short?"
                )
            fields = {name: cells[place] for name, place in columns}
            for name, places in self.joined.items():
                fields[name] = joined(cells[place] for place in places)
            if not self._grid.delimiter:
                self._show_as_the_sheet_does(fields)
            yield Record(line, fields, cells, self._fault(cells) or self._spill(line, cells))
        self._note_rows(totals, hidden, roster.doubts if roster else [])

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
        rows = list(islice((row for row in self._grid.sample() if row[0] > self.line), 20))
        count = stray_rows.further_headers([cells for _, cells in rows], self.names, self.columns)
        for line, _ in rows[:count]:
            self.findings.notice(f"line {line} is a second header, and is left out")
        if rows and not count and stray_rows.may_be_header(rows[0][1], self.names, self.columns):
            self.findings.notice(f"line {rows[0][0]} is read as data: is it a second header?")
        return count

    def _is_total(self, cells: Sequence[Any], roster: stray_rows.RosterTotals | None) -> bool:
        return (
            stray_rows.is_total(cells, self.columns)
            or (self._lacks_ids and stray_rows.is_total_in_a_log(cells, self.columns))
            or (roster is not None and roster.is_total(cells))
        )

    def _note_rows(self, totals: list[int], hidden: list[int], doubts: list[str]) -> None:
        notice = self.findings.notice
        if len(totals) == 1:
            notice(f"line {totals[0]} is a row of totals, and is left out")
        elif totals:
            notice(f"{len(totals):,} rows of totals are left out, on lines {_some(totals)}")
        if len(hidden) == 1:
            notice(f"1 row is hidden, on line {hidden[0]}, and is read: to leave it out, delete it")
        elif hidden:
            notice(
                f"{len(hidden):,} rows are hidden, on lines {_some(hidden)}, and are read: to "
                "leave them out, delete them"
            )
        if doubts:
            are = "is read as an agent" if len(doubts) == 1 else "are read as agents"
            notice(f"{_some([*map(quote, doubts)])} {are}: remove any row that holds totals")

    def _show_as_the_sheet_does(self, fields: dict[str, Any]) -> None:
        """The row's own cells stay as they are stored, since made ids and meta depend on them."""
        for name, cell in fields.items():
            if isinstance(cell, Labelled) and name in self._ids:
                fields[name] = cell.label
                if name not in self._labelled:
                    self._labelled.add(name)
                    self.findings.notice(
                        f"{quote(self.names[self.columns[name]])} is read as its format shows it, "
                        f"with {quote(cell.label)} for {cell}. Earlier releases read {cell}: if "
                        "one of them sent these rows, clear the format, or they count as new"
                    )
            elif isinstance(cell, SheetNumber) and name in self._figures:
                fields[name] = without_noise(cell)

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


def _some(values: Sequence[object]) -> str:
    return ", ".join([*map(str, values[:10]), *"…" * (len(values) > 10)])
