"""Ids for items that have none, and doubts about a column that was taken for their ids."""

import hashlib
import json
import re
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial

from classfair.files.formats.document import Document, Record, RecordFault
from classfair.files.options import ReadOptions
from classfair.files.tables import dates
from classfair.files.tables.cells import SheetNumber, Unreadable, blank, comparable
from classfair.files.tables.columns import fold
from classfair.files.tables.notation import Notation
from classfair.files.tables.table import Table
from classfair.files.tables.values import Columns
from classfair.schemas.base import quote
from classfair.schemas.events import RETURN_TYPES
from classfair.schemas.numbers import Ambiguous

FIELD = "id-from:"
FORMER = "former ids"
"""The field of a record whose id was made: the id that it has by how its dates are written, and
then any that it would have if their order were settled."""
WRITTEN = "as written"
"""The field of such a record that has its `Written`, if another format may write it otherwise."""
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
_FRACTION = re.compile(r"(-?\d+[.,]\d+|-?\d+(?= ?%)) ?%?")
_AS_A_SHEET_SHOWS = re.compile(r"\d{4}-\d\d-\d\d(?: (?!00:00:00)\d\d:\d\d:\d\d)?")
_FORMATTED = re.compile(
    r"[$£€]? ?([1-9]\d{0,2}(?:,\d{3})+|\d{1,15})(\.\d+)?(?: ?(?:kg|lbs?|oz|€)| g)?"
)
_ROWS_SEARCHED = 100

Written = tuple[list[tuple[str, str, list[str]]], int]
"""Each cell as it is written, as it is meant, and as another format may write its number. Then how
many rows so far have meant the same."""


def is_date(cell: object, header: str = "") -> bool:
    if isinstance(cell, Unreadable):
        return cell.is_date and "-" in cell.shown
    text = comparable(cell)
    if _COMPACT_DATE.fullmatch(text):
        return bool(_DATE_HEADER.search(header.casefold()))
    return bool(_DATE.search(text[:200]))


