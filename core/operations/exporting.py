"""Saving a market, or one of its periods, as a log."""

from collections.abc import Callable

from classfair.files.log import LogWriter, write_log
from classfair.files.source import FilePath
from classfair.operations.verifying import PeriodVerifier
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state import marks
from classfair.store.state.header import Header, read_header
from classfair.store.state.periods import read_opening
from classfair.store.streams.decisions import decisions_of
from classfair.store.streams.events import last_position, walk

OnProgress = Callable[[int], object]


def export(
    server: Server,
    keys: Keys,
    path: FilePath,
    period: int | None = None,
    on_progress: OnProgress = lambda done: None,
) -> int:
    """Write one period, or all that the server holds. Returns how many decisions that is."""
    # First, so that the header vouches for any upgrade among the events that still wait.
    end = last_position(server, keys)
    header = server.perform(read_header(keys))
    periods = [period] if period else range(header.first_period, header.period + 1)
    opening = read_opening(server, header, periods[0])
    count = 0
    with write_log(path, keys.market, header.policy, opening) as log:
        _write_carried(server, header, log, periods[0], min(periods[-1] + 1, header.period))
        for number in periods:
            for line in PeriodVerifier(server, header, number).read(header):
                log.event(line.event, line.decision)
                count += line.decision is not None
                if not count % 1000:
                    on_progress(count)
        if period is None:
            for _, events, _ in walk(server, header, header.cursor, end):
                for event in events:
                    log.waiting(event)
    return count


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
                    log.kept_decision(decision)
