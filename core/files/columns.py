"""Which of a file's columns, or keys, holds which field."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from classfair.errors import check_choice, suggest
from classfair.schemas.base import quote

_ALIASES = {
    "agent": ("agentid",),
    "class": ("classid", "classname"),
    "item": ("itemid",),
    "likes": ("like", "liked", "likedby"),
    "tags": ("tag",),
}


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

    @property
    def fields(self) -> tuple[str, ...]:
        return self.required + self.optional + self.other + tuple(self.headers)


AGENTS = Layout("agents", ("agent", "class"), ("capacity", "wants", "weight"))
ITEMS = Layout("items", ("item",), ("likes", "tags"), ("agent", "meta"))
SIZED_ITEMS = replace(ITEMS, optional=(*ITEMS.optional, "size"))
DECISIONS = Layout(
    "decisions",
    ("item",),
    ("share", "shares"),
    ("agent", "period", "seq", "meta", "size", "replaces", "declined", "cancelled"),
)
_FIELDS = sorted(
    {*AGENTS.fields, *SIZED_ITEMS.fields, *DECISIONS.fields} - {"replaces", "declined", "cancelled"}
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
        for name in self.columns:
            check_choice(name, _FIELDS, "field")


def fold(header: str) -> str:
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFC", header)).casefold()


def locate(headers: Sequence[str], layout: Layout, options: ReadOptions) -> dict[str, list[int]]:
    """Every column that is headed as each field. The user's own headers come first."""
    places: dict[str, list[int]] = {}
    for place, header in enumerate(headers):
        places.setdefault(fold(header), []).append(place)
    own = {name: fold(options.columns[name]) for name in layout.fields if name in options.columns}
    found = {
        name: places.pop(header) for name, header in own.items() if header and header in places
    }
    for name, header in layout.headers.items():  # Such a column may hold another field as well.
        if matching := [place for place, each in enumerate(headers) if fold(each) == fold(header)]:
            found[name] = matching
    for name in layout.fields:
        if name not in layout.headers and name not in found and own.get(name) != "":
            usual = [p for alias in (name, *_ALIASES.get(name, ())) for p in places.get(alias, ())]
            if usual:
                found[name] = usual
    return found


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


def _resembles(header: str, name: str) -> bool:
    words = re.findall(r"\w+", header[:200].replace("_", " ").casefold())
    return name in words or bool(difflib.get_close_matches(fold(header[:200]), [name], cutoff=0.8))
