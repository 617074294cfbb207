"""An item that has been checked, in the two light forms that travel in bulk."""

from collections.abc import Iterable
from typing import Any, NotRequired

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
        "attempt": NotRequired[str],
        "attributes": NotRequired[dict[str, Value]],
        "except": NotRequired[list[str]],
    },
)
"""An `Item` that has been checked, as the JSON data that producers send in bulk."""


class Arrival:
    """The event that an `Item` has arrived. It is no model, since those are slow to make."""

    __slots__ = ("attempt", "attributes", "except_", "item", "likes", "meta", "size", "tags")

    def __init__(
        self,
        item: str,
        likes: list[str] | None = None,
        tags: list[str] | None = None,
        meta: Any = None,
        size: float | str | None = None,
        attempt: str | None = None,
        attributes: dict[str, Value] | None = None,
        except_: list[str] | None = None,
    ) -> None:
        self.item = item
        self.likes = likes
        self.tags = tags
        self.meta = meta
        self.size = size
        self.attempt = attempt
        self.attributes = attributes
        self.except_ = except_

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Arrival) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return f"Arrival({self.to_dict()})"

    @property
    def is_for_everyone(self) -> bool:
        """Whether every agent is a candidate. Such an item has attributes."""
        return self.likes is None and self.tags is None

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
        if self.attempt is not None:
            record["attempt"] = self.attempt
        if self.attributes is not None:
            record["attributes"] = self.attributes
        if self.except_ is not None:
            record["except"] = self.except_
        return record


def as_arrival(record: ItemRecord) -> Arrival:
    if len(record) == 2 and "likes" in record:
        return Arrival(record["item"], record["likes"])
    return Arrival(
        record["item"],
        record.get("likes"),
        record.get("tags"),
        record.get("meta"),
        record.get("size"),
        record.get("attempt"),
        record.get("attributes"),
        record.get("except"),
    )


def as_arrivals(records: Iterable[ItemRecord]) -> list[Arrival]:
    return [as_arrival(record) for record in records]
