"""Checking the items that a caller gives, before any market sees them."""

from collections.abc import Sequence
from typing import Any, get_args

from classfair.errors import InputError, suggest
from classfair.formats import require_keys
from classfair.market.agents.roster import Roster
from classfair.market.liking.passing_over import excepted_classes, page_of
from classfair.matching import find_algorithm
from classfair.schemas.arrival import Arrival, ItemRecord, as_arrival, as_arrivals
from classfair.schemas.base import quote
from classfair.schemas.bulk_check import which_plain
from classfair.schemas.events import Item, Malformed, Return
from classfair.schemas.market import DEFAULT_WITH_UNIT, OBSERVE, Settings
from classfair.schemas.numbers import size_in
from classfair.schemas.rows import plain_row
from classfair.schemas.times import in_zone
from classfair.schemas.wire import parse_event

NO_UNIT = "size: no such field, since the market has no unit"
OWN_STOPS = frozenset(["stops", "crate"])


def checked_items(items: list[Any], before: int = 0, *, rows: bool = True) -> list[ItemRecord]:
    """Raises `InputError` for the first that is at fault, counting them from `before`.

    With `rows`, an item may also be a row of a pandas or Polars table. A time that has no offset
    is left so, since only the market knows its zone.
    """
    return _checked(items, before, (Arrival,), rows, zone=None)


def checked_events(
    events: list[Any], before: int = 0, zone: str | None = "UTC"
) -> Sequence[object]:
    """As `checked_items`, but events that name an item may stand among them. A time that has
    no offset gets that of `zone`, if there is one."""
    return _checked(events, before, (Arrival, *get_args(Return)), rows=True, zone=zone)


def checked_arrival(item: object, before: int = 0) -> Arrival:
    """For a market in memory, whose time zone is UTC."""
    return as_arrivals(_checked([item], before, (Arrival,), rows=True, zone="UTC"))[0]


def require_fields(arrival: Arrival, format_: int) -> None:
    """Raise `InputError` if the item has a field that a market of this format lacks."""
    # Most items have only the fields of the first format, and this spares them the closer look.
    if (arrival.at, arrival.attributes, arrival.except_, arrival.others) != (None,) * 4:
        require_keys(Item, arrival.to_dict(), format_)


def check_own_stops(arrival: Arrival, settings: Settings) -> None:
    if not settings.stops and (own := OWN_STOPS & (arrival.others or {}).keys()):
        raise InputError(
            f"item {quote(arrival.item)} has its own {min(own)}, and the market has no stops"
        )


def check_classes_and_page(arrival: Arrival, roster: Roster, what_if: bool) -> None:
    """When asking what if, a page holds under any algorithm."""
    if page_of(arrival) and not what_if:
        check_page(arrival.item, roster.settings.algorithm)
    for name in excepted_classes(arrival):
        if name not in roster.classes and name not in (known := roster.known_classes()):
            raise InputError(f"no class {quote(name)}{suggest(name, sorted(known))}")


def check_page(item: str, algorithm: str) -> None:
    """For an item that has a page."""
    if algorithm != OBSERVE and not find_algorithm(algorithm).takes("flights"):
        raise InputError(
            f'item {quote(item)} has a "page", which needs the algorithm {DEFAULT_WITH_UNIT}, '
            f"and this market has {algorithm}"
        )


def check_time(arrival: Arrival) -> None:
    """For an item of a market with flights, if it came in no stream entry."""
    if arrival.at is None:
        raise InputError(
            f'item {quote(arrival.item)} has no "at", and flights go by the time of each item'
        )


def without_own_stops(arrival: Arrival) -> Arrival:
    """For a market that only stands in for the item's own, and has no stops."""
    if OWN_STOPS.isdisjoint(arrival.others or ()):
        return arrival
    record: Any = {key: value for key, value in arrival.to_dict().items() if key not in OWN_STOPS}
    return as_arrival(record)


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


def _checked(
    values: list[Any],
    before: int,
    kinds: tuple[type[Arrival | Return], ...],
    rows: bool,
    zone: str | None,
) -> list[Any]:
    if all(plain := which_plain(values)):
        return values
    checked = list(values)
    for place in (place for place, is_plain in enumerate(plain) if not is_plain):
        event = parse_event(values[place], local_times=True)
        if rows and isinstance(event, Malformed):
            event = parse_event(plain_row(values[place]), local_times=True)
        if not isinstance(event, kinds):
            reason = event.reason if isinstance(event, Malformed) else "this is not an item"
            alone = before + len(values) == 1
            raise InputError(reason if alone else f"item {before + place + 1}: {reason}")
        if zone and isinstance(event, Arrival) and event.at:
            event.at = in_zone(event.at, zone)
        checked[place] = event.to_dict()
    return checked
