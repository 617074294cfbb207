"""Ids for items that have none, and doubts about a column that was taken for their ids."""

import hashlib
import json
import re
import sqlite3
from collections.abc import Iterable, Iterator

from classfair.files.cells import Unreadable, blank, comparable
from classfair.files.columns import fold
from classfair.files.document import Document, Record, RecordFault
from classfair.files.options import ReadOptions
from classfair.files.table import Table
from classfair.schemas.base import quote
from classfair.schemas.events import RETURN_TYPES

FIELD = "id-from:"
SAVED_ID = "made id"
"""The column in which a skipped row keeps its id, which also depends on the rows before it."""

_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])[^\W\d]*\.?"
_DATE = re.compile(
    r"(?<![\w.-])(?:(?:19|20)\d\d[-/.年]\d\d?[-/.月]\d\d?"
    r"|\d\d?([-/.]) ?\d\d?\1 ?(?:19|20)?\d\d(?!\d)"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[ -]{_MONTH}|{_MONTH} \d\d?(?!\d))"
)
_COMPACT_DATE = re.compile(
    r"20\d\d[01]\d[0-3]\d(?:t?\d{4,6}z?)?|[45]\d{4}(?:\.\d+)?|1\d{9}(\d{3})?"
)
_DATE_HEADER = re.compile(r"date|datum|day|time|fecha|when|_at$")
_ROWS_SEARCHED = 100


def is_date(cell: object, header: str = "") -> bool:
    if isinstance(cell, Unreadable):
        return cell.is_date and "-" in cell.shown
    text = comparable(cell)
    if _COMPACT_DATE.fullmatch(text):
        return bool(_DATE_HEADER.search(header.casefold()))
    return bool(_DATE.search(text[:200]))


class IdMaker:
    """An id depends on a row's values, and on how many rows before it had the same ones.

    It does not depend on the headers, their order, or empty cells, so a sheet may gain an empty
    column or be saved in another format. Changing any of this would publish old rows anew.
    """

    def __init__(self, document: Document, options: ReadOptions, db: sqlite3.Connection) -> None:
        self._document, self._named, self._db = document, options.id_from, db
        self._used: dict[str, None] = {}
        self._made = 0
        self._has_date = False
        self._takes_given = self._has_column_of_ids(document)
        db.execute("CREATE TABLE made (digest PRIMARY KEY, times) WITHOUT ROWID")

    def given_ids(self, records: Iterable[Record]) -> Iterator[Record]:
        for record in records:
            has_one = self._takes_given and not blank(record.fields.get("item"))
            if has_one or record.fault or record.fields.get("type") in RETURN_TYPES:
                yield record
                continue
            try:
                yield record._replace(fields=record.fields | {"item": self._id_for(record)})
            except ValueError as error:
                yield record._replace(fault=str(error))

    def finish(self) -> None:
        findings = self._document.findings
        if not self._made:
            return
        findings.notice(f"ids are made from {', '.join(map(quote, list(self._used)[:40]))}")
        if not self._has_date:
            findings.notice(
                "none of the columns that ids are made from is a date, so an equal row in a later "
                "file would be taken for the same item, and not be allocated"
            )

    def _id_for(self, record: Record) -> str:
        cells = self._document.cells_of(record)
        if isinstance(self._document, Table) and self._document.names[:1] == ["problem"]:
            if not blank(saved := dict(cells).get(SAVED_ID)):
                return str(saved)
            cells = cells[1:]
        if self._named:
            cells = [(header, record.fields.get(FIELD + header)) for header in self._named]
        for header, cell in cells:
            if isinstance(cell, Unreadable) and self._named and not cell.is_date:
                raise ValueError(f"{quote(header)}: {quote(cell.shown)} {cell.why}")
        values = sorted(filter(None, (_as_text(cell) for _, cell in cells)))
        if not values:
            raise ValueError("the columns that its id is made from are empty")
        self._made += 1
        if self._made <= _ROWS_SEARCHED:
            self._used |= dict.fromkeys(header for header, _ in cells)
            self._has_date |= any(is_date(cell, header) for header, cell in cells)
        digest = hashlib.sha256(json.dumps(values).encode()).hexdigest()[:16]
        (times,) = self._db.execute(
            "INSERT INTO made VALUES (?, 1) ON CONFLICT (digest) DO UPDATE SET times = times + 1 "
            "RETURNING times",
            (digest,),
        ).fetchone()
        return f"i{digest}" if times == 1 else f"i{digest}-{times}"

    @staticmethod
    def _has_column_of_ids(document: Document) -> bool:
        """Not if "Item" is also named as the tags, say: then it tells what the item is."""
        if not isinstance(document, Table):
            return True
        places = list(document.columns.values())
        return places.count(document.columns.get("item", -1)) == 1


def _as_text(cell: object) -> str:
    return json.dumps(cell, sort_keys=True) if isinstance(cell, dict | list) else comparable(cell)


class RepeatedIds:
    """An item that stands twice is a duplicate, unless its id looks like no id at all."""

    def __init__(self, document: Document, options: ReadOptions) -> None:
        self._document = document
        self._is_table = isinstance(document, Table)
        self._header = options.columns.get("item") or "item"
        if isinstance(document, Table) and "item" in document.columns:
            self._header = document.names[document.columns["item"]]
        self._is_borrowed = fold(self._header) not in ("item", "itemid")
        self._making = options.make_ids

    @property
    def advice(self) -> str:
        unnamed = "--column item= and " if self._making or self._is_borrowed else ""
        return f"if {quote(self._header)} holds no ids, give {unnamed}--make-ids"

    def rest_of(self, record: Record) -> int:
        """A fingerprint of the cells that are not read."""
        if not self._is_table or not (unused := self._document.unused_cells(record)):
            return 0
        return hash(tuple(str(cell).strip() for _, cell in unused))

    def check(self, id_: str, record: Record, first: int, differs: bool) -> None:
        """`differs` is whether the two rows differ in a column that is not read."""
        is_no_id = is_date(id_) or not re.search(r"\d", id_)
        if (self._is_borrowed or self._making) + is_no_id + differs > 1:
            raise RecordFault(
                record,
                f"item {quote(id_)} is also on line {first}: {self.advice}; "
                "if this row repeats that one, remove it or give --skip-invalid",
            )
        if differs:
            self._document.findings.notice(
                f"item {quote(id_)} of line {first} stands again, and counts once, although "
                f"an ignored column differs: {self.advice}",
                "repeats",
            )
