"""The fields of each kind of file."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from classfair.schemas.attributes import MOST_DEGREES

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
LAYOUTS = {layout.name: layout for layout in (AGENTS, ITEMS, DECISIONS)}
FIELDS = sorted(
    {*AGENTS.fields, *SIZED_ITEMS.fields, *DECISIONS.fields, *MOST_DEGREES, "time"}
    - {"replaces", "declined", "cancelled"}
)
