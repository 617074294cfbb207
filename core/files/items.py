"""Reading an items file: checked whole, and kept on disk rather than in memory."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from itertools import accumulate, chain, islice
from pathlib import Path
from typing import Any, Literal, Self

import msgpack

from classfair.errors import InputError, suggest
from classfair.files import periods_by
from classfair.files.attributes import Remarks
from classfair.files.cells import DecimalMarks
from classfair.files.columns import ITEMS, SIZED_ITEMS, ReadOptions
from classfair.files.document import Document, Record
from classfair.files.item_forms import (
    Form,
    RecordFault,
    add_for_rules,
    choose_form,
    draft,
    is_return,
)
from classfair.files.names import RosterNames
from classfair.files.opening import open_document
from classfair.files.skipped import Skipped
from classfair.files.source import FilePath
from classfair.files.table import Table
from classfair.market.items import checked_items
from classfair.schemas.attributes import meaning_of
from classfair.schemas.base import quote
from classfair.schemas.events import Cancel, ItemRecord, Malformed, Return
from classfair.schemas.wire import parse_event

Returns = Literal["of its own items", "of any item"] | None


@dataclass(frozen=True)
class Stretch:
    """Some consecutive records of a file. Going through it gives the items among them."""

    db: sqlite3.Connection
    start: int
    end: int

    def __iter__(self) -> Iterator[ItemRecord]:
        return self._where("AND NOT is_return")

    def events(self) -> Iterator[Mapping[str, Any]]:
        """The items with their returns, as JSON data."""
        return self._where("")

    def _where(self, condition: str) -> Iterator[Any]:
        query = f"SELECT data FROM items WHERE rowid > ? AND rowid <= ? {condition} ORDER BY rowid"
        return (msgpack.unpackb(data) for (data,) in self.db.execute(query, (self.start, self.end)))


class ItemsFile:
    """The file's items, which can be gone through any number of times.

    With `skip_to`, faulty items are left out and saved there. Otherwise they raise `InputError`.
    `returns` lets JSON hold declines, cancels and accepts, which count in its length.
    """

    def __init__(
        self,
        path: FilePath,
        known: RosterNames | None = None,
        options: ReadOptions | None = None,
        skip_to: FilePath | None = None,
        returns: Returns = None,
    ) -> None:
        options = options or ReadOptions()
        self.unit = options.unit
        self._returns = returns
        self.first_foreign_return: str | None = None
        self._decimals = DecimalMarks()
        self.returned: set[str] = set()
        """The items that its returns name."""
        self._known = known
        self._names = known or RosterNames((), ())
        self.remarks = Remarks(self._names.needs)
        self.on_rules: list[str] = []
        """What is odd about its attributes, beside the roster's rules."""
        self._db = sqlite3.connect("")  # A private file, deleted when it is closed.
        self._db.executescript(
            "CREATE TABLE items (data, is_return); "
            "CREATE TABLE ids (id PRIMARY KEY, line, row) WITHOUT ROWID; "
            "CREATE TABLE cancelled (id, row); CREATE INDEX by_id ON cancelled (id)"
        )
        self._count = self.repeats = self.returns = 0
        self._seen_tags: set[str] = set()
        with ExitStack() as stack:
            stack.callback(self.close)
            agents = known.agents if known else ()
            header = options.periods_by
            layout = SIZED_ITEMS if options.unit else ITEMS
            layout = replace(layout, headers={periods_by.FIELD: header}) if header else layout
            layout = replace(layout, attributes=list(self._names.needs.headers))
            with open_document(path, layout, options, agents) as document:
                self.findings = document.findings
                self._cutter = periods_by.PeriodCutter(header, document) if header else None
                self.skipped = self._read(document, skip_to)
                if self._cutter:
                    self._cutter.finish()
            stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[ItemRecord]:
        return iter(Stretch(self._db, 0, self._count))

    def events(self) -> Iterator[Mapping[str, Any]]:
        return Stretch(self._db, 0, self._count).events()

    @property
    def periods(self) -> list[Stretch]:
        """Without `periods_by`, all items are one period."""
        ends = list(accumulate((self._cutter and self._cutter.sizes) or [self._count]))
        return [Stretch(self._db, start, end) for start, end in zip([0, *ends], ends, strict=False)]

    @property
    def notices(self) -> list[str]:
        return [*self.findings.notices, *(self.findings.at(None, each) for each in self.on_rules)]

    def close(self) -> None:
        self._db.close()

    def _read(self, document: Document, skip_to: FilePath | None) -> Skipped:
        form = choose_form(
            document, self._known.agents if self._known else None, self._db, self.unit
        )
        self.findings.form += f", {form.name}"
        with Skipped(skip_to, document) as skipped:
            for group in form.groups:
                try:
                    if is_return(group[0]):
                        self._add_return(group[0])
                        continue
                    item = self._item(form, group, document, skipped.listing)
                    label = self._cutter.label_of(group, item) if self._cutter else ""
                    self._add(item, group[0].line)
                    if self._cutter:
                        self._cutter.count(label, group[0].line)
                except ValueError as error:
                    line = error.line if isinstance(error, RecordFault) else group[0].line
                    skipped.add(line, str(error), group)
            self.findings.raise_faults()
        unused = document.spare.values() if isinstance(document, Table) else ()
        self.on_rules = list(self.remarks.sentences(unused))
        if not self._count and not skipped.count:
            self.findings.notice("it holds no items")
        return skipped

    def _item(self, form: Form, group: list[Record], document: Document, hint: bool) -> ItemRecord:
        fields = draft(form, group, document, self.unit)
        add_for_rules(fields, group, document, self.unit, self._names)
        (item,) = checked_items([fields])
        if self.unit:
            self._decimals.check(group[0].fields.get("size"), group[0].line)
        if known := self._known:
            if known.needs.headers:
                self.remarks.observe(item.get("attributes", {}), group[0].line)
            for agent in chain(item.get("likes", ()), item.get("except", ())):
                if agent not in known.agents:
                    own = (r for r in group if str(r.fields.get("agent")).strip() == agent)
                    near = suggest(agent, known.agents) if hint else ""
                    if agent in item.get("except", ()):
                        near += ' under "except": if that lists no agents, give --column except='
                    raise RecordFault(next(own, group[0]), f"no agent {quote(agent)}{near}")
            for tag in item.get("tags", ()):
                if (
                    tag not in known.tags
                    and tag not in self._seen_tags
                    and len(self._seen_tags) < 5
                ):
                    self._seen_tags.add(tag)
                    near = suggest(tag, known.tags)
                    self.findings.notice(f"no agent wants the tag {quote(tag)}{near}")
        return item

    def _add(self, item: ItemRecord, line: int) -> None:
        db, id_ = self._db, item["item"]
        insert = "INSERT OR IGNORE INTO ids VALUES (?, ?, ?)"
        if id_ in self.returned and self._was_cancelled(item):
            self.repeats += 1
        elif not db.execute(insert, (id_, line, self._count + 1)).rowcount:
            query = "SELECT line, data FROM ids JOIN items ON items.rowid = row WHERE id = ?"
            first, data = db.execute(query, (id_,)).fetchone()
            if _meaning(msgpack.unpackb(data)) != _meaning(item):
                raise ValueError(f"item {quote(id_)} is also on line {first}, with other content")
            self.repeats += 1
        db.execute("INSERT INTO items VALUES (?, 0)", (msgpack.packb(item),))
        self._count += 1

    def _was_cancelled(self, item: ItemRecord) -> bool:
        query = "SELECT data FROM cancelled JOIN items ON items.rowid = row WHERE id = ?"
        earlier = self._db.execute(query, (item["item"],))
        return any(_meaning(msgpack.unpackb(data)) == _meaning(item) for (data,) in earlier)

    def _check_item_of(self, event: Return, line: int) -> None:
        query = "SELECT id FROM ids WHERE id = ?1 UNION ALL SELECT id FROM cancelled WHERE id = ?1"
        if not self._db.execute(query, (event.item,)).fetchone():
            reason = f"no item {quote(event.item)} stands before this {event.type}"
            if self._returns == "of its own items":
                raise ValueError(reason)
            self.first_foreign_return = self.first_foreign_return or f"line {line}: {reason}"

    def _add_return(self, record: Record) -> None:
        if not self._returns:
            raise ValueError(
                f"this {record.fields['type']} answers one allocation's decision: "
                'only "run", "publish", "audit" and "check" read those'
            )
        event = parse_event(record.fields)
        if not isinstance(event, Return):
            raise ValueError(event.reason if isinstance(event, Malformed) else "this is no return")
        if not isinstance(event, Cancel) and self._known and event.agent not in self._known.agents:
            near = suggest(event.agent, self._known.agents)
            raise ValueError(f"no agent {quote(event.agent)}{near}")
        self._check_item_of(event, record.line)
        if isinstance(event, Cancel):  # Its id is free for a corrected copy.
            move = "INSERT INTO cancelled SELECT id, row FROM ids WHERE id = ?"
            self._db.execute(move, (event.item,))
            self._db.execute("DELETE FROM ids WHERE id = ?", (event.item,))
        self._db.execute("INSERT INTO items VALUES (?, 1)", (msgpack.packb(event.to_dict()),))
        self.returned.add(event.item)
        self.returns += 1
        self._count += 1
        if self._cutter:
            self._cutter.count_in_this_period(record.line)


def holds_items(path: FilePath, options: ReadOptions) -> bool:
    """Whether a file begins as an items file does. One that can be read only once is not tried."""
    with suppress(InputError):
        if Path(path).is_file():
            with open_document(path, ITEMS, options) as document:
                return any("item" in record.fields for record in islice(document.records(), 1))
    return False


def _meaning(item: ItemRecord) -> object:
    meta = json.dumps(item.get("meta"), sort_keys=True)
    lists = [set(each or ()) for each in (item.get("likes"), item.get("tags"), item.get("except"))]
    for_everyone = "likes" not in item and "tags" not in item
    return lists, meta, item.get("size"), meaning_of(item.get("attributes", {})), for_everyone
