"""The folder of a market's archives, in which no file is ever replaced."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count, takewhile, zip_longest
from pathlib import Path

from classfair.errors import InputError
from classfair.files.output import make_folder, sync_folder
from classfair.log.reading import LogReader, read_log

_SUFFIX = ".jsonl.gz"
_ABANDONED_SECONDS = 24 * 3600


@contextmanager
def draft_in(folder: Path) -> Iterator[Path]:
    """A hidden name for a log that is not yet known to be good."""
    make_folder(folder)
    for left in folder.glob(".*draft-*"):  # By a process that was killed.
        with suppress(OSError):
            if time.time() - left.stat().st_mtime > _ABANDONED_SECONDS:
                left.unlink()
    draft = folder / f".draft-{secrets.token_hex(8)}{_SUFFIX}"
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def keep_as(draft: Path, name: str) -> Path:
    """Give the draft this name, or the next version of it. Returns the file that holds its history.

    A server that was restored from a backup closes the same period again, with other events.
    """
    paths = _versions(draft.parent, name)
    try:
        path = next(path for path in paths if _claim(draft, path) or _same_history(draft, path))
    except OSError as error:
        raise InputError(f"{draft.parent}: cannot write {name} ({error.strerror})") from None
    sync_folder(path.parent)
    return path


def find_archive(folder: Path, name: str) -> Path | None:
    """The last version that was written."""
    return next(reversed([*takewhile(os.path.isfile, _versions(folder, name))]), None)


def archive_name(period: int, uid: str) -> str:
    """The uid tells a market's archives from those of another that had the same name."""
    return f"period-{period:06}-{uid[:8]}"


def _versions(folder: Path, name: str) -> Iterator[Path]:
    return (folder / f"{name}{f'.v{n}' if n > 1 else ''}{_SUFFIX}" for n in count(1))


def _claim(draft: Path, path: Path) -> bool:
    """False if the name is taken, even by another auditor at this very moment."""
    try:
        try:
            os.link(draft, path)
        except OSError:  # Not every file system has links.
            path.touch(exist_ok=False)
            draft.replace(path)
    except FileExistsError:
        return False
    return True


def _same_history(one: Path, other: Path) -> bool:
    """Bytes would not do: the policy may have changed, and remembered ids come in any order."""
    try:
        with read_log(one) as first, read_log(other) as second:
            return all(a == b for a, b in zip_longest(_history(first), _history(second)))
    except InputError:
        return False


def _history(log: LogReader) -> Iterator[object]:
    yield log.opening, log.marks
    yield from log.kept_decisions()
    yield from ((logged.event, logged.decision) for logged in log.events())
    yield from (logged.event for logged in log.waiting())
