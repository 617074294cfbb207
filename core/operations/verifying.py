"""One period's events, each beside its decision, read without trusting the matcher."""

import json
from collections.abc import Iterator, Mapping, Sequence

from classfair.errors import CheckFailed
from classfair.market.intake import Intake
from classfair.market.lots import EveryItem
from classfair.market.marks import keys_needed
from classfair.market.results import Accepted, Decided, TakenBack
from classfair.operations.recalling import recall_lots
from classfair.schemas.arrival import Arrival
from classfair.schemas.base import quote
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import Event, Return
from classfair.store.connection.server import Server
from classfair.store.position import Position
from classfair.store.state import periods
from classfair.store.state.header import Header
from classfair.store.state.marks import IdStore
from classfair.store.state.periods import opened_ms
from classfair.store.streams.decisions import DecisionReader
from classfair.store.streams.events import has_entry, walk
from classfair.store.streams.trimming import check_untrimmed

_ITEMS_PER_RETURN = 20  # With fewer, keeping every item costs less than reading some back.


class VerifiedEvent:
    """A decision in `result` is the matcher's, and all else is worked out here. `fault` is what is
    wrong with the decision, whatever its shares."""

    __slots__ = ("event", "fault", "ms", "result")

    def __init__(
        self, event: Event, result: Decided | Accepted | None, ms: int, fault: str | None = None
    ) -> None:
        self.event = event
        self.result = result
        self.ms = ms
        self.fault = fault

    @property
    def decision(self) -> DecisionRecord | None:
        return self.result.decision if isinstance(self.result, Decided) else None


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
                if not suspected and line.fault:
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
        decisions = _each(server, DecisionReader(header, intake.seq))
        for entry, events, position in walk(server, header, self.position, end.position):
            if self.position == Position() and not self.opened_ms:
                self.opened_ms = entry.ms
            self._recall(header, events)
            for event in events:
                yield self._verify(event, decisions, entry.ms)
            self.position, self.last_entry = position, entry.id
        if intake.seq != end.seq:
            raise CheckFailed(f"the events call for {intake.seq} decisions, not {end.seq}")

    def _recall(self, header: Header, events: Sequence[Event]) -> None:
        intake, earlier = self.intake, self.opening.remembered[:-1]
        if not earlier and not header.returns:
            return
        ids, named = keys_needed(events)
        unknown = [key for key in ids if key not in intake.marks]
        intake.marks |= self._server.perform(IdStore.of(header).recall(earlier, unknown))
        dense = header.returns * _ITEMS_PER_RETURN > header.seq
        intake.keeping = EveryItem() if dense else named
        if named:
            recall_lots(self._server, header, intake, named, stored=False)

    def _verify(self, event: Event, decisions: Iterator[DecisionRecord], ms: int) -> VerifiedEvent:
        intake, back = self.intake, None
        if isinstance(event, Arrival):
            if not isinstance(likes := intake.admit(event), list):
                return VerifiedEvent(event, None, ms)
        elif isinstance(event, Return):
            if not isinstance(answer := intake.admit_return(event), TakenBack):
                return VerifiedEvent(event, answer if isinstance(answer, Accepted) else None, ms)
            back, likes = answer, intake.likers_again(answer)
        else:
            intake.change(event)
            return VerifiedEvent(event, None, ms)
        if (decision := next(decisions, None)) is None:
            raise CheckFailed(f"item {quote(event.item)} has no decision")
        if back:
            due = intake.record_return(back, decision["shares"])
        else:
            assert isinstance(event, Arrival)
            due = intake.record(event, decision["shares"])
        fault = None if due == decision else _difference(due, decision)
        return VerifiedEvent(event, Decided(decision, likes, back), ms, fault)


def _each(server: Server, reader: DecisionReader) -> Iterator[DecisionRecord]:
    while records := server.perform(reader.read()):
        yield from records


def _difference(due: Mapping[str, object], found: Mapping[str, object]) -> str:
    if found["item"] != due["item"]:
        return f"it should be on item {quote(str(due['item']))}"
    field = min(name for name in {*due, *found} if due.get(name) != found.get(name))
    return f"its {quote(field)} should be {quote(json.dumps(due.get(field)))}"
