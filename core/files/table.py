"""Rows under a header, from delimited text or a spreadsheet."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import dropwhile, islice
from typing import Any

from classfair.files.cells import blank
from classfair.files.columns import ITEMS, Layout, ReadOptions, assign, fold, locate
from classfair.files.document import Document, Record
from classfair.files.findings import Findings
from classfair.schemas.base import clean_id, quote

Row = tuple[int, Sequence[Any]]

_TITLE_ROWS = 30
_ESCAPED_FORMULA = re.compile(r"^'(?='*[=+\-@])")


@dataclass(frozen=True)
class Grid:
    """One way to read a file as rows: by one delimiter, or one sheet."""

    form: str
    rows: Callable[[], Iterator[Row]]
    """The rows that are not empty."""
    sample: Callable[[], Iterable[Row]]
    """The same, but stopping quietly where this way of reading fails."""
    delimiter: str | None = None
    sheet: str | None = None
    size_bytes: int | None = None


@dataclass(frozen=True)
class Heading:
    grid: Grid
    line: int
    names: list[str]
    complete: bool
    score: tuple[int, int]


def find_heading(
    grid: Grid, layout: Layout, options: ReadOptions, agents: Collection[str]
) -> Heading | None:
    """The first row that names the required fields or, failing that, the row that comes closest."""
    best = None
    for line, cells in islice(grid.sample(), _TITLE_ROWS):
        names = [_heading_text(cell) for cell in cells]
        found = locate(names, layout, options)
        named = [place for place, name in enumerate(names) if name in agents]
        if (
            layout.name == ITEMS.name
            and not found
            and named
            and named[0]
            and not any(names[: named[0]])
        ):
            names[named[0] - 1] = "item"  # A table of items by agents, with an empty corner.
            found = locate(names, layout, options)
        filled = sum(map(bool, names))
        complete = filled > 1 and all(name in found for name in layout.required)
        heading = Heading(grid, line, names, complete, (len(found), filled))
        if complete:
            return heading
        if best is None or heading.score > best.score:
            best = heading
    return best


class Table(Document):
    def __init__(
        self,
        heading: Heading,
        layout: Layout,
        options: ReadOptions,
        agents: Collection[str],
        findings: Findings,
    ) -> None:
        self.findings = findings
        self.line = heading.line
        self.names = heading.names
        self._grid = heading.grid
        self._named_width = max((n for n, name in enumerate(self.names, 1) if name), default=0)
        self.decimal_comma = self._grid.delimiter == ";"
        try:
            self.columns = assign(self.names, layout, options, agents)
        except ValueError as error:
            shown = ", ".join(map(quote, filter(None, self.names[:12])))
            raise findings.fatal(self.line, f"{error} (the headers are {shown})") from None
        self.ruled_out = {name for name, header in options.columns.items() if not header}
        self.spare = {
            place: name
            for place, name in enumerate(self.names)
            if name and place not in self.columns.values()
        }
        findings.form += f"{self._grid.form}, header on line {self.line}"
        if next(iter(self._grid.sample()))[0] < self.line:
            findings.notice(f"what stands above the header on line {self.line} is ignored")

    def ignore(self, names: Iterable[str]) -> None:
        if ignored := ", ".join(map(quote, islice(names, 12))):
            self.findings.notice(f"these columns are ignored: {ignored}")

    def records(self) -> Iterator[Record]:
        width, columns = len(self.names), list(self.columns.items())
        # Files that classfair wrote guard against formulas with an apostrophe.
        ours = "problem" in self.names or {"seq", "share"} <= set(self.names)
        lone = False
        for line, cells in self._body():
            if ours:
                cells = [_ESCAPED_FORMULA.sub("", c) if isinstance(c, str) else c for c in cells]
            if len(cells) == 1 and self._grid.delimiter and not lone:
                lone = True
                self.findings.notice(
                    f"line {line} has only one cell: is it a footer, or cut short?"
                )
            if len(cells) < width:
                cells = [*cells, *[""] * (width - len(cells))]
            fields = {name: cells[place] for name, place in columns}
            yield Record(line, fields, cells, self._fault(cells))

    def longer_than(self, records: int) -> bool:
        if self._grid.size_bytes is not None and self._grid.size_bytes < 4 * records:
            return False
        return any(islice(self._body(), records, None))

    def _body(self) -> Iterator[Row]:
        return dropwhile(lambda row: row[0] <= self.line, self._grid.rows())

    def _fault(self, cells: Sequence[Any]) -> str | None:
        width = self._named_width
        if self._grid.delimiter and len(cells) > width and not all(map(blank, cells[width:])):
            return (
                f"the row has {len(cells)} cells and the header {width}: put double quotes "
                f"around a value that contains {quote(self._grid.delimiter)}, or name the column"
            )
        for place in self.columns.values():
            if str(cells[place]).strip().casefold() != self.names[place].casefold():
                return None
        return "the header is repeated here: remove this row"


def choose_heading(headings: list[Heading], layout: Layout, findings: Findings) -> Heading:
    if not headings:
        raise findings.fatal(None, "it is empty, or has no header")
    fitting = [heading for heading in headings if heading.complete]
    sheets = [heading for heading in fitting if heading.grid.sheet is not None]
    sheets = [h for h in sheets if fold(h.grid.sheet or "") == layout.name] or sheets
    if len(sheets) > 1:
        names = " and ".join(quote(heading.grid.sheet or "") for heading in sheets[:5])
        raise findings.fatal(None, f"the sheets {names} hold {layout.name}: choose with --sheet")
    return max(sheets or fitting or headings, key=lambda heading: heading.score)


def _heading_text(cell: object) -> str:
    try:
        return "" if cell is None else clean_id(str(cell))
    except ValueError:
        return ""
