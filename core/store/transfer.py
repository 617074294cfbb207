"""Between a server and a log: export, and load."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import zip_longest

import msgpack

from classfair.errors import CheckFailed, ClassfairError, MarketExists
from classfair.files.log import Logged, LogReader, LogWriter, write_log
from classfair.files.source import FilePath
from classfair.intake import MARK, Marks
from classfair.schemas.base import quote
from classfair.schemas.events import Event
from classfair.schemas.log import LogHeader
from classfair.store import markets, marks, state
from classfair.store.chunks import chunks
from classfair.store.decisions import DecisionReader, decisions_of
from classfair.store.events import last_position
from classfair.store.header import Header, read_header
from classfair.store.journal import Journal, walk
from classfair.store.keys import Keys
from classfair.store.producer import ENTRY_EVENTS, pack_events
from classfair.store.server import Server
from classfair.store.session import Session
from classfair.store.transaction import Transaction

OnProgress = Callable[[int], object]


def export(
    server: Server,
    keys: Keys,
    path: FilePath,
    period: int | None = None,
    on_progress: OnProgress = lambda done: None,
) -> int:
    """Write one period, or all that the server holds. Returns how many decisions that is."""
    header = server.perform(read_header(keys))
    periods = [period] if period else range(header.first_period, header.period + 1)
    opening = state.read_opening(server, header, periods[0])
    count = 0
    with write_log(
        path, LogHeader(market=keys.market, policy=header.policy, opening=opening)
    ) as log:
        _write_carried(server, header, log, periods[0], min(periods[-1] + 1, header.period))
        for number in periods:
            for line in Journal(server, header, number).read(header):
                log.event(line.event, line.decision)
                count += line.decision is not None
                if not count % 1000:
                    on_progress(count)
        if period is None:
            for _, events, _ in walk(server, header, header.cursor, last_position(server, keys)):
                for event in events:
                    log.waiting(event)
    return count


def load(
    server: Server, keys: Keys, log: LogReader, on_progress: OnProgress = lambda done: None
) -> int:
    """Decide the log again on the server. The market opens only if all comes out the same."""
    if not markets.create(server, keys, log.opening, log.policy, loading=True):
        raise MarketExists(
            f"market {quote(keys.market)} already exists: delete it, or load under another name"
        )
    try:
        header = server.perform(read_header(keys))
        _load_carried(server, header, log)
        session, reader = (
            Session(server, keys.market, None),
            DecisionReader(header, log.opening.seq),
        )
        for lines in chunks(log.events(), ENTRY_EVENTS):
            _append(server, header, [line.event for line in lines])
            session.wake([])
            while session.behind:
                session.step()
            _compare(server, reader, log, lines)
            on_progress(reader.after - log.opening.seq)
        for events in chunks(log.waiting(), ENTRY_EVENTS):
            _append(server, header, events)
        opened = Transaction(keys, uid=header.uid)
        opened.write("HDEL", keys.header, "loading")
        opened.commit(server, replicated=True)
    except BaseException:
        with suppress(ClassfairError):
            markets.delete(server, keys)
        raise
    return reader.after - log.opening.seq


def _write_carried(server: Server, header: Header, log: LogWriter, first: int, last: int) -> None:
    """The ids that the first period remembers, and the decisions that the last may be asked for."""
    earlier = header.remembered(first)[:0:-1]
    for period in earlier:
        for some in marks.scan(server, header.keys, period):
            log.remembered(some)
    for period in earlier:
        if period in header.remembered(last):
            for decisions in decisions_of(server, header, period):
                for decision in decisions:
                    log.first(decision)


def _load_carried(server: Server, header: Header, log: LogReader) -> None:
    keys = header.keys
    for some in chunks(log.marks.items(), 5000):
        by_period: defaultdict[int, Marks] = defaultdict(dict)
        for key, mark in some:
            by_period[MARK.unpack(mark)[0]][key] = mark
        transaction = Transaction(keys, uid=header.uid)
        for period in by_period.keys() & set(header.remembered(header.period)):
            transaction.put(keys.marks(period), by_period[period])
        transaction.commit(server)
    for decisions in chunks(log.firsts(), 250):
        transaction = Transaction(keys, uid=header.uid)
        for period in header.remembered(header.period):
            if own := [decision for decision in decisions if decision["period"] == period]:
                entry = (f"{own[-1]['seq']}-0", "d", msgpack.packb(own))
                transaction.write("XADD", keys.firsts(period), *entry)
        transaction.commit(server)


def _append(server: Server, header: Header, events: Sequence[Event]) -> None:
    transaction = Transaction(header.keys, uid=header.uid)
    for payload in pack_events(events):
        transaction.write("XADD", header.keys.events, "*", "e", payload.data)
    if transaction.commit(server):
        raise CheckFailed(f"market {quote(header.keys.market)} was deleted while it was loading")


def _compare(server: Server, reader: DecisionReader, log: LogReader, lines: list[Logged]) -> None:
    made = []
    while records := server.perform(reader.read()):
        made += records
    logged = [line for line in lines if line.decision]
    for line, decision in zip_longest(logged, made):
        if line is None or line.decision != decision:
            raise CheckFailed(
                log.findings.at(
                    (line or lines[-1]).line,
                    'the log does not replay, so it was not loaded: see "classfair replay"',
                )
            )
