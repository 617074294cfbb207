"""Which events count: all of a market's rules except the algorithm.

The matcher and the auditor each run their own intake over the events, so the auditor knows which
items are due a decision, and who liked them, without asking the matcher.
"""

import json
import struct
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any, cast

import msgpack

from classfair.errors import InputError
from classfair.roster import Roster
from classfair.schemas.base import quote
from classfair.schemas.events import Change, Close, Event, ItemRecord, Malformed
from classfair.schemas.market import Snapshot
from classfair.schemas.wire import parse_events

MARK = struct.Struct("<IQ8s")
"""What is remembered under an id: its period, its `seq`, and a digest of its content."""

Marks = dict[str, bytes]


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
        rows = roster.rows
        try:
            named = sorted({rows[agent] for agent in item.get("likes", ())})
        except KeyError as error:
            return Rejection(f"no agent {quote(error.args[0])}")
        tags = item.get("tags")
        content: object = named
        if tags or "meta" in item:
            content = [named, sorted(set(tags or ())), json.dumps(item.get("meta"), sort_keys=True)]
        digest = blake2b(self._pack(content), digest_size=8).digest()
        key = item["item"]
        if key in self.marks:
            return self._repeat(key, digest)
        self.seq += 1
        self.marks[key] = MARK.pack(self.period, self.seq, digest)
        return roster.likers(named, tags or ()) if tags or roster.away else named

    def change(self, event: Change | Close | Malformed) -> Applied | Duplicate | Rejection:
        if isinstance(event, Malformed):
            return Rejection(event.reason)
        if isinstance(event, Close):
            if event.period > self.period:
                return Rejection(f"period {event.period} has not begun: this is {self.period}")
            return Applied(closed=True) if event.period == self.period else Duplicate()
        key = mark_key(event)
        content = json.dumps(event.to_dict(), sort_keys=True)
        digest = blake2b(content.encode(), digest_size=8).digest()
        if key in self.marks:
            return self._repeat(key, digest)
        try:
            self.roster.apply(event)
        except InputError as error:
            return Rejection(str(error))
        self.marks[key] = MARK.pack(self.period, 0, digest)
        return Applied()

    def _repeat(self, key: str, digest: bytes) -> Duplicate | Rejection:
        _, seq, first = MARK.unpack(self.marks[key])
        if digest == first:
            return Duplicate(seq or None)
        return Rejection(f"the id {quote(key.strip())} was already used, with other content")