class IdMaker:
    """An id depends on a row's values, and on how many rows before it had the same ones.

    It does not depend on the headers, their order, empty cells or the notation of dates, so a sheet
    may gain an empty column or be saved in another format. Changing any of this would publish old
    rows anew.
    """

    def __init__(
        self, document: Document, options: ReadOptions, db: sqlite3.Connection, columns: Columns
    ) -> None:
        self._columns, self._notations = columns, dict[str, Notation]()
        self._document, self._named, self._db = document, options.id_from, db
        self._used: dict[str, None] = {}
        self._was_skipped = isinstance(document, Table) and document.names[:1] == ["problem"]
        self._made = 0
        self._has_date = False
        self._takes_given = has_column_of_ids(document, options)
        self._kept = 0
        db.execute("CREATE TABLE made (digest PRIMARY KEY, meant, written) WITHOUT ROWID")

    def given_ids(self, records: Iterable[Record]) -> Iterator[Record]:
        for record in records:
            given = record.fields.get("item")
            has_one = self._takes_given and not blank(given) and not _is_only_a_date(given)
            self._kept += has_one
            if has_one or record.fault or record.fields.get("type") in RETURN_TYPES:
                yield record
                continue
            try:
                yield record._replace(fields=record.fields | self._ids_for(record))
            except ValueError as error:
                yield record._replace(fault=str(error))

    def finish(self) -> None:
        findings = self._document.findings
        if self._kept:
            findings.notice(
                f"the ids that {self._kept:,} of its records have are kept: "
                "to make those too, give --column item="
            )
        if not self._made:
            return
        findings.notice(f"ids are made from {', '.join(map(quote, list(self._used)[:40]))}")
        if not self._has_date:
            findings.notice(
                "none of the columns that ids are made from is a date, so an equal row in a later "
                "file would be taken for the same item, and not be allocated"
            )

    def _cells(self, record: Record) -> list[tuple[str, object]]:
        if self._named:
            return [(header, record.fields.get(FIELD + header)) for header in self._named]
        return self._document.cells_of(record)[self._was_skipped :]

    def _ids_for(self, record: Record) -> dict[str, object]:
        saved = dict(self._document.cells_of(record)).get(SAVED_ID) if self._was_skipped else None
        if not blank(saved):
            return {"item": str(saved)}
        cells = self._cells(record)
        for header, cell in cells:
            if isinstance(cell, Unreadable) and self._named and not cell.is_date:
                raise ValueError(f"{quote(header)}: {quote(cell.shown)} {cell.why}")
        written = [_as_text(cell) for _, cell in cells]
        if not any(written):
            raise ValueError("the columns that its id is made from are empty")
        self._made += 1
        if self._made <= _ROWS_SEARCHED:
            self._used |= dict.fromkeys(header for header, _ in cells)
            self._has_date |= any(is_date(cell, header) for header, cell in cells)
        meant, in_doubt = list(written), []
        for place, text in enumerate(written):
            try:
                meant[place] = self._moment(cells[place][0], text) or text
            except Ambiguous:
                in_doubt.append(place)
        digest, is_same = digest_of(meant), meant == written
        times, times_written = self._count(digest, 1, is_same)
        is_dated = in_doubt or not is_same or any(map(_AS_A_SHEET_SHOWS.fullmatch, meant))
        others = [_other_figures(cell) for _, cell in cells]
        row = list(zip(written, meant, others, strict=True)), times
        if is_same:
            former = [made_id(digest, times_written)]
        else:
            former = [made_id(old := digest_of(written), self._count(old, 0, 1)[1])]
        for order in (dates.MONTH_FIRST, dates.DAY_FIRST) if in_doubt else ():
            with suppress(ValueError):
                for place in in_doubt:
                    meant[place] = _spelled(dates.read_time(written[place], order))
                former.append(made_id(digest_of(meant), times))
        return {
            "item": made_id(digest, times),
            FORMER: former,
            WRITTEN: row if is_dated or any(others) else None,
        }

    def _count(self, digest: str, meant: int, written: int) -> tuple[int, int]:
        """How many rows so far mean this, and how many are written so."""
        counts: tuple[int, int] = self._db.execute(
            "INSERT INTO made VALUES (?1, ?2, ?3) ON CONFLICT (digest) DO UPDATE "
            "SET meant = meant + ?2, written = written + ?3 RETURNING meant, written",
            (digest, meant, int(written)),
        ).fetchone()
        return counts

    def _moment(self, header: str, text: str) -> str | None:
        """A date or a time in its one spelling. Raises `Ambiguous`."""
        if text.isalpha() or _AS_A_SHEET_SHOWS.fullmatch(text):
            return None
        if not dates.may_be_date(text):
            return None if (clock := dates.time_of_day(text)) is None else str(clock)
        try:
            return _spelled(dates.read_time(text))
        except Ambiguous:
            if header not in self._notations:
                self._notations[header] = self._columns.notation(partial(self._column, header))
        except ValueError:
            return None
        try:
            return _spelled(self._notations[header].time(text, by_points=True))
        except Ambiguous:
            self._notations[header].note(
                "ids",
                f"the day or the month may come first in {quote(text)}, so ids go by how it is "
                "written. With --dates month-first or day-first, they are the same in any format",
            )
            raise
        except ValueError:
            return None

    def _column(self, header: str) -> Iterator[object]:
        rows = (self._cells(each) for each in self._document.records() if not each.fault)
        return (cell for row in rows for name, cell in row if name == header)


def _spelled(time: str) -> str:
    return dates.to_the_second(time).removesuffix(" 00:00:00")


def digest_of(texts: list[str]) -> str:
    return hashlib.sha256(json.dumps(sorted(filter(None, texts))).encode()).hexdigest()[:16]


def made_id(digest: str, times: int) -> str:
    return f"i{digest}" if times == 1 else f"i{digest}-{times}"


