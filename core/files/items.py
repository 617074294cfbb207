"""Reading an items file: checked whole, and kept on disk rather than in memory."""

import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from itertools import accumulate, chain, islice
from pathlib import Path
from typing import Any, Literal, Self

from classfair.errors import InputError, suggest
from classfair.files import periods_by
from classfair.files.attributes import Remarks
from classfair.files.cells import DecimalMarks
from classfair.files.columns import ITEMS, SIZED_ITEMS, ReadOptions
from classfair.files.document import Document, Record
from classfair.files.findings import Findings
from classfair.files.item_forms import (
    Form,
    RecordFault,
    add_for_rules,
    choose_form,
    draft,
    is_return,
)
from classfair.files.json_document import JsonDocument
from classfair.files.names import RosterNames
from classfair.files.opening import open_document
from classfair.files.skipped import Skipped
from classfair.files.source import FilePath
from classfair.files.spool import Spool
from classfair.files.table import Table
from classfair.market.items import checked_items
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.attributes import meaning_of
from classfair.schemas.base import quote
from classfair.schemas.bulk_check import all_plain
from classfair.schemas.events import Cancel, Malformed, Return
from classfair.schemas.numbers import clean_size
from classfair.schemas.wire import parse_event

Returns = Literal["of its own items", "of any item"] | None

_RUN_CHARACTERS = 2**15


