"""Archiving closed periods, and only then dropping them."""

from collections.abc import Iterator
from pathlib import Path

from classfair.errors import InputError
from classfair.files.log import read_log
from classfair.files.output import make_folder
from classfair.lab.replay import Replay
from classfair.store import dropping, transfer
from classfair.store.header import Header, read_header
from classfair.store.keys import Keys
from classfair.store.server import Server


def archive(server: Server, keys: Keys, folder: Path, keep: int) -> Iterator[Path]:
    """Archive and drop all closed periods but the newest `keep`, oldest first. Yields each log."""
    if keep < 0:
        raise InputError(f"cannot keep {keep} periods")
    last = server.perform(read_header(keys)).period - 1 - keep
    while (header := server.perform(read_header(keys))).first_period <= min(
        last, header.period - 1
    ):
        dropping.check_droppable(server, header)
        path = _path_for(header, folder)
        make_folder(path.parent)
        transfer.export(server, keys, path, header.first_period)
        _check_replays(path)
        dropping.drop_oldest(server, header)
        yield path


def _path_for(header: Header, folder: Path) -> Path:
    # The uid keeps a later market of the same name from overwriting this one's archives.
    name = f"period-{header.first_period:06}-{header.uid[:8]}.jsonl.gz"
    return folder / header.keys.market / name


def _check_replays(path: Path) -> None:
    with read_log(path, trusted=True) as log:
        replay = Replay(log)
        for logged in log.events():
            replay.apply(logged)
        log.finish()
