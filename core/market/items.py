"""Checking the items that a caller gives, before any market sees them."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from classfair.errors import InputError
from classfair.schemas.base import quote
from classfair.schemas.bulk_check import all_plain
from classfair.schemas.events import (
    Accept,
    Arrival,
    Cancel,
    Decline,
    ItemRecord,
    Malformed,
    Return,
    as_arrivals,
)
from classfair.schemas.numbers import size_in
from classfair.schemas.wire import parse_event

_E = TypeVar("_E")

NO_UNIT = "size: no such field, since the market has no unit"


def checked_items(items: list[Any], before: int = 0) -> list[ItemRecord]:
    """Raises `InputError` for the first that is at fault, counting them from `before`."""
    if all_plain(items):
        return items
    return [event.to_dict() for event in _checked(items, before, (Arrival,))]


def checked_events(events: list[Any], before: int = 0) -> Sequence[object]:
    """As `checked_items`, but declines, cancels and accepts may stand among them."""
    if all_plain(events):
        return events
    kinds: tuple[type[Arrival | Return], ...] = (Arrival, Decline, Cancel, Accept)
    return [event.to_dict() for event in _checked(events, before, kinds)]


def checked_arrival(item: object, before: int = 0) -> Arrival:
    return as_arrivals(checked_items([item], before))[0]


def size_of(arrival: Arrival, unit: str | None) -> float:
    """For an item that has a size, or a market that has a unit."""
    if unit is None:
        raise InputError(NO_UNIT)
    if arrival.size is None:
        raise InputError(
            f"item {quote(arrival.item)} has no size, and the market counts in {quote(unit)}"
        )
    try:
        return size_in(unit, arrival.size)
    except ValueError as error:
        raise InputError(f"item {quote(arrival.item)}: {error}") from None


def about_item(item: str, reason: str) -> str:
    """The reason for a rejection, with the item's name once."""
    named = f"item {quote(item)}"
    return reason if reason.startswith(named) else f"{named}: {reason}"


def _checked(values: list[Any], before: int, kinds: tuple[type[_E], ...]) -> Iterator[_E]:
    for number, event in enumerate(map(parse_event, values), before + 1):
        if not isinstance(event, kinds):
            reason = event.reason if isinstance(event, Malformed) else "this is not an item"
            raise InputError(f"item {number}: {reason}" if before + len(values) > 1 else reason)
        yield event