def has_column_of_ids(document: Document, options: ReadOptions) -> bool:
    """In people's own logs, a column "Item" says what the item is."""
    if not isinstance(document, Table):
        return True
    if (place := document.columns.get("item")) is None:
        return False
    header = document.names[place]
    is_ours = header == "item" or fold(header) == "itemid"
    is_shared = any(place == document.columns.get(name) for name in ("tags", "likes"))
    return (is_ours or "item" in options.columns) and not is_shared


def _is_only_a_date(cell: object) -> bool:
    return is_date(cell) and bool(re.fullmatch(r"[\d\s:./+tz-]+", comparable(cell)))


def _as_text(cell: object) -> str:
    """A sheet keeps 15 digits, and stores 25% as 0.25."""
    if isinstance(cell, dict | list):
        return json.dumps(cell, sort_keys=True)
    if figure := _FRACTION.fullmatch(text := comparable(cell)):
        return f"{float(figure[1].replace(',', '.')) / (100 if text.endswith('%') else 1):.14g}"
    return text


def _other_figures(cell: object) -> list[str]:
    """A workbook keeps 1250 where its CSV has 1,250 or 1250.0 kg."""
    if isinstance(cell, SheetNumber) and (cell.unit or cell >= 1000):
        figures = [f"{cell:{marks}.{places}f}" for marks in ("", ",") for places in range(3)]
        unit = f" {cell.unit}" if cell.unit else ""
        forms = [each + unit for each in figures if float(each.replace(",", "")) == cell]
    elif isinstance(cell, str) and (found := _FORMATTED.fullmatch(cell.strip())):
        forms = [found[1].replace(",", "") + (found[2] or "")]
    else:
        return []
    return sorted({*map(_as_text, forms)} - {_as_text(cell)})


class RepeatedIds:
    """An item that stands twice is a duplicate, unless its id looks like no id at all."""

    def __init__(self, document: Document, options: ReadOptions) -> None:
        self._document = document
        self._has_rest = isinstance(document, Table) and document.may_have_unused_cells
        self._header = options.columns.get("item") or "item"
        if isinstance(document, Table) and "item" in document.columns:
            self._header = document.names[document.columns["item"]]
        self._is_borrowed = fold(self._header) not in ("item", "itemid")
        self._making = options.make_ids

    @property
    def advice(self) -> str:
        unnamed = "--column item= and " if self._header == "item" or self._is_borrowed else ""
        return f"if {quote(self._header)} holds no ids, give {unnamed}--make-ids"

    def rest_of(self, record: Record) -> int:
        """A fingerprint of the cells that are not read."""
        if not self._has_rest:
            return 0
        unused = self._document.unused_cells(record)
        return hash(tuple((name, str(cell).strip()) for name, cell in unused if not blank(cell)))

    def check(self, id_: str, record: Record, first: int, differs: bool) -> None:
        """`differs` is whether the two rows differ in a column that is not read."""
        is_no_id = is_date(id_) or not re.search(r"\d", id_)
        doubts = [self._is_borrowed or self._making, is_no_id, differs]
        if doubts.count(True) > 1:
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

    def check_days(self, id_: str, group: list[Record]) -> None:
        """Rows for several agents are bids on one item or, in a log, items of one name or day."""
        if not self._has_rest or not self._document.findings.has_room_for("repeats"):
            return
        if is_date(id_):
            marks: list[object] = [self.rest_of(record) for record in group]
        elif re.search(r"\d", id_):
            return
        else:
            rests = map(self._document.unused_cells, group)
            marks = [[str(cell) for name, cell in rest if is_date(cell, name)] for rest in rests]
        if other := next((r for r, m in zip(group, marks, strict=True) if m != marks[0]), None):
            self._document.findings.notice(
                f"lines {group[0].line} and {other.line} differ in an ignored column, and are read "
                f"as the one item {quote(id_)}: {self.advice}",
                "repeats",
            )
