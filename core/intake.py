"""Which events count: all of a market's rules except the algorithm.

The matcher and the auditor each run their own intake over the events, so the auditor knows which
items are due a decision, and who liked them, without asking the matcher.
"""

import json
import struct
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, cast
from zlib import crc32

import msgpack

from classfair.errors import InputError
from classfair.roster import Roster
from classfair.schemas.base import quote
from classfair.schemas.events import Change, Close, Event, ItemRecord, Malformed
from classfair.schemas.market import Snapshot
from classfair.schemas.wire import parse_events

MARK = struct.Struct("<IQI")
"""What is remembered under an id: its period, its `seq`, and a checksum of its content."""

Marks = dict[str, bytes]

_canonical = json.JSONEncoder(sort_keys=True).encode


@dataclass(frozen=True, slots=True)
class Duplicate:
    seq: int | None = None
    """The first decision, if the event is an item."""


@dataclass(frozen=True, slots=True)
class Rejection:
    reason: str


@dataclass(frozen=True, slots=True)
class Applied:
    closed: bool = False


def checked_items(items: list[Any], before: int = 0) -> list[ItemRecord]:
    """Check a caller's items. An error counts them from `before`."""
    events = parse_events(items)
    if set(map(type, events)) != {dict}:
        for number, event in enumerate(events, before + 1):
            if not isinstance(event, dict):
                reason = event.reason if isinstance(event, Malformed) else "this is not an item"
                raise InputError(f"item {number}: {reason}" if before + len(items) > 1 else reason)
    return cast("list[ItemRecord]", events)


def mark_key(event: Event) -> str:
    """What the event is remembered under. Ids are trimmed, so a space sets changes apart."""
    if isinstance(event, dict):
        return event["item"]
    return "" if isinstance(event, Close | Malformed) else " " + event.id


class Intake:
    """One period's gate. `marks` must hold the remembered ids of the events that it is given."""

    def __init__(self, snapshot: Snapshot, marks: Marks) -> None:
        self.roster = Roster(snapshot)
        self.period = snapshot.period
        self.seq = snapshot.seq
        self.marks = marks
        self._pack = msgpack.Packer().pack

    def admit(self, item: ItemRecord) -> list[int] | Duplicate | Rejection:
        """Give a new item the next `seq`, and return the agents that like it."""
        roster = self.roster
        rows, likes = roster.rows, item.get("likes", ())
        try:
            # An itemgetter looks many up at once, but gives no tuple for fewer than two.
            named = (
                sorted(set(itemgetter(*likes)(rows)))
                if len(likes) > 1
                else [rows[a] for a in likes]
            )
        except KeyError as error:
            return Rejection(f"no agent {quote(error.args[0])}")
        tags = item.get("tags")
        content: object = named
        if tags or "meta" in item:
            meta = _canonical(item["meta"]) if "meta" in item else ""
            content = [named, sorted(set(tags or ())), meta]
        key, digest = item["item"], crc32(self._pack(content))
        if key in self.marks:
            return self._repeat(key, digest)
        seq = self.seq = self.seq + 1
        self.marks[key] = MARK.pack(self.period, seq, digest)
        return roster.likers(named, tags or ()) if tags or roster.away else named

    def change(self, event: Change | Close | Malformed) -> Applied | Duplicate | Rejection:
        if isinstance(event, Malformed):
            return Rejection(event.reason)
        if isinstance(event, Close):
            if event.period > self.period:
                return Rejection(f"period {event.period} has not begun: this is {self.period}")
            return Applied(closed=True) if event.period == self.period else Duplicate()
        key = mark_key(event)
        digest = crc32(_canonical(event.to_dict()).encode())
        if key in self.marks:
            return self._repeat(key, digest)
        try:
            self.roster.apply(event)
        except InputError as error:
            return Rejection(str(error))
        self.marks[key] = MARK.pack(self.period, 0, digest)
        return Applied()

    def _repeat(self, key: str, digest: int) -> Duplicate | Rejection:
        _, seq, first = MARK.unpack(self.marks[key])
        if digest == first:
            return Duplicate(seq or None)
        return Rejection(f"the id {quote(key.strip())} was already used, with other content")
