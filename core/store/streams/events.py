"""Reading a market's events stream."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import msgpack

from classfair.errors import CheckFailed
from classfair.formats import CLOCK_EVENTS, UNIQUE_KEYS
from classfair.market.clock import LEEWAY_MS
from classfair.schemas.arrival import Arrival
from classfair.schemas.events import Clock, Event, Malformed, Upgrade
from classfair.schemas.wire import parse_events, split_json, split_msgpack
from classfair.store import lua
from classfair.store.connection.requests import Steps, single
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.position import NEVER, Position
from classfair.store.state.header import Header

RawEntry = list[Any]
"""An entry as the server sends it: its id, and its fields and values in turn."""

READ_ENTRIES = 5000
READ_BYTES = 2**20

_TOKEN = re.compile(rb"[0-9a-f]{16,64}")
_CLOCK = re.compile(rb"clock [0-9]{1,15}")


class Entry:
    """`counted` is how many events our producer added to the backlog's count for this entry."""

    __slots__ = ("counted", "events", "ms", "number", "receipt")

    def __init__(self, raw: RawEntry, clocks: Position, unique: Position) -> None:
        """Its events are not checked yet: see `decode_entries`.

        The positions say from where on the market has clock events, and refuses repeated keys.
        """
        ms, _, number = raw[0].partition(b"-")
        self.ms, self.number = int(ms), int(number)
        fields, flat = {}, raw[1]
        for place in range(0, len(flat), 2):
            fields[flat[place]] = flat[place + 1]
        if 2 * len(fields) < len(flat) or (b"e" in fields) == (b"json" in fields):
            reason = 'an entry needs exactly one field "e" (MessagePack) or "json"'
            values: list[Any] = [Malformed.of(b" ".join(flat), reason)]
            if _CLOCK.fullmatch(b" ".join(flat)) and (self.ms, self.number, 0) >= clocks:
                values = [Clock(ms=int(flat[1]))]
        elif b"e" in fields:
            # Our clients, which add a count, pack dicts. So they cannot repeat a key.
            checked = b"count" not in fields and (self.ms, self.number, 0) >= unique
            values = split_msgpack(fields[b"e"], checked)
        else:
            values = split_json(fields[b"json"])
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


def decode_entries(
    raws: Iterable[RawEntry], enough: int, header: Header | None = None
) -> list[Entry]:
    """Decode entries until they hold `enough` events. With no header, as in format 1."""
    entries: list[Entry] = []
    values: list[Any] = []
    clocks = header.start_of(CLOCK_EVENTS) if header else NEVER
    unique = header.start_of(UNIQUE_KEYS) if header else NEVER
    for raw in raws:
        entry = Entry(raw, clocks, unique)
        entries.append(entry)
        values.extend(entry.events)
        if len(values) >= enough:
            break
    upgrades = header.upgrades.split() if header else []
    events, start = parse_events(values), 0  # All together, since most entries hold a single one.
    for entry in entries:
        stop = start + len(entry.events)
        if isinstance(events[start], Arrival) or entry.id not in upgrades:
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


def waited_ms(server: Server, keys: Keys, start: Position, now_ms: int) -> int:
    """For how long, at least, the first entry from this position on has been there."""
    entries, _ = read_page(server, keys.events, start.entry, "+", 1)
    added = Position.after(entries[0][0]).ms if entries else now_ms
    if added > now_ms + LEEWAY_MS:  # Its id is no guide, but it came before the next clock event.
        fields = (b" ".join(flat) for _, flat in read_entries(server, keys, start)[0])
        added = next((int(each.split()[1]) for each in fields if _CLOCK.fullmatch(each)), now_ms)
    return max(now_ms - added, 0)


def read_page(
    server: Server, stream: str, first: str, last: str, most: int
) -> tuple[list[RawEntry], bool]:
    entries, more = server.call(stream, *lua.READ([stream], first, last, most, READ_BYTES))
    return msgpack.unpackb(entries, raw=True), bool(more)


def walk_pages(
    server: Server, header: Header, start: Position, end: Position
) -> Iterator[list[tuple[Entry, Sequence[Event], Position]]]:
    """The entries between two positions, as many at a time as one read brings.

    Each comes with its events in that span, and the position after them.
    """
    last = end.entry if end.offset else end.previous_entry
    while start < end:
        entries, _ = read_entries(server, header.keys, start, last)
        if not entries:
            raise CheckFailed(f"the events from {start.entry} are missing from the server")
        page: list[tuple[Entry, Sequence[Event], Position]] = []
        for entry in decode_entries(entries, sys.maxsize, header):
            stop = end.offset if end[:2] == (entry.ms, entry.number) else len(entry.events)
            events, start = entry.events[start.offset : stop], entry.after(stop)
            page.append((entry, events, start))
        yield page


def walk(
    server: Server, header: Header, start: Position, end: Position
) -> Iterator[tuple[Entry, Sequence[Event], Position]]:
    return chain.from_iterable(walk_pages(server, header, start, end))


def first_entry_ms(keys: Keys) -> Steps[int]:
    """When the oldest entry arrived, or 0 if there is none."""
    entries = yield from single(keys.events, "XRANGE", keys.events, "-", "+", "COUNT", 1)
    return int(entries[0][0].partition(b"-")[0]) if entries else 0


def has_entry(keys: Keys, entry: str | bytes) -> Steps[bool]:
    return bool((yield from single(keys.events, "XRANGE", keys.events, entry, entry)))


def last_position(server: Server, keys: Keys) -> Position:
    """The position after the newest entry."""
    for entry_id, _ in server.call(keys.events, "XREVRANGE", keys.events, "+", "-", "COUNT", 1):
        return Position.after(entry_id)
    return Position()
