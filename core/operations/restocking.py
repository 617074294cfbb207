"""The periods that the books lack: reading them from their logs, and letting old ones go."""

import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from classfair.books.pages import Page, Summary
from classfair.errors import CheckFailed, Dropped, InputError, ServerRefused
from classfair.files.formats.source import FilePath
from classfair.log.archives import archive_name, find_archive
from classfair.log.reading import read_log
from classfair.offline.replay import Replay
from classfair.operations.bookkeeping import store, written
from classfair.operations.verifying import PeriodVerifier
from classfair.schemas.base import printable
from classfair.store.connection.discovery import archive_folders
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state import books
from classfair.store.state.header import Header, read_header
from classfair.store.transaction import Transaction

KEPT_BYTES = 64 * 2**20
"""The most that the pages of dropped periods may take, so that retention still bounds memory."""
_JOB_SECONDS = 5


def archive_of(server: Server, header: Header, period: int, root: FilePath | None = None) -> Path:
    """It is looked for under `root`, in the server's own folders, and where the last was written.

    That last place comes last because, in a restored copy, it is still the original's folder.
    """
    roots = filter(None, (root, *archive_folders(server), header.archive_dir))
    folders = dict.fromkeys(Path(each).absolute() / header.keys.market for each in roots)
    for folder in folders:
        if path := find_archive(folder, archive_name(period, header.uid)):
            return path
    if not folders:
        raise Dropped(
            "it is not on the server, and no folder of archives is known "
            "(CLASSFAIR_ARCHIVE_DIR names one)"
        )
    raise Dropped(f"there is no archive in {printable(' or '.join(map(str, folders)))}")


def restock(
    server: Server, keys: Keys, period: int, archive_dir: FilePath | None = None
) -> tuple[list[Page], bool]:
    """A period's pages, from its log, and whether the books had room to keep them.

    Raises `InputError` or `CheckFailed` if the log cannot be read.
    """
    header = server.perform(read_header(keys))
    try:
        verifier = PeriodVerifier(server, header, period)
        writer = written(period, verifier.read(header), verifier.market.roster)
    except (CheckFailed, Dropped):
        if (header := server.perform(read_header(keys))).first_period <= period:
            raise
        with read_log(archive_of(server, header, period, archive_dir)) as log:
            replay = Replay(log)
            writer = written(period, replay.read(), replay.market.roster)
    pages = [*writer.pages, writer.last_page()]
    held = [*books.read_summaries(server, header), *(page.summary for page in pages)]
    size = sum(each.size_bytes for each in held if each.period < header.first_period)
    if fits := period >= header.first_period or size <= KEPT_BYTES:
        with suppress(ServerRefused):  # A user who may only read still gets the pages.
            if header.booked and period < header.booked.period:
                store(server, header, pages)
    return pages, fits


def restock_newest(server: Server, keys: Keys, archive_dir: Path | None) -> None:
    """An auditor tries each lacking period once, newest first, for a few seconds at a time."""
    header = server.perform(read_header(keys))
    if not header.restock_from:
        return
    summaries, deadline = books.read_summaries(server, header), time.monotonic() + _JOB_SECONDS
    lacking = sorted(each.period for each in summaries if each.movements is None)
    lacking = [period for period in lacking if period <= header.restock_from]
    while lacking and time.monotonic() < deadline:
        with suppress(InputError, CheckFailed):  # A reader tries again, and says why it cannot.
            if not restock(server, keys, lacking.pop(), archive_dir)[1]:
                lacking = []
    transaction = Transaction(keys, uid=header.uid, restock_from=header.restock_from)
    transaction.set_header(restock_from=max(lacking, default=0))
    transaction.commit(server, when_full=True)


def let_oldest_go(server: Server, keys: Keys) -> None:
    """Keep the pages of dropped periods within `KEPT_BYTES`. Their archives can give them again."""
    header, by_period = server.perform(read_header(keys)), defaultdict[int, list[Summary]](list)
    for each in books.read_summaries(server, header):
        if each.period < header.first_period and each.size_bytes:
            by_period[each.period].append(each)
    size = 0
    for period in sorted(by_period, reverse=True):
        size += sum(each.size_bytes for each in by_period[period])
        if size > KEPT_BYTES:
            transaction = Transaction(keys, uid=header.uid)
            books.remove_pages(transaction, keys, by_period[period])
            books.put_summaries(transaction, keys, [Summary.lacking(period, by_period[period])])
            transaction.commit(server, when_full=True)
