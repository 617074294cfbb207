"""Creating a market from a log."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest

from classfair.errors import CheckFailed, ClassfairError, MarketExists
from classfair.files.log import LoggedEvent, LogReader
from classfair.formats import migrations_after
from classfair.operations.deciding import Decider
from classfair.operations.exporting import OnProgress
from classfair.operations.scheduling import first_close
from classfair.schemas.base import quote
from classfair.schemas.events import Event, Upgrade
from classfair.store import loading, markets
from classfair.store.chunks import chunks
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header, read_header
from classfair.store.streams.decisions import DecisionReader
from classfair.store.streams.payloads import ENTRY_EVENTS


def load(
    server: Server, keys: Keys, log: LogReader, on_progress: OnProgress = lambda done: None
) -> int:
    """Decide the log again on the server. The market opens only if all comes out the same."""
    upcoming = first_close(server, keys, log.policy)
    if not markets.create(server, keys, log.opening, log.policy, upcoming, loading=True):
        raise MarketExists(
            f"market {quote(keys.market)} already exists: delete it, or load under another name"
        )
    try:
        header = server.perform(read_header(keys))
        loading.add_marks(server, header, log.marks)
        loading.add_kept_decisions(server, header, log.kept_decisions())
        decider, reader = Decider(server, keys.market, None), DecisionReader(header, header.seq)
        for lines in chunks(log.events(), ENTRY_EVENTS):
            if _add(server, header, [line.event for line in lines]):
                decider = Decider(server, keys.market, None)
            decider.wake([])
            while decider.behind:
                decider.step()
            _compare(server, reader, log, lines)
            on_progress(reader.after - header.seq)
        for events in chunks(log.waiting(), ENTRY_EVENTS):
            _add(server, header, events)
        loading.open_loaded(server, header)
    except BaseException:
        with suppress(ClassfairError):
            markets.delete(server, keys)
        raise
    return reader.after - header.seq


def _add(server: Server, header: Header, events: Sequence[Event]) -> bool:
    """Add events in order, making any upgrade among them. Returns whether there was one."""
    start = 0
    for place, event in enumerate(events):
        if isinstance(event, Upgrade):
            loading.add_events(server, header, events[start:place])
            for migration in migrations_after(header.format):
                if migration.format <= event.format:
                    markets.migrate(server, header, migration)
            start = place + 1
    loading.add_events(server, header, events[start:])
    return start > 0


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
