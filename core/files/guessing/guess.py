"""A guess at which column holds which field, for a person to confirm. Nothing is read by it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

from classfair.files.formats.opening import open_grids
from classfair.files.formats.source import FilePath, open_source
from classfair.files.guessing.heading import choose_heading, find_heading
from classfair.files.guessing.spellings import Spellings
from classfair.files.guessing.words import fit
from classfair.files.layouts import AGENTS, DECISIONS, ITEMS, Layout
from classfair.files.options import ReadOptions
from classfair.files.tables.cells import comparable
from classfair.files.tables.columns import Headers, locate
from classfair.files.tables.dates import is_plain_date
from classfair.files.tables.item_ids import is_date
from classfair.files.tables.names import RosterNames

COLUMNS_OFFERED = 1000
"""Of a wider table, the others are found only by their headers."""

_ROWS = 200
_SAYS_DATE = re.compile(
    r"(?:(?:donation|pick ?up|collection|arrival) )?date(?: (?:received|donated|collected))?"
    r"|date ?(?:and|&|/)? ?time|timestamp|datum|fecha"
)
_NUMBER = re.compile(r"\d[\d .,']*(?: ?[^\W\d]+)?")


@dataclass(frozen=True)
class Column:
    header: str
    reference: str
    """What names it in an option: its header or, if that will not do, its position."""
    values: list[str]
    """From the first rows, without the empty ones."""

    def share(self, test: Callable[[str], object]) -> float:
        return sum(bool(test(value)) for value in self.values) / max(1, len(self.values))


class Preview(NamedTuple):
    columns: list[Column]
    sheet: str | None
    sheets: list[str]


@dataclass
class Guess:
    named: dict[str, str] = field(default_factory=dict)
    """The columns that are known already, by field."""
    columns: dict[str, str] = field(default_factory=dict)
    make_ids: bool = False


def preview(path: FilePath, layout: Layout, options: ReadOptions) -> Preview | None:
    """The start of a table, or None for JSON. Of several sheets, the likeliest is taken."""
    with open_source(path) as source, open_grids(source, replace(options, sheet=None)) as grids:
        if grids is None:
            return None
        sheets = [grid.sheet for grid in grids if grid.sheet is not None]
        chosen = [grid for grid in grids if grid.sheet == options.sheet] or grids
        found = [h for grid in chosen if (h := find_heading(grid, layout, options, ()))]
        if sheets:
            named = [h for h in found if comparable(h.grid.sheet) == layout.name]
            found = named or [h for h in found if h.complete] or found
            found = sorted(found, key=lambda heading: heading.score, reverse=True)[:1]
        heading = choose_heading(found, layout, options, source.findings)
        rows = list(islice((r for line, r in heading.grid.sample() if line > heading.line), _ROWS))
    headers, times, columns = Headers(heading.names), Counter(heading.names), []
    for place, header in enumerate(heading.names):
        values = [text for row in rows if place < len(row) and (text := str(row[place]).strip())]
        if header or values:
            is_unique = times[header] == 1 and headers.places(header) == [place]
            is_fit = is_unique and header.isprintable()
            columns.append(Column(header, header if is_fit else f"#{place + 1}", values))
    return Preview(columns, heading.grid.sheet, sheets)


def guess(
    columns: Sequence[Column], layout: Layout, options: ReadOptions, known: RosterNames | None
) -> Guess:
    found = locate([column.header for column in columns], layout, options)
    result = Guess({name: columns[places[0]].reference for name, places in found.items()})
    free = [c for c in columns[:COLUMNS_OFFERED] if c.reference not in result.named.values()]
    names = known or RosterNames((), ())
    filled = max((len(column.values) for column in columns), default=0)

    def pick(name: str, test: Callable[[Column], object], words: str = "") -> bool:
        """By the words of its header. Its values can only rule a column out."""
        return take(
            name, lambda c: (score := fit(words or name, c.header)) and score * bool(test(c))
        )

    def pick_naming(name: str, spellings: Spellings, signs: str, least: float) -> bool:
        """By its values, which are names on the roster."""

        def score(column: Column) -> float:
            share = column.share(lambda v: any(p in spellings for p in [v, *re.split(signs, v)]))
            return share + fit(name, column.header) / 3 if share >= least else 0

        return take(name, score)

    def take(name: str, score: Callable[[Column], float]) -> bool:
        is_open = name not in result.named | result.columns and options.columns.get(name) != ""
        if is_open and (best := max(free, key=score, default=None)) and score(best):
            result.columns[name] = free.pop(free.index(best)).reference
        return name in result.named or name in result.columns

    def is_filled(column: Column) -> bool:
        return 2 * len(column.values) >= filled and _has_no_dates(column)

    if layout.name == AGENTS.name:
        pick("agent", is_filled)
        pick("capacity", _has_numbers)
        pick("wants", _has_words)
        pick("class", is_filled)
    elif layout.name == DECISIONS.name:
        if "shares" not in result.named:
            _ = pick_naming("agent", names.agent_spellings, "$", 0.2) or pick("agent", is_filled)
        _ = pick("item", is_filled) or pick("item", is_filled, "bid on")
    elif layout.name == ITEMS.name:
        by_reference = {column.reference: column for column in columns}
        given = by_reference.get(result.named.get("item", ""))
        if given and _only_describes(given) and not ("item" in options.columns or "agent" in found):
            free.append(by_reference[result.named.pop("item")])
        is_marked = any(column.header in names.agent_spellings for column in columns)
        if not ({"likes", "agent", "tags"} & result.named.keys() or is_marked):
            has_tags = pick_naming("tags", names.tag_spellings, "[|,;]", 0.3)
            has_agent = pick_naming("agent", names.agent_spellings, "$", 0.8)
            if not (
                has_tags or has_agent or pick_naming("likes", names.agent_spellings, "[|,;]", 0.7)
            ):
                pick("tags", _has_words)
        if options.unit:
            pick("size", _has_numbers)
        fields = result.named | result.columns
        has_ids = pick("item", lambda c: is_filled(c) and ("agent" in fields or _is_unique(c)))
        if "agent" in fields and "tags" not in fields:
            has_ids = pick("item", is_filled, "bid on")
        result.make_ids = not (options.make_ids or has_ids)
    return result


def guess_date(columns: Sequence[Column]) -> Column | None:
    """The column that dates the items, if only one header plainly says so, unlike "Best before
    date". Its notation must not turn out ambiguous on another day, as that of 30/11/2026 would."""
    dates = [c for c in columns if _SAYS_DATE.fullmatch(comparable(c.header.replace("_", " ")))]
    return dates[0] if len(dates) == 1 and dates[0].share(is_plain_date) == 1 else None


def _has_numbers(column: Column) -> bool:
    return column.share(_NUMBER.fullmatch) >= 0.5 and _has_no_dates(column)


def _has_words(column: Column) -> bool:
    return column.share(_NUMBER.fullmatch) < 0.5 and _has_no_dates(column)


def _has_no_dates(column: Column) -> bool:
    return column.share(lambda value: is_date(value, column.header)) <= 0.5


def _is_unique(column: Column) -> bool:
    return len(set(map(comparable, column.values))) == len(column.values)


def _only_describes(column: Column) -> bool:
    """As "Item" does in a log, with its "Loaves" and "Apples"."""
    return column.header != "item" and column.share(re.compile(r"^[^\s\d]*\d\S*$").search) < 0.9
