"""Saving a market, or one of its periods, as a log."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from classfair.errors import CheckFailed, Dropped, InputError, NotFound
from classfair.files.formats.source import FilePath
from classfair.formats import LOG_FORMAT, RETURNS, SEASONS
from classfair.log.writing import write_log
from classfair.market.items.life import Life
from classfair.operations import earlier
from classfair.operations.verifying import PeriodVerifier
from classfair.schemas.base import quote
from classfair.schemas.log import LogHeader
from classfair.schemas.market import Snapshot
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header, read_header
from classfair.store.state.offers import read_offers
from classfair.store.state.periods import opened_ms, read_end, read_opening, read_start
from classfair.store.state.policy import server_time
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
    *,
    archiving: bool = False,
) -> int:
    """Write one period, or all that the server holds. Returns how many decisions that is."""
    while True:
        with suppress(_Overtaken):
            return _export(server, keys, path, period, on_progress, archiving)


def _export(
    server: Server,
    keys: Keys,
    path: FilePath,
    period: int | None,
    on_progress: OnProgress,
    archiving: bool,
) -> int:
    # First, so that the header vouches for any upgrade among the events that still wait.
    end = last_position(server, keys)
    before = read_offers(server, keys)  # Some may be answered by events that the log will lack.
    header = server.perform(read_header(keys))
    offers = dict.fromkeys([*before, *read_offers(server, keys)])
    if header.loading:
        raise InputError(header.describe_load(server_time(server, keys)))
    periods = [period] if period else range(header.first_period, header.period + 1)
    closed = periods[-1] < header.period
    with _reading(server, header, header.first_period):
        opening = read_opening(server, header, periods[0])
        start = read_start(server, header, periods[0])
        last_seq = read_end(server, header, periods[-1]).seq
        # The periods whose ids count where the log ends, and so in a market loaded from it.
        counted = (
            read_opening(server, header, periods[0] + 1).remembered if closed else header.remembered
        )
    # What a long memory holds would dwarf a closed period, and would be in every archive.
    slim = (
        closed
        and SEASONS.is_in(opening.settings.format)
        and bool(archiving or opening.settings.max_ids)
    )
    log_header = LogHeader(
        format=LOG_FORMAT,
        market=keys.market,
        policy=header.policy,
        opening=opening,
        opened=opened_ms(header, start) or None,
        ids_left_out=(slim and counted.start < opening.period) or None,
        returns=bool(header.returns) or None,
    )
    count = 0
    with write_log(path, log_header) as log:
        with _reading(server, header, header.first_period):
            if slim:
                earlier.write_ids_met(server, header, log, opening, counted)
            else:
                earlier.write_all_ids(server, header, log, opening, counted)
            for life in earlier.old_items(server, header, periods):
                log.earlier_item(life)
            for life in _earlier_items(server, header, opening, archiving):
                log.earlier_item(life)
        for offer in offers if not archiving else ():
            if offer.seq <= last_seq:
                log.offer(offer)
        for entry in earlier.book_entries(server, header, opening) if period is None else ():
            log.book_entry(entry)
        for number in periods:
            with _reading(server, header, number):
                for line in PeriodVerifier(server, header, number).read(header):
                    log.event(line.event, line.decision, line.ms)
                    count += line.decision is not None
                    if not count % 1000:
                        on_progress(count)
        if period is None:
            with _reading(server, header, header.period):
                correction = header.correction
                for waiting, events, _ in walk(server, header, header.cursor, end):
                    for event in events:
                        correction = correction.after(event, waiting.ms)
                        log.waiting(event, correction.time_of(waiting.ms))
    return count


def _earlier_items(
    server: Server, header: Header, opening: Snapshot, archiving: bool
) -> Iterable[Life]:
    if not RETURNS.is_in(opening.settings.format) or opening.period - 1 not in opening.remembered:
        return ()
    if archiving or opening.period < header.period:
        return earlier.items_named(server, header, opening.period)
    # A market that is loaded from the log may yet be told of a return of any.
    return earlier.all_items(server, header, opening.period - 1)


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
