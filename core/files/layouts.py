"""The fields of each kind of file."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from classfair.formats import features_of
from classfair.schemas.attributes import MOST_DEGREES
from classfair.schemas.base import quote
from classfair.schemas.events import Item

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
ON_REQUEST = tuple(
    key for key in features_of(Item) if key not in (*ITEMS.fields, "attempt", "attributes")
)
"""The fields of an item that came after the first releases. People's files have such columns for
their own ends, so they are read only once they are asked for."""
DECISIONS = Layout(
    "decisions",
    ("item",),
    ("share", "shares"),
    ("agent", "period", "seq", "meta", "size", "replaces", "declined", "cancelled"),
)
LAYOUTS = {layout.name: layout for layout in (AGENTS, ITEMS, DECISIONS)}
FIELDS = sorted(
    {*AGENTS.fields, *SIZED_ITEMS.fields, *DECISIONS.fields, *MOST_DEGREES, *ON_REQUEST, "time"}
    - {"replaces", "declined", "cancelled"}
)


def how_to_request(header: str) -> str:
    """A hint for an ignored column or key of items, if it has the name of a field."""
    if (name := header.strip().lower()) not in ON_REQUEST:
        return ""
    return f": to read it as the field {quote(name)}, give --column {name}={header.strip()}"
