"""A file's checked records, kept on disk and in order. They are numbered from 1."""

import sqlite3
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

import msgpack

from classfair.schemas.arrival import ItemRecord
from classfair.schemas.wire import pick_msgpack

_PAGE_BYTES = 2**15


class Holder(NamedTuple):
    line: int
    item: ItemRecord
    rest: int
    """A fingerprint of its row's other cells."""


class Spool:
    """Records lie in pages, since a row for each would cost more than checking it does."""

    def __init__(self) -> None:
        self.db = sqlite3.connect("")  # A private file, deleted when it is closed.
        self.db.executescript(
            "CREATE TABLE pages (last INTEGER PRIMARY KEY, first, data); "
            "CREATE TABLE ids (id PRIMARY KEY, line, number, rest) WITHOUT ROWID; "
            "CREATE TABLE cancelled (id, number); CREATE INDEX by_id ON cancelled (id); BEGIN"
        )
        self.count = 0
        self._open: list[bytes] = []
        self._open_bytes = 0

    def add(self, record: object) -> None:
        self._open.append(packed := msgpack.packb(record))
        self._open_bytes += len(packed)
        self.count += 1
        if self._open_bytes >= _PAGE_BYTES:
            self._end_page()

    def add_if_new(self, items: list[ItemRecord], lines: list[int]) -> bool:
        """All of them, or none if any id is in use."""
        numbers = range(self.count + 1, self.count + len(items) + 1)
        ids = zip([item["item"] for item in items], lines, numbers, strict=True)
        self._end_page()
        self.db.execute("SAVEPOINT page")
        try:
            self.db.executemany("INSERT INTO ids VALUES (?, ?, ?, 0)", ids)
        except sqlite3.IntegrityError:
            self.db.execute("ROLLBACK TO page")
            return False
        finally:
            self.db.execute("RELEASE page")
        self.count += len(items)
        self._write_page(len(items), msgpack.packb(items))
        return True

    def claim(self, id_: str, line: int, rest: int) -> Holder | None:
        """Note that the next record has this id, or else return the one that has it."""
        insert = "INSERT OR IGNORE INTO ids VALUES (?, ?, ?, ?)"
        if self.db.execute(insert, (id_, line, self.count + 1, rest)).rowcount:
            return None
        line, number, rest = self.db.execute(
            "SELECT line, number, rest FROM ids WHERE id = ?", (id_,)
        ).fetchone()
        return Holder(line, self._at(number), rest)

    def has_had(self, id_: str) -> bool:
        query = "SELECT id FROM ids WHERE id = ?1 UNION ALL SELECT id FROM cancelled WHERE id = ?1"
        return self.db.execute(query, (id_,)).fetchone() is not None

    def cancel(self, id_: str) -> None:
        """Its id is then free for a corrected copy."""
        self.db.execute("INSERT INTO cancelled SELECT id, number FROM ids WHERE id = ?", (id_,))
        self.db.execute("DELETE FROM ids WHERE id = ?", (id_,))

    def cancelled(self, id_: str) -> list[ItemRecord]:
        found = self.db.execute("SELECT number FROM cancelled WHERE id = ?", (id_,)).fetchall()
        return [self._at(number) for (number,) in found]

    def between(self, start: int, end: int) -> Iterator[Any]:
        """The records after the number `start`, up to `end`."""
        return chain.from_iterable(self._pages(start, end))

    def _pages(self, start: int, end: int) -> Iterator[list[Any]]:
        self._end_page()
        while start < end:
            first, data = self._page_with(start + 1)
            records = msgpack.unpackb(data)[start + 1 - first : end + 1 - first]
            start += len(records)
            yield records

    def _at(self, number: int) -> ItemRecord:
        self._end_page()
        first, data = self._page_with(number)
        item: ItemRecord = pick_msgpack(data, [number - first])[0]
        return item

    def _page_with(self, number: int) -> Any:
        query = "SELECT first, data FROM pages WHERE last >= ? ORDER BY last LIMIT 1"
        return self.db.execute(query, (number,)).fetchone()

    def _end_page(self) -> None:
        if count := len(self._open):
            self._write_page(
                count, b"".join([msgpack.Packer().pack_array_header(count), *self._open])
            )
            self._open, self._open_bytes = [], 0

    def _write_page(self, count: int, data: bytes) -> None:
        self.db.execute(
            "INSERT INTO pages VALUES (?, ?, ?)", (self.count, self.count - count + 1, data)
        )
