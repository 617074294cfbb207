"""The writes to a market that is still loading, and so closed to everyone else."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby

import msgpack

from classfair.errors import CheckFailed, NotFound
from classfair.market.items.life import Life
from classfair.market.items.marks import Marks, period_at
from classfair.schemas.base import quote
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import Clock, Event
from classfair.schemas.log import OpenOffer
from classfair.store.chunks import chunks
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header, read_header
from classfair.store.state.lives import save_lives
from classfair.store.state.marks import IdStore
from classfair.store.state.offers import open_offers
from classfair.store.streams.payloads import ENTRY_BYTES, pack_events
from classfair.store.streams.results import DECISIONS_PER_ENTRY
from classfair.store.transaction import Transaction


def deleted(keys: Keys) -> CheckFailed:
    return CheckFailed(f"market {quote(keys.market)} was deleted while it was loading")


def prolong(server: Server, header: Header, until: int) -> None:
    transaction = Transaction(header.keys, uid=header.uid, loading=True)
    transaction.set_header(loading_until=until)
    transaction.commit(server, when_full=True)


def add_marks(server: Server, header: Header, marks: Marks) -> None:
    """Store the ids that the market's first period remembers."""
    by_period: defaultdict[int, list[str]] = defaultdict(list)
    for key, mark in marks.items():
        by_period[period_at(mark)].append(key)
    for period in sorted(by_period.keys() & set(header.remembered)):
        for some in chunks(by_period[period], 5000):
            transaction = Transaction(header.keys, uid=header.uid)
            IdStore.of(header).save(transaction, period, {key: marks[key] for key in some}, {})
            _commit(server, header, transaction)


def add_earlier_items(server: Server, header: Header, lives: Iterable[Life]) -> None:
    for some in chunks(lives, DECISIONS_PER_ENTRY):
        transaction = Transaction(header.keys, uid=header.uid)
        save_lives(transaction, header.keys, header.period - 1, some)
        _commit(server, header, transaction)


def add_offers(server: Server, header: Header, offers: Iterable[OpenOffer]) -> None:
    for some in chunks(offers, 5000):
        transaction = Transaction(header.keys, uid=header.uid)
        open_offers(transaction, header.keys, {(o.seq, o.item, o.agent): o.ms for o in some})
        _commit(server, header, transaction)


class Filler:
    """Adds stream entries under ids of its own choosing, so each write must be made only once."""

    def __init__(self, server: Server, header: Header) -> None:
        self._server = server
        self._header = header
        self._parts = self._newest_ms = 0

    def add_kept_decisions(self, kept: Iterable[DecisionRecord]) -> None:
        ids, last = IdStore.of(self._header), 0
        for period, own in groupby(kept, lambda decision: decision["period"]):
            for entry in _entries_of(own) if period in self._header.remembered else ():
                if entry[-1]["seq"] > last:
                    last, transaction = entry[-1]["seq"], self._begin()
                    transaction.write(
                        "XADD", ids.kept_decisions(period), f"{last}-0", "d", msgpack.packb(entry)
                    )
                    self._commit(transaction)

    def add_events(self, entries: Iterable[tuple[int, Sequence[Event]]]) -> None:
        """Each run of events comes with its time, in Unix milliseconds."""
        transaction, stream = self._begin(), self._header.keys.events
        for ms, events in entries:
            for is_clock, run in groupby(events, lambda event: isinstance(event, Clock)):
                if is_clock:
                    for _ in run:
                        transaction.write("XADD", stream, self.id_at(ms), "clock", ms)
                    continue
                for payload in pack_events(list(run)):
                    transaction.write("XADD", stream, self.id_at(ms), "e", payload.data)
        self._commit(transaction)

    def id_at(self, ms: int) -> str:
        """The id for the next entry. Ids cannot go back, though a clock event's time can."""
        self._newest_ms = max(self._newest_ms, ms)
        return f"{self._newest_ms}-*"

    def _begin(self) -> Transaction:
        return Transaction(
            self._header.keys, uid=self._header.uid, loaded_parts=self._parts or None
        )

    def _commit(self, transaction: Transaction) -> None:
        self._parts += 1
        transaction.set_header(loaded_parts=self._parts)
        # If that count alone has moved, it was this very write, whose reply was lost.
        if transaction.commit(self._server) and not self._was_made():
            raise deleted(self._header.keys)

    def _was_made(self) -> bool:
        with suppress(NotFound):
            now = self._server.perform(read_header(self._header.keys))
            return (now.uid, now.loaded_parts) == (self._header.uid, self._parts)
        return False


def open_loaded(server: Server, header: Header, opened_ms: int) -> None:
    transaction = Transaction(header.keys, uid=header.uid)
    transaction.set_header(opened_ms=opened_ms)
    transaction.write("HDEL", header.keys.header, "loading", "loading_until", "loaded_parts")
    _commit(server, header, transaction, replicated=True)


def _entries_of(decisions: Iterable[DecisionRecord]) -> Iterator[list[DecisionRecord]]:
    """Bounded in bytes too: a few widely split items would pass what a server takes at once."""
    entry: list[DecisionRecord] = []
    size = 0
    for decision in decisions:
        entry.append(decision)
        size += len(msgpack.packb(decision))
        if len(entry) == DECISIONS_PER_ENTRY or size >= ENTRY_BYTES:
            yield entry
            entry, size = [], 0
    if entry:
        yield entry


def _commit(
    server: Server, header: Header, transaction: Transaction, replicated: bool = False
) -> None:
    if transaction.commit(server, replicated=replicated):
        raise deleted(header.keys)
