"""An item that has been checked, in the two light forms that travel in bulk.

Its fields are declared in `Item`. Both forms carry every one of them, but name only those that are
read for most items. So a new field needs no change here.
"""

from collections.abc import Iterable
from typing import Any, NotRequired, cast

from typing_extensions import TypedDict

from classfair.schemas.attributes import Value

ItemRecord = TypedDict(
    "ItemRecord",
    {
        "item": str,
        "likes": NotRequired[list[str]],
        "tags": NotRequired[list[str]],
        "meta": NotRequired[Any],
        "size": NotRequired[float | str],
        "attributes": NotRequired[dict[str, Value]],
        "except": NotRequired[list[str]],
        "at": NotRequired[str],
    },
)
"""An `Item` that has been checked, as the JSON data that producers send in bulk."""

_NAMED = frozenset(ItemRecord.__annotations__)


class Arrival:
    """The event that an `Item` has arrived. It is no model, since those are slow to make."""

    __slots__ = ("at", "attributes", "except_", "item", "likes", "meta", "others", "size", "tags")

    def __init__(
        self,
        item: str,
        likes: list[str] | None = None,
        tags: list[str] | None = None,
        meta: Any = None,
        size: float | str | None = None,
        attributes: dict[str, Value] | None = None,
        except_: list[str] | None = None,
        at: str | None = None,
        others: dict[str, Any] | None = None,
    ) -> None:
        self.item = item
        self.likes = likes
        self.tags = tags
        self.meta = meta
        self.size = size
        self.attributes = attributes
        self.except_ = except_
        self.at = at
        """When it arrived, in ISO 8601 with an offset."""
        self.others = others
        """Its other fields by their keys, or None if it has no others."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Arrival) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return f"Arrival({self.to_dict()})"

    @property
    def attempt(self) -> str | None:
        return self.others.get("attempt") if self.others else None

    @property
    def is_for_everyone(self) -> bool:
        """Whether every agent is a candidate. Such an item has attributes."""
        return self.likes is None and self.tags is None and self.attributes is not None

    def to_dict(self) -> ItemRecord:
        record: ItemRecord = {"item": self.item}
        if self.likes is not None:
            record["likes"] = self.likes
        if self.tags is not None:
            record["tags"] = self.tags
        if self.meta is not None:
            record["meta"] = self.meta
        if self.size is not None:
            record["size"] = self.size
        if self.attributes is not None:
            record["attributes"] = self.attributes
        if self.except_ is not None:
            record["except"] = self.except_
        if self.at is not None:
            record["at"] = self.at
        return record if self.others is None else cast("ItemRecord", record | self.others)


def as_arrival(record: ItemRecord) -> Arrival:
    if len(record) == 2 and "likes" in record:
        return Arrival(record["item"], record["likes"])
    if len(record) == 2 and "tags" in record:
        return Arrival(record["item"], None, record["tags"])
    return Arrival(
        record["item"],
        record.get("likes"),
        record.get("tags"),
        record.get("meta"),
        record.get("size"),
        record.get("attributes"),
        record.get("except"),
        record.get("at"),
        None if _NAMED.issuperset(record) else _others(record),
    )


def as_arrivals(records: Iterable[ItemRecord]) -> list[Arrival]:
    return [as_arrival(record) for record in records]


def _others(record: ItemRecord) -> dict[str, Any]:
    return {key: value for key, value in record.items() if key not in _NAMED}
