"""Writing files whole or not at all."""

import csv
import gzip
import io
import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO, cast

from classfair.errors import InputError
from classfair.files.formats.source import FilePath
from classfair.schemas.base import printable

_FORMULA = re.compile(r"^(?='*[=+\-@\t\r])")


def suffix_of(path: FilePath) -> str:
    return Path(os.fspath(path).lower().removesuffix(".gz")).suffix


def make_folder(folder: Path) -> None:
    try:
        missing = [each for each in (folder, *folder.parents) if not each.exists()]
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder ({error.strerror})") from None
    for made in missing:
        sync_folder(made.parent)


def check_writable(*paths: FilePath | None) -> None:
    """Fail before the work, not after it."""
    for path in (Path(path) for path in paths if path and os.fspath(path) != "-"):
        if path.is_dir():
            raise InputError(f"{printable(str(path))}: cannot write it (it is a folder)")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"{printable(str(path))}: cannot write it (no such writable folder)")


@contextmanager
def binary_file(path: FilePath, *, hold_back: bool = False) -> Iterator[IO[bytes]]:
    """A file that appears, synced to disk, only if the block succeeds. A .gz is gzipped.

    A pipe gets the bytes as they come or, with `hold_back`, also only if the block succeeds.
    """
    name = os.fspath(path)
    try:
        with _destination(name, hold_back) as file:
            if name.lower().endswith(".gz"):
                with gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0) as packed:
                    yield cast("IO[bytes]", packed)
            else:
                yield file
    except OSError as error:
        if error.errno is None or isinstance(error, BrokenPipeError):
            raise  # Not about this file: some of our own errors are OSErrors too.
        raise InputError(f"{printable(name)}: cannot write it ({error.strerror})") from None


@contextmanager
def text_file(path: FilePath, encoding: str = "utf-8") -> Iterator[IO[str]]:
    with binary_file(path) as file:
        text = io.TextIOWrapper(file, encoding, newline="")
        try:
            yield text
        finally:
            text.detach()


@contextmanager
def csv_writer(path: FilePath) -> Iterator[Callable[[Iterable[object]], object]]:
    """CSV for Excel: a byte-order mark, and an apostrophe before text that looks like a formula."""
    with text_file(path) as file:
        file.write("\ufeff")
        writer = csv.writer(file, quoting=csv.QUOTE_MINIMAL)
        yield lambda row: writer.writerow(
            [_FORMULA.sub("'", cell) if isinstance(cell, str) else cell for cell in row]
        )


@contextmanager
def _destination(name: str, hold_back: bool) -> Iterator[IO[bytes]]:
    passed_to = _held_back if hold_back else nullcontext
    if name == "-":
        with passed_to(sys.stdout.buffer) as file:
            yield file
        sys.stdout.buffer.flush()
        return
    if name.startswith("/dev/std") or (Path(name).exists() and not Path(name).is_file()):
        # A device or pipe cannot be replaced.
        with Path(name).open("ab") as stream, passed_to(stream) as file:
            yield file
        return
    path = Path(name).resolve()
    draft = path.with_name(f".{path.name[:50]}.{secrets.token_hex(4)}.part")
    try:
        with draft.open("xb") as file:
            with suppress(FileNotFoundError):
                draft.chmod(path.stat().st_mode & 0o777)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)


@contextmanager
def _held_back(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    with tempfile.TemporaryFile() as file:
        yield file
        file.seek(0)
        shutil.copyfileobj(file, stream)


def sync_folder(folder: Path) -> None:
    """Make a new name last. Not every system can sync a folder."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
