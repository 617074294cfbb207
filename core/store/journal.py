"""One period's events, each beside its decision, read without trusting the matcher."""

import sys
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from classfair.errors import CheckFailed
from classfair.intake import Intake, mark_key
from classfair.schemas.base import quote
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import Event
from classfair.store import marks, state
from classfair.store.decisions import DecisionReader
from classfair.store.events import Entry, read_entries
from classfair.store.header import Header
from classfair.store.position import Position
from classfair.store.server import Server


class Line(NamedTuple):
    event: Event
    likes: list[int]
    decision: DecisionRecord | None
    """Absent unless the event is an item that was due one."""


def walk(
    server: Server, header: Header, start: Position, end: Position
) -> Iterator[tuple[Entry, Sequence[Event], Position]]:
    """Each entry between two positions, its events in that span, and the position after them."""
    last = end.entry if end.offset else end.previous_entry
    while start < end:
        entries, _ = read_entries(server, header.keys, start, last)
        if not entries:
            raise CheckFailed(f"the events from {start.entry} are missing from the server")
        for entry in Entry.decode(entries, sys.maxsize):
            stop = end.offset if end[:2] == (entry.ms, entry.number) else len(entry.events)
            events, start = entry.events[start.offset : stop], entry.after(stop)
            yield entry, events, start


class Journal:
    """It can be read again later, and then yields only what is new."""

    def __init__(self, server: Server, header: Header, period: int) -> None:
        self._server = server
        self.uid = header.uid
        self.period = period
        self.opening = state.read_opening(server, header, period)
        self.start = self.position = state.read_start(server, header, period).position
        self.intake = Intake(self.opening, {})
        self.last_entry: str | None = None

    def still_holds(self, header: Header) -> bool:
        """Whether all that was read is still the market's past, which a rollback would undo."""
        if header.uid != self.uid or header.period < self.period or header.cursor < self.position:
            return False
        if state.read_start(self._server, header, self.period).position != self.start:
            return False
        events, last = header.keys.events, self.last_entry
        return last is None or bool(self._server.call(events, "XRANGE", events, last, last))

    def read(self, header: Header) -> Iterator[Line]:
        server, intake = self._server, self.intake
        end = state.read_end(server, header, self.period)
        earlier = header.remembered(self.period)[1:]
        reader = DecisionReader(header, intake.seq)
        decisions: deque[DecisionRecord] = deque()
        for entry, events, position in walk(server, header, self.position, end.position):
            if earlier:
                intake.marks |= marks.recall(server, header.keys, earlier, [*map(mark_key, events)])
            for event in events:
                likes = intake.admit(event) if isinstance(event, dict) else intake.change(event)
                if not isinstance(likes, list):
                    yield Line(event, [], None)
                    continue
                decisions = decisions or deque(server.perform(reader.read()))
                if not decisions:
                    raise CheckFailed(f"item {quote(mark_key(event))} has no decision")
                yield Line(event, likes, decisions.popleft())
            self.position, self.last_entry = position, entry.id
        if intake.seq != end.seq:
            raise CheckFailed(f"the events call for {intake.seq} decisions, not {end.seq}")
