"""How the first releases read a row that they made an id for, so that a market still knows it.

They went by how a date was written, and converted nothing. None of this may change.
"""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from itertools import product
from typing import Any, NamedTuple

from classfair.files.layouts import ATTRIBUTE
from classfair.files.tables.cells import Unreadable
from classfair.files.tables.item_ids import Written
from classfair.schemas.attributes import as_minute, as_number
from classfair.schemas.events import Item
from classfair.schemas.numbers import amount_in, clean_size

_DAYS = ("%Y/%m/%d", "%d.%m.%Y", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y")
_MAY_BE_A_DAY = re.compile(r"^\d{4}/|[ .]\d{4},? ")
_CLOCKS = ("%H:%M", "%H:%M:%S", "%I:%M %p")


class Former(NamedTuple):
    """What a row's item may have been sent as."""

    item: dict[str, Any]
    """As it is read now."""
    then: dict[str, Any]
    """The fields that a release gave other values."""
    doubts: list[str]
    """The ids that it would have if the order of its days and months were settled."""
    written: Written | None


class FormerItem(Item):
    """What `read_items` gives for such a row, so that a client can tell."""

    _former: Former

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Item) and self.__dict__ == other.__dict__

    __hash__ = Item.__hash__


def with_former(item: Item, former: Former | None) -> Item:
    if former is None or not (former.doubts or "item" in former.then):
        return item
    marked = FormerItem.model_validate(item.record())
    marked._former = former
    return marked


def formers_among(items: Iterable[object]) -> list[Former]:
    return [each._former for each in items if type(each) is FormerItem]


def differences(
    item: Mapping[str, Any], row: Mapping[str, Any], unit: str | None
) -> dict[str, Any]:
    """The size and the attributes that a release read from these fields, if they are others."""
    then: dict[str, Any] = {}
    with suppress(ValueError):  # Then it refused the row.
        if unit:
            size = row["size"]
            then["size"] = clean_size(amount_in(unit, size, "") if isinstance(size, str) else size)
    if attributes := item.get("attributes"):
        then["attributes"] = {
            name: _attribute(name, row.get(ATTRIBUTE + name), value, unit)
            for name, value in attributes.items()
        }
    return {name: value for name, value in then.items() if value != item[name]}


def _attribute(name: str, cell: object, value: Any, unit: str | None) -> object:
    if cell is None or not isinstance(value, str) or (text := str(cell).strip()) == value:
        return value
    if name == "time":
        is_read = isinstance(cell, Unreadable) or as_minute(text) is not None
        return text if is_read else _as_iso_time(text)
    with suppress(ValueError):
        if unit and as_number(text) is None and amount_in(unit, text, "") == as_number(value):
            return value
    return value if name in ("lat", "lon") else text


def _as_iso_time(text: str) -> str:
    for day, clock in product(_DAYS, _CLOCKS) if _MAY_BE_A_DAY.search(text) else ():
        with suppress(ValueError):
            return datetime.strptime(text.replace(",", ""), f"{day} {clock}").isoformat()
    return text
