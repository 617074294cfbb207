"""Packing events into the entries of a stream."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import msgpack

from classfair.errors import InputError
from classfair.schemas.events import Event
from classfair.schemas.limits import MAX_ENTRY_BYTES, MAX_ENTRY_EVENTS
from classfair.store.chunks import chunks

ENTRY_EVENTS = 1000
ENTRY_BYTES = 2**19


class Payload(NamedTuple):
    data: bytes
    size: int
    """How many events it holds."""
    keys: frozenset[str] = frozenset()
    """The keys that its items and returns have. The server refuses it if the market lacks one."""

    def items(self) -> list[str]:
        return [event["item"] for event in msgpack.unpackb(self.data) if "item" in event]


def pack_entry(events: Sequence[object]) -> Payload:
    """Pack events, as JSON data, into one entry, so that all are accepted or none."""
    data = msgpack.packb(events)
    if len(data) > MAX_ENTRY_BYTES or len(events) > MAX_ENTRY_EVENTS:
        raise InputError(f"send at most {MAX_ENTRY_EVENTS:,} events and 8 MiB at a time")
    return Payload(data, len(events))


def pack_events(events: Sequence[Event]) -> Iterator[Payload]:
    for some in chunks(events, MAX_ENTRY_EVENTS):
        yield from pack_within_size([event.to_dict() for event in some])


def by_entry(items: Iterable[object]) -> Iterator[list[object]]:
    """An entry's worth at a time, checked or not. One runs on to the end of a page, since another
    producer's entry could otherwise come between its slots."""
    source, ahead = iter(items), list[object]()
    while some := ahead + list(islice(source, ENTRY_EVENTS - len(ahead))):
        ahead = []
        for item in islice(source, ENTRY_EVENTS) if _page(some[-1]) else ():
            if _page(item) != _page(some[-1]):
                ahead = [item]
                break
            some.append(item)
        yield some


def pack_within_size(items: Sequence[object]) -> Iterator[Payload]:
    """It cuts a page only if no entry could hold that."""
    data, middle = msgpack.packb(items), len(items) // 2
    cut = 0
    if len(data) > ENTRY_BYTES:
        pages = list(map(_page, items))
        cuts = [n for n in range(1, len(items)) if not pages[n] or pages[n] != pages[n - 1]]
        last_resort = middle if len(data) > MAX_ENTRY_BYTES else 0
        cut = min(cuts, key=lambda n: abs(n - middle), default=last_resort)
    if cut:
        yield from pack_within_size(items[:cut])
        yield from pack_within_size(items[cut:])
    else:
        yield Payload(data, len(items))


def _page(item: object) -> str:
    page = item.get("page") if isinstance(item, Mapping) else getattr(item, "page", None)
    return "" if page is None else str(page)
