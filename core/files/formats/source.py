"""A file's bytes and text, whatever its compression and encoding."""

import codecs
import gzip
import io
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from classfair.files.findings import Findings
from classfair.schemas.base import quote
from classfair.schemas.limits import MAX_ENTRY_BYTES

FilePath = str | os.PathLike[str]

MAX_LINE = MAX_ENTRY_BYTES  # An event of 1 MiB takes several times that once escaped.
MAX_EXPANSION = 200
FREE_EXPANSION_BYTES = 4 * 2**20

_CHUNK_BYTES = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)


@dataclass(frozen=True)
class Upload:
    """A file that its owner knows by another name."""

    path: Path
    name: str

    def __fspath__(self) -> str:
        return str(self.path)


def expands_too_far(packed: int, unpacked: int) -> bool:
    return unpacked > max(FREE_EXPANSION_BYTES, packed * MAX_EXPANSION)


class _Bytes(io.RawIOBase):
    """The file from its start, unpacked if it is gzipped. Failures become our own errors."""

    def __init__(self, source: "Source") -> None:
        file = self._file = source.file
        file.seek(0)
        self._stream = gzip.GzipFile(fileobj=file, mode="rb") if source.gzipped else file
        self._findings = source.findings
        self._any_expansion = source.any_expansion
        self._size = self._at = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            self._file.seek(self._at)  # Another reader may have looked ahead.
            data = self._stream.read(len(buffer))
            self._at = self._file.tell()
        except (OSError, EOFError, zlib.error) as error:
            raise self._findings.fatal(None, f"it is damaged or truncated ({error})") from None
        self._size += len(data)
        if not self._any_expansion and expands_too_far(self._at, self._size):
            raise self._findings.fatal(
                None, f"it expands more than {MAX_EXPANSION} times: unpack it first if you trust it"
            )
        buffer[: len(data)] = data
        return len(data)


class Source:
    """Can be read again and again."""

    def __init__(self, file: IO[bytes], findings: Findings, any_expansion: bool) -> None:
        self.file = file
        self.any_expansion = any_expansion
        self.findings = findings
        self.gzipped = file.read(2) == b"\x1f\x8b"
        self.head = self.bytes().read(4096)
        self.encoding = "UTF-8"
        self.size = 0
        """How many bytes of text it holds, once `settle_encoding` has read them."""

    @property
    def suffix(self) -> str:
        return Path(self.findings.name.lower().removesuffix(".gz")).suffix

    def bytes(self) -> io.BufferedReader:
        return io.BufferedReader(_Bytes(self), 2**16)

    def text(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(self.bytes(), self.encoding)

    def lines(self) -> Iterator[str]:
        text, number = self.text(), 0
        while line := text.readline(MAX_LINE):
            number += 1
            if len(line) >= MAX_LINE:
                raise self.findings.fatal(number, "the line is too long: an event may take 1 MiB")
            yield line.removeprefix("\ufeff")  # On any line, since files get joined end to end.

    def line_reader(self) -> Callable[[int], str]:
        """A `readline` for UTF-8, or what a byte-order mark says, that reads nothing in advance."""
        self.encoding = self._marked_encoding() or "UTF-8"
        text = self.text()

        def read_line(longest: int) -> str:
            try:
                return text.readline(longest)
            except UnicodeError:
                line = self._first_undecodable_line()
                raise self.findings.fatal(line, f"this is not {self.encoding} text") from None

        return read_line

    def settle_encoding(self, given: str | None) -> None:
        """Go by the byte-order mark, then strict UTF-8, then Windows-1252. Guessing does worse."""
        stated = self._marked_encoding() or given or self._unmarked_utf16()
        self.encoding = stated or "UTF-8"
        line = self._first_undecodable_line()
        if line and not stated and not self._has_utf8_letters():
            self.encoding = "Windows-1252"
            self.findings.notice("it is not UTF-8, so it was read as Windows-1252 (see --encoding)")
            line = self._first_undecodable_line()
        if line:
            raise self.findings.fatal(
                line, f"this is not {self.encoding} text: save it as UTF-8, or give --encoding"
            )

    def _marked_encoding(self) -> str | None:
        return next((name for mark, name in _MARKS if self.head.startswith(mark)), None)

    def _unmarked_utf16(self) -> str | None:
        even, odd = self.head[::2].count(0), self.head[1::2].count(0)
        if max(even, odd) > len(self.head) // 4 > min(even, odd) * 4:
            return "UTF-16-LE" if odd > even else "UTF-16-BE"
        return None

    def _first_undecodable_line(self) -> int | None:
        try:
            io.TextIOWrapper(io.BytesIO(), self.encoding)  # Refuses codecs that are not for text.
            decoder = codecs.getincrementaldecoder(self.encoding)("surrogateescape")
        except (LookupError, ValueError):
            raise self.findings.fatal(None, f"no encoding {quote(self.encoding)}") from None
        stream, line, self.size = self.bytes(), 1, 0
        while True:
            chunk = stream.read(_CHUNK_BYTES)
            self.size += len(chunk)
            try:
                text = decoder.decode(chunk, final=not chunk)
                text.encode()  # Fails at the first byte that had to be escaped.
            except UnicodeEncodeError as error:
                return line + error.object.count("\n", 0, error.start)
            except UnicodeError:
                return line
            if "\0" in text:
                return line + text.count("\n", 0, text.index("\0"))
            if not chunk:
                return None
            line += text.count("\n")

    def _has_utf8_letters(self) -> bool:
        """A file that is partly UTF-8 is damaged: Windows-1252 would garble the rest unseen."""
        text = io.TextIOWrapper(self.bytes(), "utf-8", errors="ignore")
        return any(not chunk.isascii() for chunk in iter(lambda: text.read(_CHUNK_BYTES), ""))


@contextmanager
def open_source(path: FilePath, *, any_expansion: bool = False) -> Iterator[Source]:
    """Open a file, or standard input for "-". What cannot be rewound is copied aside first.

    A caller that allows `any_expansion` must itself refuse a compressed bomb as it reads.
    """
    piped = os.fspath(path) == "-"
    name = path.name if isinstance(path, Upload) else os.fspath(path)
    findings = Findings("standard input" if piped else name)
    with ExitStack() as stack:
        try:
            file: IO[bytes] = (
                sys.stdin.buffer if piped else stack.enter_context(Path(path).open("rb"))
            )
            if piped or not file.seekable():
                copy = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(file, copy)
                copy.seek(0)
                file = copy
        except OSError as error:
            raise findings.fatal(None, f"cannot read it ({error.strerror})") from None
        yield Source(file, findings, any_expansion)
