"""Reading a market's events stream."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import msgpack

from classfair.errors import CheckFailed
from classfair.schemas.arrival import Arrival
from classfair.schemas.events import Event, Malformed, Upgrade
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


class Entry:
    """`counted` is how many events our producer added to the backlog's count for this entry."""

    __slots__ = ("counted", "events", "ms", "number", "receipt")

    def __init__(self, raw: RawEntry) -> None:
        """Its events are not checked yet: see `decode_entries`."""
        ms, _, number = raw[0].partition(b"-")
        self.ms, self.number = int(ms), int(number)
        fields, flat = {}, raw[1]
        for place in range(0, len(flat), 2):
            fields[flat[place]] = flat[place + 1]
        if 2 * len(fields) < len(flat) or (b"e" in fields) == (b"json" in fields):
            reason = 'an entry needs exactly one field "e" (MessagePack) or "json"'
            values: list[Any] = [Malformed.of(b" ".join(flat), reason)]
        else:
            values = split_msgpack(fields[b"e"]) if b"e" in fields else split_json(fields[b"json"])
        self.events: list[Event] = values
        self.counted = len(values) if b"count" in fields else 0
        token = fields.get(b"receipt")
        self.receipt: str | None = token.decode() if token and _TOKEN.fullmatch(token) else None

    @property
    def id(self) -> str:
        return f"{self.ms}-{self.number}"

    def after(self, count: int) -> Position:
        """The position once this many of its events are done."""
        if count < len(self.events):
            return Position(self.ms, self.number, count)
        return Position(self.ms, self.number + 1, 0)


def decode_entries(raws: Iterable[RawEntry], enough: int, upgrades: str = "") -> list[Entry]:
    """Decode entries until they hold `enough` events. `upgrades` is the header's."""
    entries: list[Entry] = []
    values: list[Any] = []
    for raw in raws:
        entry = Entry(raw)
        entries.append(entry)
        values.extend(entry.events)
        if len(values) >= enough:
            break
    events, start = parse_events(values), 0  # All together, since most entries hold a single one.
    for entry in entries:
        stop = start + len(entry.events)
        if isinstance(events[start], Arrival) or entry.id not in upgrades.split():
            entry.events = events[start:stop]
        else:
            entry.events = list(map(Upgrade.model_validate, entry.events))
        start = stop
    return entries


def read_entries(
    server: Server, keys: Keys, start: Position, last: str = "+"
) -> tuple[list[RawEntry], bool]:
    """Entries up to a budget, and whether there may be more."""
    return read_page(server, keys.events, start.entry, last, READ_ENTRIES)


def first_entry_ms(server: Server, keys: Keys, start: Position) -> int | None:
    """When the first entry from this position on was added, if there is one."""
    entries, _ = read_page(server, keys.events, start.entry, "+", 1)
    return Position.after(entries[0][0]).ms if entries else None


def read_page(
    server: Server, stream: str, first: str, last: str, most: int
) -> tuple[list[RawEntry], bool]:
    entries, more = server.call(stream, *lua.READ([stream], first, last, most, READ_BYTES))
    return msgpack.unpackb(entries, raw=True), bool(more)


def walk(
    server: Server, header: Header, start: Position, end: Position
) -> Iterator[tuple[Entry, Sequence[Event], Position]]:
    """Each entry between two positions, its events in that span, and the position after them."""
    last = end.entry if end.offset else end.previous_entry
    while start < end:
        entries, _ = read_entries(server, header.keys, start, last)
        if not entries:
            raise CheckFailed(f"the events from {start.entry} are missing from the server")
        for entry in decode_entries(entries, sys.maxsize, header.upgrades):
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
