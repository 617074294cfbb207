"""Writing files whole or not at all."""

import csv
import gzip
import io
import os
import re
import secrets
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, cast

from classfair.errors import InputError
from classfair.files.source import FilePath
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
        _sync(made.parent)


def check_writable(*paths: FilePath | None) -> None:
    """Fail before the work, not after it."""
    for path in (Path(path) for path in paths if path and os.fspath(path) != "-"):
        if path.is_dir():
            raise InputError(f"{printable(str(path))}: cannot write it (it is a folder)")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"{printable(str(path))}: cannot write it (no such writable folder)")


@contextmanager
def binary_file(path: FilePath) -> Iterator[IO[bytes]]:
    """A file that appears, synced to disk, only if the block succeeds. A .gz is gzipped."""
    name = os.fspath(path)
    try:
        with _destination(name) as file:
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
def _destination(name: str) -> Iterator[IO[bytes]]:
    if name == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if name.startswith("/dev/std") or (Path(name).exists() and not Path(name).is_file()):
        with Path(name).open("ab") as stream:  # A device or pipe cannot be replaced.
            yield stream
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
    _sync(path.parent)


def _sync(folder: Path) -> None:
    """Make a new name last. Not every system can sync a folder."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
