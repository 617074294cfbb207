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
_WORDS = {
    "agent": "partner agency pantry recipient organi[sz]ation charity site campaign advertiser "
    "reviewer student name id",
    "class": "class group district region area town city county borough neighbou?rhood zone ward "
    "category type kind",
    "capacity": "capacity slots room storage budget quota boxes limit max need kg lb pounds meals",
    "wants": "want need accept food categor tag keyword interest prefer request",
    "item": r"\bid\b|\w{3}id$ \bref \bno\b number code paper ticket",
    "tags": "food categor type kind tag keyword product item description",
    "likes": "like recipient partner agenc",
    "size": "size weight kg lb pounds quantity qty amount meals",
}
_DISTANCE = re.compile(r"\b(km|miles?|distance|radius)\b", re.IGNORECASE)
_BID_ON = re.compile(r"item|submission|title|proposal|course|case|family", re.IGNORECASE)
_OTHERS_ID = re.compile(r"donor|driver|volunteer|user|store", re.IGNORECASE)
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

    @property
    def variety(self) -> float:
        return len(set(map(comparable, self.values))) / max(1, len(self.values))

    def share(self, test: Callable[[str], object]) -> float:
        return sum(bool(test(value)) for value in self.values) / max(1, len(self.values))

    @property
    def is_numeric(self) -> bool:
        return self.share(_NUMBER.fullmatch) > 0.8

    @property
    def holds_dates(self) -> bool:
        is_named = bool(re.search(r"(\b|_|start|end|recorded)date\b", self.header.casefold()))
        return is_named or self.share(lambda value: is_date(value, self.header)) > 0.5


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

    def pick(name: str, score: Callable[[Column], float], least: float) -> bool:
        """`score` is for the values. The header adds up to 1."""
        if name in result.named:
            return True
        scores = [_score_of_header(name, column.header) + score(column) for column in free]
        if not scores or max(scores) < least or options.columns.get(name) == "":
            return False
        result.columns[name] = free.pop(scores.index(max(scores))).reference
        return True

    def naming(spellings: Spellings) -> Callable[[Column], float]:
        def has_one(value: str) -> bool:
            return any(part in spellings for part in [value, *re.split(r"[|,;]", value)])

        return lambda column: 3 * column.share(has_one) - column.holds_dates

    if layout.name == AGENTS.name:
        pick("agent", lambda c: 2 * (c.variety == 1) - c.is_numeric / 2 - 2 * c.holds_dates, 0)
        pick(
            "capacity", lambda c: 0 if c.is_numeric and not _DISTANCE.search(c.header) else -1, 0.5
        )
        pick("wants", lambda c: c.share(re.compile("[|,;]").search) / 4 - c.is_numeric, 0.5)
        if not pick("class", lambda c: 1 - c.variety - c.is_numeric - c.holds_dates, 0):
            result.columns["class"] = (result.named | result.columns).get("agent", "#1")
    elif layout.name == DECISIONS.name:
        if "shares" not in result.named:
            pick("agent", naming(names.agent_spellings), 0.5)
        pick("item", lambda column: column.variety, 0)
    elif layout.name == ITEMS.name:
        by_reference = {column.reference: column for column in columns}
        given = by_reference.get(result.named.get("item", ""))
        if given and _only_describes(given) and not ("item" in options.columns or "agent" in found):
            free.append(by_reference[result.named.pop("item")])
        is_marked = any(column.header in names.agent_spellings for column in columns)
        if not ({"likes", "agent", "tags"} & result.named.keys() or is_marked):
            has_tags = bool(names.tags) and pick("tags", naming(names.tag_spellings), 1.1)
            has_agent = pick("agent", lambda c: 3 * c.share(names.agent_spellings.matches), 2.9)
            if not (has_tags or has_agent or pick("likes", naming(names.agent_spellings), 2.5)):
                pick("tags", lambda c: -c.is_numeric - c.holds_dates, 0.5)
        if options.unit:
            pick("size", lambda column: column.is_numeric - 1 - column.holds_dates, 0)
        fields = result.named | result.columns
        may_repeat = "agent" in fields

        def as_ids(column: Column) -> float:
            is_fit = (may_repeat or column.variety == 1) and not column.holds_dates
            if not is_fit or _OTHERS_ID.search(column.header):
                return -1
            is_bid_on = may_repeat and "tags" not in fields and _BID_ON.search(column.header)
            return 0.5 if is_bid_on else 0

        result.make_ids = not options.make_ids and not pick("item", as_ids, 0.5)
    return result


def guess_date(columns: Sequence[Column]) -> Column | None:
    """The column that dates the items, if only one header plainly says so, unlike "Best before
    date". Its notation must not turn out ambiguous on another day, as that of 30/11/2026 would."""
    dates = [c for c in columns if _SAYS_DATE.fullmatch(comparable(c.header.replace("_", " ")))]
    return dates[0] if len(dates) == 1 and dates[0].share(is_plain_date) == 1 else None


def _only_describes(column: Column) -> bool:
    """As "Item" does in a log, with its "Loaves" and "Apples"."""
    return column.header != "item" and column.share(re.compile(r"^[^\s\d]*\d\S*$").search) < 0.9


def _score_of_header(name: str, header: str) -> float:
    """From 1 for the first of the field's words to just over 0.5 for its last, or 0 for none."""
    words, text = _WORDS[name].split(), header.casefold().replace("_", " ")
    places = (place for place, word in enumerate(words) if re.search(word, text))
    return next((1 - place / (2 * len(words)) for place in places), 0)
