"""One period's events, each beside its decision, read without trusting the matcher."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from classfair.errors import CheckFailed
from classfair.market.intake import Intake
from classfair.market.marks import mark_key
from classfair.schemas.base import quote
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import Arrival, Event
from classfair.store.connection.server import Server
from classfair.store.position import Position
from classfair.store.state import periods
from classfair.store.state.header import Header
from classfair.store.state.marks import IdStore
from classfair.store.state.periods import opened_ms
from classfair.store.streams.decisions import DecisionReader
from classfair.store.streams.events import has_entry, walk
from classfair.store.streams.trimming import check_untrimmed


class VerifiedEvent(NamedTuple):
    event: Event
    likes: list[int]
    decision: DecisionRecord | None
    """Absent unless the event is an item that was due one."""
    ms: int


class PeriodVerifier:
    """It can be read again later, and then yields only what is new."""

    def __init__(self, server: Server, header: Header, period: int) -> None:
        self._server = server
        self.uid = header.uid
        self.period = period
        self.opening = periods.read_opening(server, header, period)
        self.start = self.position = periods.read_start(server, header, period).position
        self.intake = Intake(self.opening, {})
        self.last_entry: str | None = None
        self.opened_ms = opened_ms(header, self.start)

    def still_holds(self, header: Header) -> bool:
        """Whether all that was read is still the market's past, which a rollback would undo."""
        if header.uid != self.uid or header.period < self.period or header.cursor < self.position:
            return False
        if periods.read_start(self._server, header, self.period).position != self.start:
            return False
        last = self.last_entry
        return last is None or self._server.perform(has_entry(header.keys, last))

    def read(self, header: Header) -> Iterator[VerifiedEvent]:
        """Where events and decisions do not pair up, it first looks whether events were trimmed."""
        server, keys, suspected = self._server, header.keys, False
        if self.period == header.first_period:  # Trimming takes the oldest entries.
            check_untrimmed(server, keys, exactly=False)
        try:
            for line in self._pair(header):
                if (
                    not suspected
                    and line.decision
                    and line.decision["item"] != mark_key(line.event)
                ):
                    suspected = True
                    check_untrimmed(server, keys, exactly=True)
                yield line
        except CheckFailed:
            if not suspected:
                check_untrimmed(server, keys, exactly=True)
            raise

    def _pair(self, header: Header) -> Iterator[VerifiedEvent]:
        server, intake = self._server, self.intake
        end = periods.read_end(server, header, self.period)
        earlier = self.opening.remembered[:-1]
        reader = DecisionReader(header, intake.seq)
        decisions: deque[DecisionRecord] = deque()
        for entry, events, position in walk(server, header, self.position, end.position):
            if self.position == Position() and not self.opened_ms:
                self.opened_ms = entry.ms
            if earlier:
                recall = IdStore.of(header).recall(earlier, [*map(mark_key, events)])
                intake.marks |= server.perform(recall)
            for event in events:
                likes = intake.admit(event) if isinstance(event, Arrival) else intake.change(event)
                if not isinstance(likes, list):
                    yield VerifiedEvent(event, [], None, entry.ms)
                    continue
                decisions = decisions or deque(server.perform(reader.read()))
                if not decisions:
                    raise CheckFailed(f"item {quote(mark_key(event))} has no decision")
                yield VerifiedEvent(event, likes, decisions.popleft(), entry.ms)
            self.position, self.last_entry = position, entry.id
        if intake.seq != end.seq:
            raise CheckFailed(f"the events call for {intake.seq} decisions, not {end.seq}")
