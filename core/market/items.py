"""Checking the items that a caller gives, before any market sees them."""

from typing import Any

from classfair.errors import InputError
from classfair.schemas.bulk_check import all_plain
from classfair.schemas.events import Arrival, ItemRecord, Malformed, as_arrivals
from classfair.schemas.wire import parse_event


def checked_items(items: list[Any], before: int = 0) -> list[ItemRecord]:
    """Raises `InputError` for the first that is at fault, counting them from `before`."""
    if all_plain(items):
        return items
    records = []
    for number, event in enumerate(map(parse_event, items), before + 1):
        if not isinstance(event, Arrival):
            reason = event.reason if isinstance(event, Malformed) else "this is not an item"
            raise InputError(f"item {number}: {reason}" if before + len(items) > 1 else reason)
        records.append(event.to_dict())
    return records


def checked_arrival(item: object, before: int = 0) -> Arrival:
    return as_arrivals(checked_items([item], before))[0]
