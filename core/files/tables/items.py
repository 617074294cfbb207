"""Reading an items file: checked whole, and kept on disk rather than in memory."""

import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any, Literal, Self

import msgpack

from classfair.errors import InputError, suggest
from classfair.files.formats.document import Document, Record, RecordFault
from classfair.files.formats.json_document import JsonDocument
from classfair.files.formats.opening import open_document
from classfair.files.formats.source import FilePath
from classfair.files.layouts import ATTRIBUTE, ON_REQUEST
from classfair.files.options import ReadOptions
from classfair.files.tables import dates, item_ids, item_pages, periods_by, released
from classfair.files.tables.attributes import Remarks
from classfair.files.tables.cells import comparable
from classfair.files.tables.item_drafts import ItemReader
from classfair.files.tables.item_forms import LISTED, choose_form, is_return
from classfair.files.tables.item_layout import items_layout
from classfair.files.tables.names import RosterNames
from classfair.files.tables.skipped import Skipped
from classfair.files.tables.spool import Spool
from classfair.files.tables.table import Table
from classfair.files.tables.values import Columns
from classfair.files.tables.yes_no import YesNo
from classfair.market.items.checking import check_page
from classfair.matching.places import place_of
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.attributes import as_minute, meaning_of
from classfair.schemas.base import quote
from classfair.schemas.events import Cancel, Malformed, Retry, Return
from classfair.schemas.wire import parse_event

Returns = Literal["of its own items", "of any item"] | None


@dataclass(frozen=True)
class Stretch:
    """Some consecutive records of a file. Going through it gives the items among them."""

    spool: Spool
    start: int
    end: int
    new_month: bool = False
    """Whether it begins in a later month than the period before, so that the close between them
    ends a monthly span. It is known only with `ReadOptions.months_in`."""

    def __iter__(self) -> Iterator[ItemRecord]:
        return (
            record for record in self.spool.between(self.start, self.end) if "type" not in record
        )

    def events(self) -> Iterator[Mapping[str, Any]]:
        """The items with their returns, as JSON data."""
        return self.spool.between(self.start, self.end)