@dataclass(frozen=True)
class Stretch:
    """Some consecutive records of a file. Going through it gives the items among them."""

    spool: Spool
    start: int
    end: int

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
        self._spool = Spool()
        self.repeats = self.returns = 0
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
        return self._spool.count

    def __iter__(self) -> Iterator[ItemRecord]:
        return iter(Stretch(self._spool, 0, self._spool.count))

    def events(self) -> Iterator[Mapping[str, Any]]:
        return Stretch(self._spool, 0, self._spool.count).events()

    @property
    def periods(self) -> list[Stretch]:
        """Without `periods_by`, all items are one period."""
        ends = list(accumulate((self._cutter and self._cutter.sizes) or [self._spool.count]))
        return [
            Stretch(self._spool, start, end) for start, end in zip([0, *ends], ends, strict=False)
        ]

    @property
    def notices(self) -> list[str]:
        return [*self.findings.notices, *(self.findings.at(None, each) for each in self.on_rules)]

    def close(self) -> None:
        self._spool.db.close()

    def _read(self, document: Document, skip_to: FilePath | None) -> Skipped:
        form = choose_form(
            document, self._known.agents if self._known else None, self._spool.db, self.unit
        )
        self.findings.form += f", {form.name}"
        with Skipped(skip_to, document) as skipped:
            at_once = isinstance(document, JsonDocument) and form.is_plain and not self._cutter
            runs = _runs(form.groups, self.findings) if at_once else ([g] for g in form.groups)
            for groups in runs:
                if not (at_once and self._add_plain([record for (record,) in groups])):
                    for group in groups:
                        self._take(form, group, document, skipped)
            self.findings.raise_faults()
        unused = document.spare.values() if isinstance(document, Table) else ()
        self.on_rules = list(self.remarks.sentences(unused))
        if not self._spool.count and not skipped.count:
            self.findings.notice("it holds no items")
        return skipped

    def _take(self, form: Form, group: list[Record], document: Document, skipped: Skipped) -> None:
        try:
            if is_return(group[0]):
                self._add_return(group[0])
                return
            item = self._item(form, group, document, skipped.listing)
            label = self._cutter.label_of(group, item) if self._cutter else ""
            self._add(item, group[0].line)
            if self._cutter:
                self._cutter.count(label, group[0].line)
        except ValueError as error:
            line = error.line if isinstance(error, RecordFault) else group[0].line
            skipped.add(line, str(error), group)

    def _add_plain(self, records: list[Record]) -> bool:
        """A trick for speed: `_take` for many JSON records, if it would take each as it stands."""
        items: list[Any] = [record.fields for record in records]
        if self.returned or not all_plain(items):
            return False
        if self.unit:
            if not all("size" in item for item in items):
                return False
            items = [item | {"size": clean_size(item["size"])} for item in items]
        if known := self._known:
            named = set[str]().union(
                *[item.get(f, ()) for f in ("likes", "except") for item in items]
            )
            if not all(map(known.agents.__contains__, named)):
                return False
        if not self._spool.add_if_new(items, [record.line for record in records]):
            return False
        if known and (known.needs.headers or any("tags" in item for item in items)):
            for item, record in zip(items, records, strict=True):
                self._observe(item, record.line, known)
        return True

    def _item(self, form: Form, group: list[Record], document: Document, hint: bool) -> ItemRecord:
        fields = draft(form, group, document, self.unit)
        add_for_rules(fields, group, document, self.unit, self._names)
        (item,) = checked_items([fields])
        if self.unit:
            self._decimals.check(group[0].fields.get("size"), group[0].line)
        if known := self._known:
            for agent in chain(item.get("likes", ()), item.get("except", ())):
                if agent not in known.agents:
                    own = (r for r in group if str(r.fields.get("agent")).strip() == agent)
                    near = suggest(agent, known.agents) if hint else ""
                    if agent in item.get("except", ()):
                        near += ' under "except": if that lists no agents, give --column except='
                    raise RecordFault(next(own, group[0]), f"no agent {quote(agent)}{near}")
            self._observe(item, group[0].line, known)
        return item

    def _observe(self, item: ItemRecord, line: int, known: RosterNames) -> None:
        if known.needs.headers:
            self.remarks.observe(item.get("attributes", {}), line)
        for tag in item.get("tags", ()):
            if tag not in known.tags and tag not in self._seen_tags and len(self._seen_tags) < 5:
                self._seen_tags.add(tag)
                near = suggest(tag, known.tags)
                self.findings.notice(f"no agent wants the tag {quote(tag)}{near}")

    def _add(self, item: ItemRecord, line: int) -> None:
        id_ = item["item"]
        if id_ in self.returned and _meaning(item) in map(_meaning, self._spool.cancelled(id_)):
            self.repeats += 1
        elif holder := self._spool.claim(id_, line):
            first, earlier = holder
            if _meaning(earlier) != _meaning(item):
                raise ValueError(f"item {quote(id_)} is also on line {first}, with other content")
            self.repeats += 1
        self._spool.add(item)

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
        if not isinstance(event, Cancel) and self._known and event.agent not in self._known.agents:
            near = suggest(event.agent, self._known.agents)
            raise ValueError(f"no agent {quote(event.agent)}{near}")
        self._check_item_of(event, record.line)
        if isinstance(event, Cancel):
            self._spool.cancel(event.item)
        self._spool.add(event.to_dict())
        self.returned.add(event.item)
        self.returns += 1
        if self._cutter:
            self._cutter.count_in_this_period(record.line)


def holds_items(path: FilePath, options: ReadOptions) -> bool:
    """Whether a file begins as an items file does. One that can be read only once is not tried."""
    with suppress(InputError):
        if Path(path).is_file():
            with open_document(path, ITEMS, options) as document:
                return any("item" in record.fields for record in islice(document.records(), 1))
    return False


def _runs(groups: Iterator[list[Record]], findings: Findings) -> Iterator[list[list[Record]]]:
    """Of JSON records, so many as make a page of text."""
    run, size = [], 0
    try:
        for group in groups:
            run.append(group)
            size += len(group[0].raw)
            if size >= _RUN_CHARACTERS:
                yield run
                run, size = [], 0
    except InputError as error:  # The records before it may have faults, which are listed first.
        fatal = str(error).removeprefix("".join(f"{fault}\n" for fault in findings.faults))
        if run:
            yield run
        raise InputError("\n".join([*findings.faults, fatal])) from None
    if run:
        yield run


def _meaning(item: ItemRecord) -> object:
    meta = json.dumps(item.get("meta"), sort_keys=True)
    lists = [set(each or ()) for each in (item.get("likes"), item.get("tags"), item.get("except"))]
    for_everyone = "likes" not in item and "tags" not in item
    return lists, meta, item.get("size"), meaning_of(item.get("attributes", {})), for_everyone
