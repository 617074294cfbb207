"""Which of a file's columns, or keys, holds which field."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from classfair.errors import check_choice, suggest
from classfair.files.rule_cells import check_header, rule_header
from classfair.schemas.attributes import MOST_DEGREES
from classfair.schemas.base import clean_id, quote
from classfair.schemas.limits import MAX_RULES

_ALIASES = {
    "agent": ("agentid",),
    "class": ("classid", "classname"),
    "item": ("itemid",),
    "likes": ("like", "liked", "likedby"),
    "tags": ("tag",),
    "lat": ("latitude",),
    "lon": ("longitude", "lng", "long"),
}
ATTRIBUTE = "attribute:"


@dataclass(frozen=True)
class Layout:
    """The fields of one kind of file."""

    name: str
    required: tuple[str, ...]
    optional: tuple[str, ...]
    """Missing one of these changes the result, so a header that nearly names it is a fault."""
    other: tuple[str, ...] = ()
    headers: Mapping[str, str] = field(default_factory=dict)
    """Fields that exist only because the user has named their header."""
    attributes: Collection[str] = ()
    """Those that rules need. In a table, each is the field `attribute:NAME`."""

    @property
    def fields(self) -> tuple[str, ...]:
        return self.required + self.optional + self.other + tuple(self.headers)


AGENTS = Layout("agents", ("agent", "class"), ("capacity", "wants", "weight"))
ITEMS = Layout("items", ("item",), ("likes", "tags"), ("agent", "meta", "except"))
SIZED_ITEMS = replace(ITEMS, optional=(*ITEMS.optional, "size"))
DECISIONS = Layout(
    "decisions",
    ("item",),
    ("share", "shares"),
    ("agent", "period", "seq", "meta", "size", "replaces", "declined", "cancelled"),
)
_FIELDS = sorted(
    {*AGENTS.fields, *SIZED_ITEMS.fields, *DECISIONS.fields, *MOST_DEGREES, "time"}
    - {"replaces", "declined", "cancelled"}
)


@dataclass(frozen=True)
class ReadOptions:
    columns: Mapping[str, str] = field(default_factory=dict)
    """The user's own header for a field, or "" to say that the file has no such column."""
    encoding: str | None = None
    sheet: str | None = None
    periods_by: str | None = None
    """The header of the items' column whose every new value starts a period."""
    unit: str | None = None
    """The market's. Only with one are sizes read."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", {_field(n): h for n, h in self.columns.items()})


def _field(name: str) -> str:
    if name[: len(ATTRIBUTE)].lower() == ATTRIBUTE and (rest := name[len(ATTRIBUTE) :].strip()):
        return ATTRIBUTE + clean_id(rest)
    header = rule_header(name)
    if header is None:
        check_choice(
            name.lower(), [*_FIELDS, "only:NAME or another rule", "attribute:NAME"], "field"
        )
    return header or name.lower()


def fold(header: str) -> str:
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFC", header)).casefold()


class _Headers:
    def __init__(self, headers: Sequence[str]) -> None:
        self.all = headers
        self.folded: dict[str, list[int]] = {}
        for place, header in enumerate(headers):
            self.folded.setdefault(fold(header), []).append(place)

    def places(self, header: str) -> list[int]:
        """Of several that differ only in case or spacing, the one that is spelled just so."""
        alike = self.folded.get(fold(header), [])
        return [place for place in alike if self.all[place] == header] or alike


def locate(headers: Sequence[str], layout: Layout, options: ReadOptions) -> dict[str, list[int]]:
    """Every column that is headed as each field. The user's own headers come first."""
    headed = _Headers(headers)
    places = dict(headed.folded)
    own = {name: fold(options.columns[name]) for name in layout.fields if name in options.columns}
    found = {
        name: places.pop(header) for name, header in own.items() if header and header in places
    }
    for name, header in layout.headers.items():  # Such a column may hold another field as well.
        if matching := headed.folded.get(fold(header)):
            found[name] = matching
    for name in layout.fields:
        if name not in layout.headers and name not in found and own.get(name) != "":
            usual = [p for alias in (name, *_ALIASES.get(name, ())) for p in places.get(alias, ())]
            if usual:
                found[name] = usual
    if layout.name == AGENTS.name:
        found |= _rule_columns(headed, found, options)
    for name in layout.attributes:
        if matching := _first_named(headed, name, options.columns.get(ATTRIBUTE + name), options):
            found[ATTRIBUTE + name] = matching
    return found


