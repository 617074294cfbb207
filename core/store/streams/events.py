"""Reading a market's events stream."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

from classfair.errors import CheckFailed
from classfair.schemas.bulk_check import all_plain
from classfair.schemas.events import Event, Malformed, Upgrade, as_arrivals
from classfair.schemas.wire import parse_events, split_json, split_msgpack
from classfair.store import lua
from classfair.store.connection.requests import Steps, single
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.position import Position
from classfair.store.state.header import Header

RawEntry = list[Any]
"""An entry as the server sends it: its id, and its fields and values in turn."""

READ_ENTRIES = 5000
READ_BYTES = 2**20

_TOKEN = re.compile(rb"[0-9a-f]{16,64}")


@dataclass(slots=True)
class Entry:
    ms: int
    number: int
    events: Sequence[Event]
    counted: int
    """How many events our producer added to the backlog's count for this entry."""
    receipt: str | None

    @classmethod
    def decode(cls, raws: Iterable[RawEntry], enough: int, upgrades: str = "") -> list[Self]:
        """Decode entries until they hold `enough` events. `upgrades` is the header's."""
        entries: list[Self] = []
        values: list[Any] = []
        for raw in raws:
            entries.append(cls._unchecked(raw))
            values += entries[-1].events
            if len(values) >= enough:
                break
        plain = all_plain(values)  # All together, since most entries hold a single event.
        for entry in entries:
            unchecked: list[Any] = list(entry.events)
            if plain:
                entry.events = as_arrivals(unchecked)
            elif entry.id in upgrades.split():
                entry.events = list(map(Upgrade.model_validate, unchecked))
            else:
                entry.events = parse_events(unchecked)
        return entries

    @classmethod
    def _unchecked(cls, raw: RawEntry) -> Self:
        ms, _, number = raw[0].partition(b"-")
        flat = raw[1]
        fields = dict(zip(flat[::2], flat[1::2], strict=True))
        if 2 * len(fields) < len(flat) or (b"e" in fields) == (b"json" in fields):
            reason = 'an entry needs exactly one field "e" (MessagePack) or "json"'
            values: list[Any] = [Malformed.of(b" ".join(flat), reason)]
        else:
            values = split_msgpack(fields[b"e"]) if b"e" in fields else split_json(fields[b"json"])
        token = fields.get(b"receipt")
        receipt = token.decode() if token and _TOKEN.fullmatch(token) else None
        return cls(int(ms), int(number), values, len(values) if b"count" in fields else 0, receipt)

    @property
    def id(self) -> str:
        return f"{self.ms}-{self.number}"

    def after(self, count: int) -> Position:
        """The position once this many of its events are done."""
        if count < len(self.events):
            return Position(self.ms, self.number, count)
        return Position(self.ms, self.number + 1, 0)


def read_entries(
    server: Server, keys: Keys, start: Position, last: str = "+"
) -> tuple[list[RawEntry], bool]:
    """Entries up to a budget, and whether there may be more."""
    command = lua.READ([keys.events], start.entry, last, READ_ENTRIES, READ_BYTES)
    entries, more = server.call(keys.events, *command)
    return entries, bool(more)


def walk(
    server: Server, header: Header, start: Position, end: Position
) -> Iterator[tuple[Entry, Sequence[Event], Position]]:
    """Each entry between two positions, its events in that span, and the position after them."""
    last = end.entry if end.offset else end.previous_entry
    while start < end:
        entries, _ = read_entries(server, header.keys, start, last)
        if not entries:
            raise CheckFailed(f"the events from {start.entry} are missing from the server")
        for entry in Entry.decode(entries, sys.maxsize, header.upgrades):
            stop = end.offset if end[:2] == (entry.ms, entry.number) else len(entry.events)
            events, start = entry.events[start.offset : stop], entry.after(stop)
            yield entry, events, start


def has_entry(keys: Keys, entry: str | bytes) -> Steps[bool]:
    return bool((yield from single(keys.events, "XRANGE", keys.events, entry, entry)))


def last_position(server: Server, keys: Keys) -> Position:
    """The position after the newest entry."""
    for entry_id, _ in server.call(keys.events, "XREVRANGE", keys.events, "+", "-", "COUNT", 1):
        return Position.after(entry_id)
    return Position()
