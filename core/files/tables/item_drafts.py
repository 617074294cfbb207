"""From the records of one item to its fields, in the roster's spellings."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any, cast

from classfair.errors import suggest
from classfair.files.formats.document import Document, Record, RecordFault
from classfair.files.guessing.verdicts import is_a_bar, names_a_bar
from classfair.files.layouts import ATTRIBUTE, ON_REQUEST
from classfair.files.options import ReadOptions
from classfair.files.tables import cells, lists, units
from classfair.files.tables.item_forms import PAIRED, Form
from classfair.files.tables.names import RosterNames, given_of
from classfair.files.tables.table import Table
from classfair.files.tables.values import Columns
from classfair.files.tables.yes_no import usual_mark
from classfair.market.items.checking import OWN_STOPS, checked_items
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.base import printable, quote
from classfair.schemas.events import EVENT_MODELS
from classfair.schemas.limits import MAX_STOPS
from classfair.schemas.numbers import GRAINS, clean_crate, clean_size, tidy

META = "meta:"

_OTHER_EVENTS = [name for name in EVENT_MODELS if name != "item"]


def _mark(cell: object) -> bool:
    if (mark := usual_mark(cell)) is None:
        raise ValueError(f"write yes or no, not {quote(str(cell))}")
    return mark


_CELL_READERS: dict[str, Callable[[object], object]] = {
    "history": _mark,
    "page": partial(cells.identifier, field="page"),
    "by": partial(cells.identifier, field="name"),
    "stops": partial(cells.whole_number, field="number of stops", most=MAX_STOPS),
}
"""For the fields whose cells people write in more ways than `Item` accepts."""

_READ_APART = ("given", "except_classes")

_Draft = dict[str, Any]
"""An item's fields, not yet checked."""


