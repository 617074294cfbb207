"""The writes to a market that is still loading, and so closed to everyone else."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import msgpack

from classfair.errors import CheckFailed
from classfair.market.marks import Mark, Marks
from classfair.schemas.base import quote
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import Event
from classfair.store.chunks import chunks
from classfair.store.connection.server import Server
from classfair.store.state.header import Header
from classfair.store.streams.payloads import pack_events
from classfair.store.streams.results import DECISIONS_PER_ENTRY
from classfair.store.transaction import Transaction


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
    for decisions in chunks(kept, DECISIONS_PER_ENTRY):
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
    transaction.write("HDEL", header.keys.header, "loading")
    _commit(server, header, transaction, replicated=True)


def _commit(
    server: Server, header: Header, transaction: Transaction, replicated: bool = False
) -> None:
    if transaction.commit(server, replicated=replicated):
        raise CheckFailed(f"market {quote(header.keys.market)} was deleted while it was loading")
