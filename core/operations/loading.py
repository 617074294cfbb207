"""Creating a market from a log."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import groupby, product, zip_longest

from classfair.errors import CheckFailed, ClassfairError, MarketExists
from classfair.formats import migrations_after
from classfair.log.reading import LoggedEvent, LogReader
from classfair.operations.bookkeeping import load_books
from classfair.operations.creating import claim_name
from classfair.operations.deciding import MarketWriter
from classfair.operations.exporting import OnProgress
from classfair.schemas.base import quote
from classfair.schemas.events import Upgrade
from classfair.store import loading, markets
from classfair.store.chunks import chunks
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header, read_header
from classfair.store.state.policy import server_time
from classfair.store.streams.decisions import DecisionReader
from classfair.store.streams.payloads import ENTRY_EVENTS

_HOLD_SECONDS = 10
"""A load that has given no sign of life for this long loses the market's name."""
_PROLONG_SECONDS = 1.0


def load(
    server: Server, keys: Keys, log: LogReader, on_progress: OnProgress = lambda done: None
) -> int:
    """Decide the log again on the server. The market opens only if all comes out the same."""
    uid, until = markets.new_uid(), server_time(server, keys) + _HOLD_SECONDS
    try:
        if claim_name(server, keys, log.opening, log.policy, uid, until):
            raise MarketExists(
                f"market {quote(keys.market)} already exists: delete it, or load under another name"
            )
        header = server.perform(read_header(keys))
        if header.uid != uid:
            raise loading.deleted(keys)
        with _holding(server, header):
            decisions = _fill(server, header, log, on_progress)
            loading.open_loaded(server, header, log.opened_ms)
    except BaseException:
        with suppress(ClassfairError):
            markets.delete(server, keys, uid=uid, loading=True)
        raise
    return decisions


@contextmanager
def _holding(server: Server, header: Header) -> Iterator[None]:
    """Give signs of life from a thread, since one step of a load can take any time."""
    done = threading.Event()

    def prolong() -> None:
        while not done.wait(_PROLONG_SECONDS):
            with suppress(ClassfairError):
                loading.prolong(server, header, server_time(server, header.keys) + _HOLD_SECONDS)

    threading.Thread(target=prolong, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _fill(server: Server, header: Header, log: LogReader, on_progress: OnProgress) -> int:
    loading.add_marks(server, header, log.marks)
    filler = loading.Filler(server, header)
    filler.add_kept_decisions(log.kept_decisions())
    loading.add_earlier_items(server, header, log.earlier_items())
    loading.add_offers(server, header, log.offers())
    rows = {member.agent: row for row, member in enumerate(log.opening.members)}
    load_books(server, header, log.book_entries(), rows)
    writer, reader = _writer(server, header), DecisionReader(header, header.seq)
    for lines in chunks(log.events(), ENTRY_EVENTS):
        if _add(server, header, filler, lines):
            writer = _writer(server, header)
        writer.wake([])
        while writer.behind:
            writer.step()
        _compare(server, reader, log, lines)
        on_progress(reader.after - header.seq)
    for lines in chunks(log.waiting(), ENTRY_EVENTS):
        _add(server, header, filler, lines)
    return reader.after - header.seq


def _writer(server: Server, header: Header) -> MarketWriter:
    writer = MarketWriter(server, header.keys.market, None)
    if writer.uid != header.uid:  # It needs no lease, so it must not touch a successor.
        raise loading.deleted(header.keys)
    return writer


def _add(server: Server, header: Header, filler: loading.Filler, lines: list[LoggedEvent]) -> bool:
    """Add events at their own times, making any upgrade among them. Says if there was one."""
    upgraded = False
    for is_upgrade, run in groupby(lines, lambda line: isinstance(line.event, Upgrade)):
        if not is_upgrade:
            by_time = groupby(run, lambda line: line.ms)
            filler.add_events((ms, [line.event for line in own]) for ms, own in by_time)
            continue
        for line, migration in product(run, migrations_after(header.format)):
            if isinstance(line.event, Upgrade) and migration.format <= line.event.format:
                upgraded = True
                markets.migrate(server, header, migration, filler.id_at(line.ms))
    return upgraded


def _compare(
    server: Server, reader: DecisionReader, log: LogReader, lines: list[LoggedEvent]
) -> None:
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