class ItemReader:
    def __init__(
        self,
        document: Document,
        form: Form,
        options: ReadOptions,
        known: RosterNames | None,
        columns: Columns,
    ) -> None:
        self._document, self._form, self._options = document, form, options
        self._findings = document.findings
        self._in_table = isinstance(document, Table)
        self._known = known
        self._names = known or RosterNames((), ())
        self._columns = columns
        fields = document.columns if isinstance(document, Table) else ()
        self._attributes = [field for field in fields if field.startswith(ATTRIBUTE)]

    def read(self, group: list[Record], hint: bool) -> ItemRecord:
        """Raises `ValueError`. Only with `hint` is a near name looked for, which is slow."""
        for record in group:
            self._check_kind(record)
        draft: _Draft = {"item": self._id(group[0])}
        if (likes := self._form.likes(group)) is not None:
            draft["likes"] = likes
        for record in group:
            self._add_tags(draft, record)
            self._add_meta(draft, record, group)
            self._add_size(draft, record, group)
            self._add_for_rules(draft, record, group)
            self._add_requested(draft, record)
            self._add_classes(draft, record, hint)
        if (unit := self._options.unit) and "size" not in draft:
            raise ValueError(
                f"item {quote(draft['item'])} has no size, and the market counts in {quote(unit)}"
            )
        self._add_given(draft, group)
        if self._options.timed and not draft.keys() & {"at", "history"}:
            raise ValueError(
                f'item {quote(draft["item"])} has no "at", and flights go by the time of each item'
            )
        (item,) = checked_items([draft], rows=False)
        if self._known is None or self._known.has_all(item):
            return item
        return self._respelled(item, group, hint)

    def _check_kind(self, record: Record) -> None:
        if record.fault:
            raise RecordFault(record, record.fault)
        if "agent" in record.fields and self._form.name != PAIRED:
            raise RecordFault(record, 'it has an "agent", where the other records have "likes"')
        if not self._in_table and record.fields.get("type") in _OTHER_EVENTS:
            raise RecordFault(record, "a file holds items and their returns, and this is a change")

    def _id(self, record: Record) -> str:
        cell = record.fields.get("item")
        if isinstance(cell, cells.Unreadable) and cell.is_date:
            raise ValueError(f"item: {quote(cell.shown)} {cell.why}, or give --make-ids")
        return cells.identifier(cell, "item")

    def _add_tags(self, draft: _Draft, record: Record) -> None:
        if (cell := record.fields.get("tags")) is not None:
            known, earlier = self._names.tag_spellings, draft.get("tags", ())
            tags = lists.tag_list(cell, "tags", known, self._findings, self._options.separator)
            draft["tags"] = [*earlier, *(tag for tag in tags if tag not in earlier)]

    def _add_meta(self, draft: _Draft, record: Record, group: list[Record]) -> None:
        meta = record.fields.get("meta")
        if self._in_table:
            meta = cells.embedded_json(meta)
        if not self._options.meta:
            if meta is not None:
                _agree(draft, "meta", meta, record, group)
            return
        kept = dict(meta) if isinstance(meta, dict) else {"meta": meta}
        for header in self._options.meta:
            cell = record.fields.get(META + header)
            if isinstance(self._document, Table):
                name = self._document.names[self._document.columns[META + header]]
                kept[name] = str(cell).strip()
            else:
                kept[header] = cell
        for name, value in kept.items():
            if not cells.blank(value):
                _agree(draft.setdefault("meta", {}), name, value, record, group)

    def _add_size(self, draft: _Draft, record: Record, group: list[Record]) -> None:
        if (unit := self._options.unit) and not cells.blank(cell := record.fields.get("size")):
            try:
                size = clean_size(self._columns.size("size", cell, unit, record.fields))
            except ValueError as error:
                raise RecordFault(record, f"item {quote(draft['item'])}: {error}") from None
            _agree(draft, "size", size, record, group)

    def _add_for_rules(self, draft: _Draft, record: Record, group: list[Record]) -> None:
        """Adds the attributes, and the agents to pass over."""
        fields, options = record.fields, self._options
        if not cells.blank(fields.get("except")) and (agents := self._passed_over(record)):
            draft["except"] = [*draft.get("except", ()), *agents]
        if (given := fields.get("attributes")) is not None:
            _agree(draft, "attributes", given, record, group)
        for field in self._attributes:
            attributes, name = draft.setdefault("attributes", {}), field.removeprefix(ATTRIBUTE)
            if cells.blank(fields[field]):
                continue
            try:
                needs = self._names.needs
                value = needs.cell(name, fields[field], options.unit, self._columns, fields)
            except ValueError as error:
                raise RecordFault(record, f"{printable(name)}: {error}") from None
            _agree(attributes, name, value, record, group)

    def _add_requested(self, draft: _Draft, record: Record) -> None:
        """Of an item's several rows, the first that has a value counts."""
        for name in ON_REQUEST:
            if name not in _READ_APART and not cells.blank(cell := record.fields.get(name)):
                try:
                    draft.setdefault(name, self._requested(name, cell, record))
                except ValueError as error:
                    where = "" if name in (*OWN_STOPS, "page") else f"{name}: "  # They name it.
                    raise RecordFault(record, f"{where}{error}") from None

    def _add_classes(self, draft: _Draft, record: Record, hint: bool) -> None:
        """Adds the classes to pass over."""
        if cells.blank(cell := record.fields.get(field := "except_classes")):
            return
        known = self._names.class_spellings if self._known else None
        try:
            for each in lists.agent_list(cell, known, self._options.separator, field):
                name = cells.identifier(each, field)
                if known and (name := known.read(name, self._findings)) not in known.known:
                    near = suggest(name, sorted(known.known)) if hint else ""
                    raise ValueError(f"{field}: no class {quote(name)}{near}")
                if name not in draft.setdefault(field, []):
                    draft[field].append(name)
        except ValueError as error:
            raise RecordFault(record, str(error)) from None

    def _add_given(self, draft: _Draft, group: list[Record]) -> None:
        """A name stands for all of the item. A blank means nobody, if nothing is to be decided."""
        options, has_field = self._options, False
        for record in group:
            has_field |= "given" in record.fields
            if not cells.blank(cell := record.fields.get("given")):
                given = cells.embedded_json(cell) if self._in_table else cell
                if not isinstance(given, dict | list):
                    given = {cells.identifier(cell, "given"): draft.get("size", 1)}
                elif isinstance(given, dict) and options.unit:
                    given = self._amounts(given, options.unit, record, draft["size"])
                _agree(draft, "given", given, record, group)
        if draft.pop("history", False) or options.history:
            draft["history"] = True
        if not (options.observed or "history" in draft):
            return
        who = "history" if "history" in draft else "an observed market"
        if not has_field:
            raise ValueError(
                f'it has no "given": {who} needs who got each item, or {{}} for nobody'
            )
        if options.history and "at" not in draft:
            raise ValueError('it has no date ("at"), which history needs for the books')
        draft.setdefault("given", {})

    def _amounts(self, given: _Draft, unit: str, record: Record, size: float) -> _Draft:
        """They are parts of the size, and so in its unit unless they state their own."""
        amounts, read = dict(given), self._columns.size
        own = cells.unit_of(record.fields["size"]) if "size" in record.fields else None
        for agent, amount in given.items():
            if isinstance(amount, str | int | float) and not isinstance(amount, bool):
                if own and not cells.unit_of(amount) and units.factor(own, unit) != 1:
                    amount = f"{amount} {own}"
                amounts[agent] = tidy(read("size", amount, unit, record.fields, "amount"))
        over = sum(each for each in amounts.values() if isinstance(each, int | float)) - size
        if amounts != given and 0 < over <= len(amounts) / GRAINS:  # That is by rounding.
            most = max((n, a) for a, n in amounts.items() if isinstance(n, int | float))[1]
            amounts[most] = round(amounts[most] - over, 3)
        return amounts

    def _requested(self, name: str, cell: object, record: Record) -> object:
        if name == "at":
            return self._columns[name].time(cell)
        if name == "crate":
            return clean_crate(self._columns.size(name, cell, self._options.unit, record.fields))
        return _CELL_READERS.get(name, cells.usable)(cell)

    def _passed_over(self, record: Record) -> list[object]:
        """In a row for one agent, a mark or an entry under "Conflict" is about that agent."""
        cell, options = record.fields["except"], self._options
        known = self._names.agent_spellings if self._known else None
        if self._form.name == PAIRED:
            if names_a_bar(header := options.columns.get("except", "")):
                if (bars := is_a_bar(cell)) and not usual_mark(cell):
                    entry = f"{quote(cells.comparable(cell))} under {quote(header)}"
                    self._findings.notice(f"{entry} keeps the row's agent from the item", "bars")
                return self._own_agent(record) if bars else []
            if cell not in (known or ()) and (mark := usual_mark(cell)) is not None:
                return self._own_agent(record) if mark else []
        return lists.agent_list(cell, known, options.separator, "except")

    @staticmethod
    def _own_agent(record: Record) -> list[object]:
        return [cells.identifier(record.fields.get("agent"), "agent")]

    def _respelled(self, item: ItemRecord, group: list[Record], hint: bool) -> ItemRecord:
        names, respelled = self._names, dict[str, Any](item)
        for field in ("likes", "except", "tags"):
            spellings = names.tag_spellings if field == "tags" else names.agent_spellings
            given = respelled.get(field, ())
            if (read := [spellings.read(name, self._findings) for name in given]) != list(given):
                respelled[field] = list(dict.fromkeys(read))
        for agent in chain(respelled.get("likes", ()), respelled.get("except", ())):
            if agent not in names.agents and not names.lenient:
                own = (r for r in group if str(r.fields.get("agent")).strip() == agent)
                near = suggest(agent, names.agents) if hint else ""
                if agent in respelled.get("except", ()):
                    near += ' under "except": if that lists no agents, give --column except='
                raise RecordFault(next(own, group[0]), f"no agent {quote(agent)}{near}")
        if amounts := given_of(item):
            respelled["given"] = self._takers(
                amounts, names.lenient and "history" not in item, hint
            )
        return cast("ItemRecord", respelled)

    def _takers(self, given: dict[str, float], lenient: bool, hint: bool) -> dict[str, float]:
        names, takers = self._names, dict[str, float]()
        for name, amount in given.items():
            if (agent := names.agent_spellings.read(name, self._findings)) in takers:
                raise ValueError(f"given: agent {quote(agent)} stands twice")
            if agent not in names.agents and not lenient:
                near = suggest(agent, names.agents) if hint else ""
                raise ValueError(f"given: no agent {quote(agent)}{near}")
            takers[agent] = amount
        return takers


def _agree(fields: _Draft, name: str, value: object, record: Record, group: list[Record]) -> None:
    if fields.setdefault(name, value) is not value and fields[name] != value:
        raise RecordFault(
            record, f"its {printable(name)} differs from that on line {group[0].line}"
        )