def _rule_columns(
    headers: _Headers, found: dict[str, list[int]], options: ReadOptions
) -> dict[str, list[int]]:
    own = {name: header for name, header in options.columns.items() if rule_header(name)}
    columns = {name: places for name, h in own.items() if h and (places := headers.places(h))}
    taken = {place for places in (*found.values(), *columns.values()) for place in places}
    mapped = {*columns, *(name for name, header in own.items() if not header)}
    for place, header in enumerate(headers.all):
        if place not in taken and (name := rule_header(header)) and name not in mapped:
            columns.setdefault(name, []).append(place)
    for name in MOST_DEGREES if "within:km" in columns else ():
        if places := _first_named(headers, name, None, options):
            columns[name] = places
    return columns


def _first_named(headers: _Headers, name: str, own: str | None, options: ReadOptions) -> list[int]:
    """The columns under the user's own header for it or, failing that, under its name."""
    own = options.columns.get(name) if own is None else own
    spellings = () if own == "" else filter(None, (own, name, *_ALIASES.get(name, ())))
    return next(filter(None, map(headers.places, spellings)), [])


def assign(
    headers: Sequence[str],
    layout: Layout,
    options: ReadOptions,
    agents: Collection[str] = (),
    sparse: bool = False,
) -> dict[str, int]:
    """The column of each field, or `ValueError` if the headers leave any doubt.

    `sparse` is for the keys of one JSON object, which need not have all that others have.
    """
    found = locate(headers, layout, options)
    for name, places in found.items():
        if len(places) > 1:
            repeated = " and ".join(quote(headers[place]) for place in places[:2])
            raise ValueError(f"the header {name} is repeated, as {repeated}: remove or rename one")
    columns = {name: places[0] for name, places in found.items()}
    spare = [
        h for p, h in enumerate(headers) if h and p not in columns.values() and h not in agents
    ]
    _check_rule_columns(spare, columns, layout, options, sparse)
    for name in layout.required + layout.optional:
        if name in columns or (name in layout.optional and options.columns.get(name) == ""):
            continue
        wanted = options.columns.get(name) or name
        if name in layout.required or (name in options.columns and not sparse):
            raise ValueError(
                f"no column {quote(wanted)}{suggest(wanted, spare)}: "
                f"name yours with --column {name}=HEADER"
            )
        if near := next((header for header in spare if _resembles(header, name)), None):
            raise ValueError(
                f"is {quote(near)} the column {quote(name)}? If so, give --column "
                f"{quote(f'{name}={near}')}; if not, --column {name}="
            )
    return columns


def _check_rule_columns(
    spare: list[str], columns: Collection[str], layout: Layout, options: ReadOptions, sparse: bool
) -> None:
    of_agents = layout.name == AGENTS.name
    if len(rules := [name for name in columns if rule_header(name)]) > MAX_RULES:
        raise ValueError(f"a market may have {MAX_RULES} different rules, not {len(rules):,}")
    for name in rules:
        try:
            check_header(name)
        except ValueError as error:
            raise ValueError(f"{error}, or ignore it with --column {quote(f'{name}=')}") from None
    for name, header in options.columns.items():
        is_attribute = name.startswith(ATTRIBUTE) and name[len(ATTRIBUTE) :] in layout.attributes
        needed = is_attribute or (of_agents and rule_header(name))
        if needed and header and name not in columns and not sparse:
            raise ValueError(f"no column {quote(header)}{suggest(header, spare)}, for {name}")


def _resembles(header: str, name: str) -> bool:
    if rule_header(header):
        return False
    words = re.findall(r"\w+", header[:200].replace("_", " ").casefold())
    return name in words or bool(difflib.get_close_matches(fold(header[:200]), [name], cutoff=0.8))
