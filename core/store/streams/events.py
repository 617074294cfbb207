"""Reading a market's events stream."""

import re
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from classfair.errors import CheckFailed, ClassfairError, ServerRefused, ServerUnavailable
from classfair.schemas.bulk_check import all_plain
from classfair.schemas.events import Arrival, Event, Malformed, Upgrade
from classfair.schemas.wire import parse_events, split_json, split_msgpack
from classfair.store import lua
from classfair.store.connection.requests import Request, Steps, single
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.position import Position
from classfair.store.state.header import Header

RawEntry = list[Any]
"""An entry as the server sends it: its id, and its fields and values in turn."""

READ_ENTRIES = 5000
READ_BYTES = 2**20
PEEK_ENTRIES = 2
"""A wait that returns fewer entries than this has seen the whole backlog."""

_TOKEN = re.compile(rb"[0-9a-f]{16,64}")
_POLL_SECONDS = (0.001, 0.002, 0.004, 0.008, 0.016)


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
                entry.events = [Arrival(**value) for value in unchecked]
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


def watch(server: Server, after: Mapping[str, str], seconds: float) -> dict[str, list[RawEntry]]:
    """Wait until any of these streams has entries after the given id, and peek at them."""
    if server.topology.kind != "cluster" or len(after) == 1:
        block = ("BLOCK", max(round(seconds * 1000), 1)) if seconds else ()
        command = ("XREAD", "COUNT", PEEK_ENTRIES, *block, "STREAMS", *after, *after.values())
        try:
            (reply,) = server.send(Request(next(iter(after)), [command], block=seconds))
            return {key.decode(): entries for key, entries in reply or ()}
        except ServerRefused:
            pass  # One broken stream fails the whole command. Asked one by one, it fails alone.
        except ServerUnavailable:
            if server.topology.kind != "cluster":
                raise
    return _poll(server, after, seconds)


def _poll(server: Server, after: Mapping[str, str], seconds: float) -> dict[str, list[RawEntry]]:
    """No command can block on keys in several slots of a cluster."""
    requests = [
        Request(key, [("XREAD", "COUNT", PEEK_ENTRIES, "STREAMS", key, last)])
        for key, last in after.items()
    ]
    deadline, pauses = time.monotonic() + seconds, iter(_POLL_SECONDS)
    while True:
        found: dict[str, list[RawEntry]] = {}
        for key, reply in zip(after, server.gather(requests), strict=True):
            if isinstance(reply, ServerRefused):
                found[key] = []  # Its own reader will meet the error, and report it.
            elif not isinstance(reply, ClassfairError) and reply[0]:
                found[key] = reply[0][0][1]
        if found or time.monotonic() >= deadline:
            return found
        time.sleep(next(pauses, _POLL_SECONDS[-1]))
