"""The writes to a market that is still loading, and so closed to everyone else."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import msgpack

from classfair.errors import CheckFailed
from classfair.market.marks import Mark, Marks
from classfair.schemas.base import quote
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import Event
from classfair.store.chunks import chunks
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header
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
    keys = header.keys
    for some in chunks(marks.items(), 5000):
        by_period: defaultdict[int, Marks] = defaultdict(dict)
        for key, mark in some:
            by_period[Mark.unpack(mark).period][key] = mark
        transaction = Transaction(keys, uid=header.uid)
        for period in by_period.keys() & set(header.remembered(header.period)):
            transaction.put(keys.marks(period), by_period[period])
        _commit(server, header, transaction)


def add_kept_decisions(server: Server, header: Header, kept: Iterable[DecisionRecord]) -> None:
    keys = header.keys
    for decisions in _entries_of(kept):
        transaction = Transaction(keys, uid=header.uid)
        for period in header.remembered(header.period):
            if own := [decision for decision in decisions if decision["period"] == period]:
                entry = (f"{own[-1]['seq']}-0", "d", msgpack.packb(own))
                transaction.write("XADD", keys.kept_decisions(period), *entry)
        _commit(server, header, transaction)


def add_events(server: Server, header: Header, events: Sequence[Event]) -> None:
    transaction = Transaction(header.keys, uid=header.uid)
    for payload in pack_events(events):
        transaction.write("XADD", header.keys.events, "*", "e", payload.data)
    _commit(server, header, transaction)


def open_loaded(server: Server, header: Header) -> None:
    transaction = Transaction(header.keys, uid=header.uid)
    transaction.write("HDEL", header.keys.header, "loading", "loading_until")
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
