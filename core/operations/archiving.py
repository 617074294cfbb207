"""Archiving closed periods, and only then dropping them."""

from collections.abc import Iterator
from pathlib import Path

from classfair.errors import CheckFailed, Dropped, InputError
from classfair.files.archives import archive_name, draft_in, find_archive, keep_as
from classfair.files.log import read_log
from classfair.files.source import FilePath
from classfair.offline.replay import Replay
from classfair.operations.earlier import first_lots
from classfair.operations.exporting import export
from classfair.schemas.base import printable
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header, read_header
from classfair.store.state.periods import read_opening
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


def archive_of(header: Header, period: int, root: FilePath | None = None) -> Path:
    """By default, it is looked for where the last one was written."""
    if not (root := root or header.archive_dir):
        raise Dropped("it is not on the server, and no folder of archives is known")
    folder = Path(root) / header.keys.market
    if not (path := find_archive(folder, archive_name(period, header.uid))):
        raise Dropped(f"there is no archive in {printable(str(folder))}")
    return path


def _archive_oldest(server: Server, header: Header, folder: Path) -> Path:
    period = header.first_period
    dropping.check_acknowledged(server, header)
    with draft_in(folder) as draft:
        export(server, header.keys, draft, period, archiving=True)
        _check_replays(draft)
        path = keep_as(draft, archive_name(period, header.uid))
    # Its decisions outlive it while a duplicate may ask for them, here or in a later archive.
    if period in header.remembered or period in _remembered_later(server, header):
        dropping.set_decisions_aside(server, header, period)
    if header.format > 1 and period == header.period - 1 and period in header.remembered:
        with read_log(path) as log:  # A return may yet name any of its items.
            dropping.set_items_aside(server, header, first_lots(log.events()))
    dropping.drop_oldest(server, header, folder.parent.absolute())
    return path


def _remembered_later(server: Server, header: Header) -> range:
    return read_opening(server, header, min(header.period, header.first_period + 2)).remembered


def _check_replays(path: Path) -> None:
    with read_log(path) as log:
        replay = Replay(log)
        for logged in log.events():
            replay.apply(logged)
        log.finish()
