"""Archiving closed periods, and only then dropping them."""

from collections.abc import Iterator
from pathlib import Path

from classfair.errors import CheckFailed, Dropped, InputError
from classfair.formats import RETURNS
from classfair.log.archives import archive_name, draft_in, keep_as
from classfair.log.reading import read_log
from classfair.offline.replay import Replay
from classfair.operations.bookkeeping import open_books
from classfair.operations.earlier import first_lives
from classfair.operations.exporting import export
from classfair.operations.restocking import let_oldest_go, restock
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.books import read_summaries
from classfair.store.state.header import Header, read_header
from classfair.store.state.periods import absent_period, read_opening
from classfair.store.streams import dropping


def archive(server: Server, keys: Keys, folder: Path, keep: int) -> Iterator[Path]:
    """Archive and drop all closed periods but the newest `keep`, oldest first. Yields each log."""
    if keep < 0:
        raise InputError(f"cannot keep {keep} periods")
    last = server.perform(read_header(keys)).period - 1 - keep
    while (header := server.perform(read_header(keys))).first_period <= min(
        last, header.period - 1
    ):
        period = header.first_period
        if header.final_period < period:
            raise CheckFailed(
                f"period {period} has not had its final audit: is an auditor running?"
            )
        try:
            path = _archive_oldest(server, header, folder / keys.market)
        except Dropped:  # Somebody else was first.
            if server.perform(read_header(keys)).first_period == period:
                raise
        else:
            yield path


def _archive_oldest(server: Server, header: Header, folder: Path) -> Path:
    period, header = header.first_period, open_books(server, header)
    if header.first_period != period:
        raise absent_period(header, period)
    dropping.check_acknowledged(server, header)
    with draft_in(folder) as draft:
        export(server, header.keys, draft, period, archiving=True)
        _check_replays(draft)
        path = keep_as(draft, archive_name(period, header.uid))
    # Its decisions outlive it while a duplicate may ask for them, here or in a later archive.
    if period in header.remembered or period in _remembered_later(server, header):
        dropping.set_decisions_aside(server, header, period)
    if RETURNS.is_in(header.format) and period == header.period - 1 and period in header.remembered:
        with read_log(path) as log:  # A return may yet name any of its items.
            dropping.set_items_aside(server, header, first_lives(log.events()))
    if any(s.period == period and s.movements is None for s in read_summaries(server, header)):
        restock(server, header.keys, period)
    dropping.drop_oldest(server, header, folder.parent.absolute())
    let_oldest_go(server, header.keys)
    return path


def _remembered_later(server: Server, header: Header) -> range:
    return read_opening(server, header, min(header.period, header.first_period + 2)).remembered


def _check_replays(path: Path) -> None:
    with read_log(path) as log:
        for _ in Replay(log).read():
            pass
