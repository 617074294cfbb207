"""Saving a market, or one of its periods, as a log."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from classfair.errors import CheckFailed, Dropped, InputError, NotFound
from classfair.files.log import LogWriter, write_log
from classfair.files.source import FilePath
from classfair.operations.verifying import PeriodVerifier
from classfair.schemas.base import quote
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state import marks
from classfair.store.state.header import Header, read_header
from classfair.store.state.periods import read_opening
from classfair.store.state.policy import server_time
from classfair.store.streams.decisions import decisions_of
from classfair.store.streams.events import last_position, walk

OnProgress = Callable[[int], object]


class _Overtaken(Exception):
    """Retention has dropped something that was being read, so what was read may have gaps."""


def export(
    server: Server,
    keys: Keys,
    path: FilePath,
    period: int | None = None,
    on_progress: OnProgress = lambda done: None,
) -> int:
    """Write one period, or all that the server holds. Returns how many decisions that is."""
    while True:
        with suppress(_Overtaken):
            return _export(server, keys, path, period, on_progress)


def _export(
    server: Server, keys: Keys, path: FilePath, period: int | None, on_progress: OnProgress
) -> int:
    # First, so that the header vouches for any upgrade among the events that still wait.
    end = last_position(server, keys)
    header = server.perform(read_header(keys))
    if header.loading:
        raise InputError(header.describe_load(server_time(server, keys)))
    periods = [period] if period else range(header.first_period, header.period + 1)
    with _reading(server, header, header.first_period):
        opening = read_opening(server, header, periods[0])
    count = 0
    with write_log(path, keys.market, header.policy, opening) as log:
        with _reading(server, header, header.first_period):
            _write_carried(server, header, log, periods[0], min(periods[-1] + 1, header.period))
        for number in periods:
            with _reading(server, header, number):
                for line in PeriodVerifier(server, header, number).read(header):
                    log.event(line.event, line.decision)
                    count += line.decision is not None
                    if not count % 1000:
                        on_progress(count)
        if period is None:
            with _reading(server, header, header.period):
                for _, events, _ in walk(server, header, header.cursor, end):
                    for event in events:
                        log.waiting(event)
    return count


@contextmanager
def _reading(server: Server, header: Header, period: int) -> Iterator[None]:
    """What the block reads, or fails to, counts only if this period is still there afterwards."""
    try:
        yield
    except (CheckFailed, Dropped):
        _check_kept(server, header, period)
        raise
    _check_kept(server, header, period)


def _check_kept(server: Server, header: Header, period: int) -> None:
    now = server.perform(read_header(header.keys))
    if now.uid != header.uid:
        raise NotFound(f"market {quote(header.keys.market)} was deleted while it was being read")
    if now.first_period > period:
        raise _Overtaken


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
