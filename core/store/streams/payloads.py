"""Packing events into the entries of a stream."""

from collections.abc import Iterator, Sequence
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


def pack_within_size(items: Sequence[object]) -> Iterator[Payload]:
    data = msgpack.packb(items)
    if len(data) <= ENTRY_BYTES or len(items) == 1:
        yield Payload(data, len(items))
    else:
        yield from pack_within_size(items[: len(items) // 2])
        yield from pack_within_size(items[len(items) // 2 :])