class ItemsFile:
    """The file's items, which can be gone through any number of times.

    With `skip_to`, faulty items are left out and saved there. Otherwise they raise `InputError`.
    `returns` lets JSON hold the events that name an item, which count in its length.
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
        self._needed = {"given"} if options.observed else {"at"} if options.timed else set()
        self._first_page: tuple[int, str] | None = None
        self.first_foreign_return: str | None = None
        self.returned: set[str] = set()
        """The items that its returns name."""
        self._known = replace(known, lenient=True) if known and options.observed else known
        names = known or RosterNames((), ())
        self.remarks = Remarks(names.needs)
        self.on_rules: list[str] = []
        """What is odd about its attributes, beside the roster's rules."""
        self._spool = Spool()
        self._spool.db.execute("CREATE TABLE formers (former)")
        self.repeats = self.returns = 0
        self.records = False
        """Whether any of its items says who got it."""
        self._seen_tags: set[str] = set()
        self._by_distance = "lat" in options.asked
        self._placeless, self._first_placeless = 0, 0
        with ExitStack() as stack:
            stack.callback(self.close)
            layout = items_layout(options, names)
            with open_document(path, layout, options, names.agent_spellings) as document:
                self.findings = document.findings
                self._columns = Columns(document, options.columns, options.dates)
                self._cutter = None
                if header := options.periods_by:
                    days, zone = self._columns[periods_by.FIELD], options.months_in
                    self._cutter = periods_by.PeriodCutter(header, document, days, zone)
                self._repeated = item_ids.RepeatedIds(document, options)
                self.skipped = self._read(document, options, skip_to)
                if self._cutter:
                    self._cutter.finish()
            stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __len__(self) -> int:
        return self._spool.count

    def __iter__(self) -> Iterator[ItemRecord]:
        return iter(Stretch(self._spool, 0, self._spool.count))

    def events(self) -> Iterator[Mapping[str, Any]]:
        return Stretch(self._spool, 0, self._spool.count).events()

    def formers(self) -> Iterator[released.Former]:
        """For the items with made ids that may have been sent in another form."""
        for (packed,) in self._spool.db.execute("SELECT former FROM formers"):
            yield released.Former(*msgpack.unpackb(packed))

    @property
    def periods(self) -> list[Stretch]:
        """Without `periods_by`, all items are one period."""
        ends = list(accumulate((self._cutter and self._cutter.sizes) or [self._spool.count]))
        new_months = self._cutter.new_months if self._cutter else ()
        return [
            Stretch(self._spool, start, end, number in new_months)
            for number, (start, end) in enumerate(pairwise([0, *ends]))
        ]

    @property
    def notices(self) -> list[str]:
        return [*self.findings.notices, *(self.findings.at(None, each) for each in self.on_rules)]

    def check_pages(self, algorithm: str) -> None:
        """Refuse the whole file if a market with this algorithm would reject its pages."""
        if self._first_page:
            line, item = self._first_page
            try:
                check_page(item, algorithm)
            except InputError as error:
                raise self.findings.fatal(line, str(error)) from None

    def close(self) -> None:
        self._spool.db.close()

    def _read(self, document: Document, options: ReadOptions, skip_to: FilePath | None) -> Skipped:
        marks, known, db = YesNo(options.yes), self._known, self._spool.db
        form = choose_form(document, known, options, marks)
        self.findings.form += f", {form.name}"
        reader = ItemReader(document, form, options, known, self._columns)
        maker = item_ids.IdMaker(document, options, db, self._columns) if options.make_ids else None
        groups = form.groups(
            maker.given_ids(document.records()) if maker else document.records(), db
        )
        may_name_unit = options.columns.get("size") or options.columns.get("crate")
        is_plain = form.name == LISTED and not (
            self._cutter or maker or options.meta or may_name_unit
        )
        with Skipped(skip_to, document, made_ids=bool(maker)) as skipped:
            if is_plain and isinstance(document, JsonDocument) and not options.history:
                pages = item_pages.pages(groups, self.findings)
                groups = ([r] for page in pages if not self._add_plain(page) for r in page)
            for group in groups:
                self._take(reader, group, skipped)
            self.findings.raise_faults()
        marks.finish(self.findings)
        if maker:
            maker.finish()
        unused = document.spare.values() if isinstance(document, Table) else ()
        self.on_rules = list(self.remarks.sentences(unused))
        if self._placeless:
            self.findings.notice(
                f"{self._placeless:,} of its items, first on line {self._first_placeless}, lack a "
                '"lat" and "lon" in degrees, and so go by need and not by distance'
            )
        if not self._spool.count and not skipped.count:
            self.findings.notice("it holds no items")
        return skipped

    def _take(self, reader: ItemReader, group: list[Record], skipped: Skipped) -> None:
        try:
            if is_return(group[0]):
                self._add_return(group[0])
                return
            item = reader.read(group, skipped.listing)
            self._check_repeated_rows(item["item"], group)
            self._observe(item, group[0].line)
            label = self._cutter.label_of(group, item) if self._cutter else ""
            month = self._cutter.month_of(label, group, item) if self._cutter else None
            former = self._former(item, group[0]) if item_ids.FORMER in group[0].fields else None
            self._add(item, group[0])
            if former:
                self._spool.db.execute("INSERT INTO formers VALUES (?)", (msgpack.packb(former),))
            if self._cutter:
                self._cutter.count(label, group[0].line, month)
        except periods_by.Undated as error:
            raise self.findings.fatal(group[0].line, str(error)) from None
        except ValueError as error:
            line = error.line if isinstance(error, RecordFault) else group[0].line
            skipped.add(line, str(error), group)

    def _former(self, item: Any, record: Record) -> released.Former | None:
        """Where an id goes by what a date means, the item's time is spelled to match."""
        id_, *doubts = record.fields[item_ids.FORMER]
        if id_ != item["item"] and "time" in (attributes := item.get("attributes", ())):
            with suppress(ValueError):
                if (
                    ATTRIBUTE + "time" in record.fields
                    and as_minute(attributes["time"]) is not None
                ):
                    attributes["time"] = dates.to_the_second(dates.read_time(attributes["time"]))
        then = released.differences(item, record.fields, self.unit)
        then |= {"item": id_} if id_ != item["item"] else {}
        written = record.fields[item_ids.WRITTEN]
        return released.Former(item, then, doubts, written) if then or written else None

    def _add_plain(self, records: list[Record]) -> bool:
        """A trick for speed: `_take` for many JSON records, if it would take each as it stands."""
        items = None if self.returned else item_pages.as_they_stand(records, self.unit, self._known)
        if items is None or not all(key in item for key in self._needed for item in items):
            return False
        if not self._spool.add_if_new(items, [record.line for record in records]):
            return False
        self.records = self.records or any("given" in item for item in items)
        has_rules = self._known and self._known.needs.headers
        if has_rules or self._by_distance or any("tags" in i or "page" in i for i in items):
            for item, record in zip(items, records, strict=True):
                self._observe(item, record.line)
        return True

    def _observe(self, item: ItemRecord, line: int) -> None:
        if "page" in item and not self._first_page:
            self._first_page = line, item["item"]
        if self._by_distance and place_of(item.get("attributes", {})) is None:
            self._placeless += 1
            self._first_placeless = self._first_placeless or line
        if not (known := self._known):
            return
        if known.needs.headers:
            self.remarks.observe(item.get("attributes", {}), line)
        for tag in item.get("tags", ()):
            if tag not in known.tags and tag not in self._seen_tags and len(self._seen_tags) < 5:
                self._seen_tags.add(tag)
                near = suggest(tag, known.tags)
                self.findings.notice(f"no agent wants the tag {quote(tag)}{near}")

    def _check_repeated_rows(self, id_: str, group: list[Record]) -> None:
        """Two rows for one item and agent may be two items."""
        if len(group) == 1:
            return
        first: dict[str, Record] = {}
        for record in group:
            earlier = first.setdefault(comparable(record.fields.get("agent")), record)
            if earlier is not record:
                differs = self._repeated.rest_of(earlier) != self._repeated.rest_of(record)
                self._repeated.check(id_, record, earlier.line, differs)
        if len(first) > 1:
            self._repeated.check_days(id_, group)

    def _add(self, item: ItemRecord, record: Record) -> None:
        id_, rest = item["item"], self._repeated.rest_of(record)
        if id_ in self.returned and _meaning(item) in map(_meaning, self._spool.cancelled(id_)):
            self.repeats += 1
        elif holder := self._spool.claim(id_, record.line, rest):
            if _meaning(holder.item) != _meaning(item):
                raise ValueError(
                    f"item {quote(id_)} is also on line {holder.line}, with other content: "
                    f"{self._repeated.advice}"
                )
            self._repeated.check(id_, record, holder.line, holder.rest != rest)
            self.repeats += 1
        self._spool.add(item)
        self.records |= "given" in item

    def _check_item_of(self, event: Return, line: int) -> None:
        if not self._spool.has_had(event.item):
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
        if not isinstance(event, Cancel | Retry) and (known := self._known):
            agent = known.agent_spellings.read(event.agent, self.findings)
            if agent not in known.agents and not known.lenient:
                raise ValueError(f"no agent {quote(agent)}{suggest(agent, known.agents)}")
            event = event.model_copy(update={"agent": agent})
        self._check_item_of(event, record.line)
        if isinstance(event, Cancel):
            self._spool.cancel(event.item)
        self._spool.add(event.to_dict())
        self.returned.add(event.item)
        self.returns += 1
        if self._cutter:
            self._cutter.count_in_this_period(record.line)


def _meaning(item: ItemRecord) -> object:
    meta = json.dumps(item.get("meta"), sort_keys=True)
    own = [item.get(name) for name in ON_REQUEST if name not in ("at", "by")]
    own = [set(each) if isinstance(each, list) else each for each in own]
    lists = [set(each or ()) for each in (item.get("likes"), item.get("tags"), item.get("except"))]
    for_everyone = "likes" not in item and "tags" not in item
    attributes = meaning_of(item.get("attributes", {}))
    return lists, meta, item.get("size"), attributes, for_everyone, own
