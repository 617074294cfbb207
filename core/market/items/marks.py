"""How a market remembers an id, so that an event which is sent again counts once."""

import struct
from collections.abc import Sequence
from typing import NamedTuple, Self

from classfair.schemas.arrival import Arrival
from classfair.schemas.events import Change, Event, Return

Marks = dict[str, bytes]
"""Packed marks, by their `mark_key`. They stay packed, since nearly all are only stored."""

_LAYOUT = struct.Struct("<IQI")
_CANCELLED = 1 << 63
MARK_BYTES = _LAYOUT.size
pack_mark = _LAYOUT.pack
"""The quick way to pack a mark that has only its first three fields."""


class Mark(NamedTuple):
    period: int
    seq: int
    """The item's newest decision, or the one that a return made. Otherwise 0."""
    digest: int
    """A checksum of the event's content."""
    cancelled: bool = False
    former: tuple[int, ...] = ()
    """The digests that the id had before. Each is packed as a mark of its own, ahead of this."""

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        *before, (period, seq, digest) = _LAYOUT.iter_unpack(packed)
        former = tuple(each[2] for each in before) if before else ()
        return cls(period, seq & ~_CANCELLED, digest, seq >= _CANCELLED, former)

    def pack(self) -> bytes:
        own = pack_mark(self.period, self.seq | _CANCELLED * self.cancelled, self.digest)
        return b"".join([*(pack_mark(self.period, 0, digest) for digest in self.former), own])


def period_at(packed: bytes, offset: int = 0) -> int:
    period: int = _LAYOUT.unpack_from(packed, offset)[0]
    return period


def mark_key(event: Event) -> str:
    """What the event is remembered under. Ids are trimmed, so a space sets the others apart."""
    if isinstance(event, Arrival):
        return event.item
    return " " + event.id if isinstance(event, Change | Return) else ""


def keys_needed(events: Sequence[Event]) -> tuple[list[str], set[str]]:
    """The keys of all marks that these events are judged by, and the items that returns name."""
    keys, others, named = [], [], set()
    for event in events:
        if isinstance(event, Arrival):
            keys.append(event.item)
            continue
        others.append(mark_key(event))
        if isinstance(event, Return):
            named.add(event.item)
    return [*keys, *others, *named], named
