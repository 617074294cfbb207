"""Reading an uploaded file in a child process, so that no file can stop the server that took it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

import msgpack

from classfair.files.apart import MEMORY_BYTES, CapMet, Nursery
from classfair.files.findings import Findings
from classfair.files.formats.source import Upload
from classfair.files.guessing.guess import Guess, Preview, guess, guess_date, preview
from classfair.files.layouts import Layout
from classfair.files.options import ReadOptions
from classfair.files.tables.agents import AgentsFile, read_agents
from classfair.files.tables.items import ItemsFile
from classfair.files.tables.names import RosterNames
from classfair.files.tables.released import Former
from classfair.schemas.arrival import ItemRecord

T = TypeVar("T")

_LEAST_SECONDS, _MOST_SECONDS = 5, 120
_BYTES_A_SECOND = 10_000
_SAMPLE_CHARACTERS = 100

_nursery = Nursery(__name__, "openpyxl")


class Look(NamedTuple):
    start: Preview
    """Each column keeps only the beginning of its first value. JSON has no columns."""
    guess: Guess
    dates: str | None
    """The column that plainly dates the items."""


@dataclass(frozen=True)
class UploadedItems:
    """Checked items. They are kept in the upload's folder, and last as long as that does."""

    path: Path
    count: int
    notices: list[str]

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[ItemRecord]:
        with self.path.open("rb") as file:
            yield from msgpack.Unpacker(file)

    def rewritten(self, items: Iterable[ItemRecord]) -> Self:
        """The same rows, in another form."""
        with (path := self.path.with_suffix(".known")).open("wb") as file:
            file.writelines(map(msgpack.Packer().pack, items))
        return replace(self, path=path)

    def formers(self) -> Iterator[Former]:
        with self.path.with_suffix(".formers").open("rb") as file:
            yield from map(Former._make, msgpack.Unpacker(file))


def look_at(
    upload: Upload, layout: Layout, options: ReadOptions, known: RosterNames | None
) -> Look:
    return _apart(upload, partial(_look_at, upload, layout, options, known))


def uploaded_agents(upload: Upload, options: ReadOptions) -> AgentsFile:
    return _apart(upload, partial(read_agents, upload, options))


def uploaded_items(upload: Upload, known: RosterNames, options: ReadOptions) -> UploadedItems:
    return _apart(upload, partial(_items, upload, known, options))


def _apart(upload: Upload, read: Callable[[], T]) -> T:
    seconds = min(_LEAST_SECONDS + upload.path.stat().st_size // _BYTES_A_SECOND, _MOST_SECONDS)
    try:
        return _nursery.call(read, seconds)
    except CapMet:
        raise Findings(upload.name).fatal(
            None,
            f"reading it takes more than {seconds} seconds or {MEMORY_BYTES / 10**9:g} GB of "
            "memory. Save only the rows that you need as CSV, or use the command line",
        ) from None


def _look_at(
    upload: Upload, layout: Layout, options: ReadOptions, known: RosterNames | None
) -> Look:
    if not (start := preview(upload, layout, options)):
        return Look(Preview([], None, []), Guess(), None)
    dates = guess_date(start.columns)
    samples = [
        replace(column, values=[value[:_SAMPLE_CHARACTERS] for value in column.values[:1]])
        for column in start.columns
    ]
    guessed = guess(start.columns, layout, options, known)
    return Look(start._replace(columns=samples), guessed, dates.reference if dates else None)


def _items(upload: Upload, known: RosterNames, options: ReadOptions) -> UploadedItems:
    path = upload.path.with_suffix(".items")
    with ItemsFile(upload, known, options) as items, path.open("wb") as file:
        file.writelines(map(msgpack.Packer().pack, items))
        with path.with_suffix(".formers").open("wb") as formers:
            formers.writelines(map(msgpack.Packer().pack, items.formers()))
        return UploadedItems(path, len(items), items.notices)
