"""The fields of each kind of file."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from classfair.formats import features_of
from classfair.schemas.attributes import MOST_DEGREES
from classfair.schemas.events import Item
from classfair.schemas.profile import ProfileFields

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
"""The fields of an item that came after the first releases. `requested` says when they are
read."""
RECORD_COLUMNS = ("recorded", "history", "left_out", "corrected", "retried")
"""What a decision may say of a record, a correction or a retry."""
_OUR_OWN = ("replaces", "declined", "cancelled", "amounts", *RECORD_COLUMNS)
DECISIONS = Layout(
    "decisions",
    ("item",),
    ("share", "shares"),
    ("agent", "period", "seq", "meta", "size", *_OUR_OWN),
)
LAYOUTS = {layout.name: layout for layout in (AGENTS, ITEMS, DECISIONS)}
FIELDS = sorted(
    {*AGENTS.fields, *SIZED_ITEMS.fields, *DECISIONS.fields, *MOST_DEGREES, "time"} - {*_OUR_OWN}
    | {*ON_REQUEST, "unit"}
    | ProfileFields.model_fields.keys()
)
