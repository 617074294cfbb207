"""Finding the header among the first rows of delimited text or of a sheet."""

import unicodedata
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from typing import Any

from classfair.files.findings import Findings, as_typed
from classfair.files.formats.workbooks.sheet import Labelled
from classfair.files.guessing.words import fields_named
from classfair.files.layouts import ITEMS, Layout
from classfair.files.options import ReadOptions
from classfair.files.tables.cells import Covered
from classfair.files.tables.columns import Headers, fold, locate
from classfair.schemas.base import quote

Row = tuple[int, Sequence[Any]]

_TITLE_ROWS = 30
_LONGEST_HEADER = 2000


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
    count: Callable[[], int] | None = None
    """How many rows it has, where that is quicker to learn than by reading them."""
    hidden: Container[int] = ()
    """Of the lines that have been read."""


@dataclass(frozen=True)
class Heading:
    grid: Grid
    line: int
    names: list[str]
    complete: bool
    score: tuple[int, int]
    by_position: list[int]
    """The columns that the user has named by their position."""
    covered: dict[int, int] = field(default_factory=dict)
    """The columns under a merged header, each with the first of them."""


def find_heading(
    grid: Grid, layout: Layout, options: ReadOptions, agents: Container[str]
) -> Heading | None:
    """The first row that names the required fields or, failing that, the row that comes closest."""
    headings, rows = [], islice(grid.sample(), _TITLE_ROWS)
    if stated := options.header_row:
        rows = islice((row for row in grid.sample() if row[0] >= stated), 1)
    for line, cells in rows:
        if stated and line != stated:
            return None
        heading = _as_heading(grid, line, list(map(_heading_text, cells)), layout, options, agents)
        heading = replace(heading, covered=_covered(cells))
        if heading.complete and layout.required and not heading.by_position:
            return heading
        headings.append(heading)
    # A row of data may be fuller than its header, and a title is far emptier.
    fullest = max((heading.score[1] for heading in headings), default=0)
    headings.sort(key=lambda h: (not h.complete, -h.score[0], 3 * h.score[1] < 2 * fullest))
    for upper, lower in pairwise(headings[:4]):
        if upper.score[0] != lower.score[0] or not _is_title(upper, lower):
            return upper
    return headings[:4][-1] if headings else None


def _is_title(upper: Heading, lower: Heading) -> bool:
    """A wide one, above a row with no figures whose words name more fields."""
    has_figures = [any(name[:1].isdigit() for name in each.names) for each in (upper, lower)]
    is_loose = upper.line < lower.line and (has_figures[0] or upper.score < lower.score)
    return (
        is_loose
        and not has_figures[1]
        and fields_named(lower.names) > fields_named(upper.names) + 1
    )


def _as_heading(
    grid: Grid,
    line: int,
    names: list[str],
    layout: Layout,
    options: ReadOptions,
    agents: Container[str],
) -> Heading:
    given = [options.columns.get(name, "") for name in layout.fields]
    given += layout.headers.values()
    numbered = [part for each in given for part in each.split("+") if part.startswith("#")]
    places = map(Headers(names).position, numbered) if numbered else ()
    positions = sorted({place for place in places if place is not None})
    found = locate(names, layout, options)
    named = [place for place, name in enumerate(names) if name in agents]
    corner = names[: named[0]] if named and layout.name == ITEMS.name else []
    if corner and not any(corner) and not found:
        names[len(corner) - 1] = "item"  # A table of items by agents, with an empty corner.
        found = locate(names, layout, options)
    for place in positions:
        names[place] = names[place] or f"column {place + 1}"
    filled = sum(map(bool, names))
    telling = len(found) + (len(named) > 1 and layout.name == ITEMS.name)
    complete = filled > 1 and all(name in found for name in layout.required) and bool(telling)
    return Heading(grid, line, names, complete, (telling, filled), positions)


def choose_heading(
    headings: list[Heading], layout: Layout, options: ReadOptions, findings: Findings
) -> Heading:
    if not headings and options.header_row:
        raise findings.fatal(options.header_row, "--header-row names this row, which is empty")
    if not headings:
        raise findings.fatal(None, "it is empty, or has no header")
    fitting = [heading for heading in headings if heading.complete]
    sheets = [heading for heading in fitting if heading.grid.sheet is not None]
    sheets = [h for h in sheets if fold(h.grid.sheet or "") == layout.name] or sheets
    if len(sheets) > 1:
        names = [heading.grid.sheet or "" for heading in sheets[:5]]
        raise findings.fatal(
            None,
            f"the sheets {' and '.join(map(quote, names))} hold {layout.name}: choose with "
            f"--sheet, as in --sheet {as_typed(f'{layout.name}:{names[0]}')}",
        )
    return max(sheets or fitting or headings, key=lambda heading: heading.score)


def _heading_text(cell: object) -> str:
    if cell is None or isinstance(cell, Covered):
        return ""
    text = cell.label if isinstance(cell, Labelled) else str(cell)
    return unicodedata.normalize("NFC", text.strip()[:_LONGEST_HEADER])


def _covered(cells: Sequence[Any]) -> dict[int, int]:
    covered: dict[int, int] = {}
    for place, cell in enumerate(cells):
        if isinstance(cell, Covered):
            covered[place] = covered.get(place - 1, place - 1)
    return covered
