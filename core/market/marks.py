"""How a market remembers an id, so that an event which is sent again counts once."""

import struct
from typing import NamedTuple, Self

from classfair.schemas.events import Arrival, Change, Event

Marks = dict[str, bytes]
"""Packed marks, by their `mark_key`. They stay packed, since nearly all are only stored."""

_LAYOUT = struct.Struct("<IQI")
pack_mark = _LAYOUT.pack


class Mark(NamedTuple):
    period: int
    seq: int
    """The item's decision, or 0 for a change."""
    digest: int
    """A checksum of the event's content."""

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        return cls(*_LAYOUT.unpack(packed))


def mark_key(event: Event) -> str:
    """What the event is remembered under. Ids are trimmed, so a space sets changes apart."""
    if isinstance(event, Arrival):
        return event.item
    return " " + event.id if isinstance(event, Change) else ""
