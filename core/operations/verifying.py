"""One period's events, each beside its decision, read without trusting the matcher."""

import json
from collections.abc import Iterator, Mapping, Sequence

from classfair.errors import CheckFailed
from classfair.market.deciders import Decider
from classfair.market.items.marks import keys_needed
from classfair.market.items.memory import EVERY_ITEM, Memory
from classfair.market.items.taking_back import TakenBack
from classfair.market.market import Market
from classfair.market.results import Decided, Stepped
from classfair.matching.ledger import Rows
from classfair.operations.recalling import recall_lives
from classfair.schemas.arrival import Arrival
from classfair.schemas.base import quote
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import Clock, Event
from classfair.store.connection.server import Server
from classfair.store.position import Position
from classfair.store.state import periods
from classfair.store.state.header import Header
from classfair.store.state.marks import IdStore
from classfair.store.state.periods import opened_ms
from classfair.store.streams.decisions import DecisionReader
from classfair.store.streams.events import has_entry, walk_pages
from classfair.store.streams.trimming import check_untrimmed

_ITEMS_PER_RETURN = 20  # With fewer, keeping every item costs less than reading some back.


class _Recorded(Decider):
    """Gives each item the shares that the matcher's next decision has."""

    def __init__(self, decisions: Iterator[DecisionRecord]) -> None:
        self._decisions = decisions
        self.last: DecisionRecord | None = None

    def decide(
        self, arrival: Arrival, likes: Rows, seq: int, size: float, back: TakenBack | None
    ) -> dict[str, float]:
        return self.take(arrival)["shares"]

    def record(self, arrival: Arrival, seq: int, charges: Mapping[str, float]) -> None:
        self.take(arrival)

    def take(self, arrival: Arrival) -> DecisionRecord:
        if (decision := next(self._decisions, None)) is None:
            raise CheckFailed(f"item {quote(arrival.item)} has no decision")
        self.last = decision
        return decision


class PeriodVerifier:
    """It can be read again later, and then yields only what is new."""

    def __init__(self, server: Server, header: Header, period: int) -> None:
        self._server = server
        self.uid = header.uid
        self.period = period
        self.opening = periods.read_opening(server, header, period)
        start = periods.read_start(server, header, period)
        self.start = self.position = start.position
        self._correction = start.correction
        self.memory = Memory()
        self.market = Market(self.opening, self.memory)
        self.last_entry: str | None = None
        self.opened_ms = opened_ms(header, start)
        self.ms = self.opened_ms
        """When the last event that was read arrived."""

    def still_holds(self, header: Header) -> bool:
        """Whether all that was read is still the market's past, which a rollback would undo."""
        if header.uid != self.uid or header.period < self.period or header.cursor < self.position:
            return False
        if periods.read_start(self._server, header, self.period).position != self.start:
            return False
        last = self.last_entry
        return last is None or self._server.perform(has_entry(header.keys, last))

    def read(self, header: Header, decider: Decider | None = None) -> Iterator[Stepped]:
        """The matcher's shares are taken as they are, unless a `decider` is to decide again.

        Where events and decisions do not pair up, it first looks whether events were trimmed.
        """
        server, keys, suspected = self._server, header.keys, False
        if self.period == header.first_period:  # Trimming takes the oldest entries.
            check_untrimmed(server, keys, exactly=False)
        try:
            for line in self._pair(header, decider):
                if not suspected and line.fault:
                    suspected = True
                    check_untrimmed(server, keys, exactly=True)
                yield line
        except CheckFailed:
            if not suspected:
                check_untrimmed(server, keys, exactly=True)
            raise

    def _pair(self, header: Header, decider: Decider | None) -> Iterator[Stepped]:
        server, market = self._server, self.market
        end = periods.read_end(server, header, self.period)
        recorded = _Recorded(_each(server, DecisionReader(header, market.seq)))
        for page in walk_pages(server, header, self.position, end.position):
            self._recall(header, [event for _, events, _ in page for event in events])
            for entry, events, position in page:
                if events and isinstance(events[0], Clock):
                    self._correction = self._correction.after(events[0], entry.ms)
                self.ms = self._correction.time_of(entry.ms)
                if not self.opened_ms and self.position == Position():
                    self.opened_ms = self.ms
                for event in events:
                    yield self._verify(event, self.ms, recorded, decider)
                self.position = position
            self.last_entry = page[-1][0].id
        if market.seq != end.seq:
            raise CheckFailed(f"the events call for {market.seq} decisions, not {end.seq}")

    def _recall(self, header: Header, events: Sequence[Event]) -> None:
        memory, earlier = self.memory, self.opening.remembered[:-1]
        if not earlier and not header.returns:
            return
        ids, named = keys_needed(events)
        unknown = [key for key in ids if key not in memory.marks]
        memory.marks |= self._server.perform(IdStore.of(header).recall(earlier, unknown))
        dense = header.returns * _ITEMS_PER_RETURN > header.seq
        memory.keeping = EVERY_ITEM if dense else named
        if named:
            recall_lives(self._server, header, self.market, memory, named, stored=False, old=True)

    def _verify(
        self, event: Event, ms: int, recorded: _Recorded, decider: Decider | None
    ) -> Stepped:
        result = self.market.step(event, decider or recorded, ms)
        if not isinstance(result, Decided):
            return Stepped(event, ms, result)
        decided = result
        found = recorded.take(decided.arrival) if decider else recorded.last
        assert found is not None
        fault = None if decided.decision == found else _difference(decided.decision, found)
        return Stepped(event, ms, result, found, fault)


def _each(server: Server, reader: DecisionReader) -> Iterator[DecisionRecord]:
    while records := server.perform(reader.read()):
        yield from records


def _difference(due: Mapping[str, object], found: Mapping[str, object]) -> str:
    if found["item"] != due["item"]:
        return f"it should be on item {quote(str(due['item']))}"
    field = min(name for name in {*due, *found} if due.get(name) != found.get(name))
    return f"its {quote(field)} should be {quote(json.dumps(due.get(field)))}"
