"""The three layouts of an items file: a list of likes, a row for each like, a table of marks."""

import pickle
import sqlite3
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import chain, groupby
from typing import Any, NamedTuple

from classfair.errors import suggest
from classfair.files import cells
from classfair.files.columns import ATTRIBUTE
from classfair.files.document import Document, Record
from classfair.files.names import RosterNames
from classfair.files.table import Table
from classfair.schemas.base import printable, quote
from classfair.schemas.events import EVENT_MODELS, RETURN_TYPES
from classfair.schemas.numbers import clean_size, other_unit_in

_OTHER_EVENTS = [name for name in EVENT_MODELS if name != "item"]

Draft = dict[str, Any]
"""An item's fields, not yet checked."""


class Form(NamedTuple):
    name: str
    groups: Iterator[list[Record]]
    """The records of each item, in order of arrival."""
    likes: Callable[[list[Record]], list[object] | None]
    is_plain: bool = False
    """Whether a record is an item, with the fields that an item has."""


class RecordFault(ValueError):
    """A fault in one particular record of a group."""

    def __init__(self, record: Record, message: str) -> None:
        super().__init__(message)
        self.line = record.line


def choose_form(
    document: Document, known: Collection[str] | None, db: sqlite3.Connection, unit: str | None
) -> Form:
    table = document if isinstance(document, Table) else None
    if table and unit and "size" not in table.columns:
        headers = ", ".join(map(quote, filter(None, table.names[:12])))
        raise table.findings.fatal(
            table.line,
            f'the market counts in {quote(unit)}, and there is no column "size": name yours with '
            f"--column size=HEADER (the headers are {headers})",
        )
    if table and unit and (other := other_unit_in(table.names[table.columns["size"]], unit)):
        table.findings.notice(f"its sizes are read as {quote(unit)}, not as {quote(other)}")
    if table and not {"likes", "agent"} & table.columns.keys():
        if columns := _agent_columns(table, known):
            table.ignore(name for place, name in table.spare.items() if place not in columns)
            singly = ([record] for record in table.records())
            return Form("a column for each agent", singly, lambda g: _marked(g[0], columns))
        if "tags" not in table.columns and _attribute_fields(table.columns):
            _refuse_misspelt_tags(table)
            table.findings.notice(
                'with no column "likes" or "tags", rules alone say who likes what'
            )
        elif "tags" not in table.columns:
            raise table.findings.fatal(
                table.line,
                'no column "likes", "tags" or "agent", nor one for each agent or for a rule: '
                "name yours with --column likes=HEADER, or --column attribute:NAME=HEADER",
            )
    if table:
        if "agent" in table.columns and "likes" not in table.columns:
            _refuse_unnamed_verdict(table)
        table.ignore(table.spare.values())
    records = document.records()
    first = next(records, None)
    records = chain([first] if first else [], records)
    if (
        first
        and "agent" in first.fields
        and not is_return(first)
        and not isinstance(first.fields.get("likes"), list)
    ):
        return Form("a row for each item and agent", _grouped(records, db), _paired)
    return Form("a row for each item", ([r] for r in records), lambda g: _listed(g[0], known), True)


def draft(form: Form, group: list[Record], document: Document, unit: str | None) -> Draft:
    in_table = isinstance(document, Table)
    for record in group:
        if record.fault:
            raise RecordFault(record, record.fault)
        if "agent" in record.fields and form.likes is not _paired:
            raise RecordFault(record, 'it has an "agent", where the other records have "likes"')
        if not in_table and record.fields.get("type") in _OTHER_EVENTS:
            raise RecordFault(record, "a file holds items and their returns, and this is a change")
    item: Draft = {"item": cells.identifier(group[0].fields["item"], "item")}
    if (likes := form.likes(group)) is not None:
        item["likes"] = likes
    for record in group:
        fields = record.fields
        if fields.get("tags") is not None:
            tags = cells.tag_list(fields["tags"], "tags")
            item["tags"] = [
                *item.get("tags", ()),
                *(t for t in tags if t not in item.get("tags", ())),
            ]
        meta = cells.embedded_json(fields.get("meta")) if in_table else fields.get("meta")
        if meta is not None:
            _agree(item, "meta", meta, record, group)
        if unit and not cells.blank(fields.get("size")):
            _agree(item, "size", _size(record, item["item"], unit, document), record, group)
    if unit and "size" not in item:
        raise ValueError(
            f"item {quote(item['item'])} has no size, and the market counts in {quote(unit)}"
        )
    return item


def add_for_rules(
    item: Draft, group: list[Record], document: Document, unit: str | None, roster: RosterNames
) -> None:
    """Adds the attributes, and the agents to pass over."""
    for record in group:
        fields = record.fields
        if not cells.blank(fields.get("except")):
            agents = cells.agent_list(fields["except"], roster.agents or None, "except")
            item["except"] = [*item.get("except", ()), *agents]
        if (given := fields.get("attributes")) is not None:
            _agree(item, "attributes", given, record, group)
        for field in _attribute_fields(fields) if isinstance(document, Table) else ():
            attributes, name = item.setdefault("attributes", {}), field.removeprefix(ATTRIBUTE)
            if cells.blank(fields[field]):
                continue
            try:
                comma = document.decimal_comma
                value = roster.needs.cell(name, fields[field], unit, decimal_comma=comma)
            except ValueError as error:
                raise RecordFault(record, f"{printable(name)}: {error}") from None
            _agree(attributes, name, value, record, group)


def _agree(fields: Draft, name: str, value: object, record: Record, group: list[Record]) -> None:
    if fields.setdefault(name, value) is not value and fields[name] != value:
        raise RecordFault(
            record, f"its {printable(name)} differs from that on line {group[0].line}"
        )


def _attribute_fields(fields: Iterable[str]) -> list[str]:
    return [field for field in fields if field.startswith(ATTRIBUTE)]


def is_return(record: Record) -> bool:
    return record.fields.get("type") in RETURN_TYPES


def _size(record: Record, item: str, unit: str, document: Document) -> object:
    plain = not document.decimal_comma
    try:
        return clean_size(cells.amount(record.fields["size"], "size", unit, dot_is_decimal=plain))
    except ValueError as error:
        raise RecordFault(record, f"item {quote(item)}: {error}") from None


def _listed(record: Record, known: Collection[str] | None) -> list[object] | None:
    likes = record.fields.get("likes")
    return None if likes is None else cells.agent_list(likes, known)


def _paired(group: list[Record]) -> list[object]:
    said: dict[str, bool] = {}
    for record in group:
        if cells.blank(record.fields.get("agent")):
            continue
        try:
            agent = cells.identifier(record.fields["agent"], "agent")
            liked = _yes(record.fields.get("likes", "yes"), "likes")
        except ValueError as error:
            raise RecordFault(record, str(error)) from None
        if said.setdefault(agent, liked) != liked:
            raise RecordFault(record, f"agent {quote(agent)} both likes this item and does not")
    return [agent for agent, liked in said.items() if liked]


def _marked(record: Record, columns: dict[int, str]) -> list[object]:
    return [agent for place, agent in columns.items() if _yes(record.raw[place], agent)]


def _yes(cell: object, column: str) -> bool:
    answer = cells.mark(cell)
    if answer is None:
        raise ValueError(f"under {quote(column)}, {quote(str(cell))} is not 1/0, yes/no or x")
    return answer


def _agent_columns(table: Table, known: Collection[str] | None) -> dict[int, str]:
    """The columns that stand for agents. One that only looks like it is a fault, not an extra."""
    columns = {place: name for place, name in table.spare.items() if name in (known or ())}
    if not columns and "tags" in table.columns:
        return {}
    others = table.spare.keys() - columns.keys()
    if not columns and _attribute_fields(table.columns):
        others = {place for place in others if suggest(table.spare[place], known or ())}
    marks = _marks_in(table, others)
    for place, found in marks.items():
        name = table.spare[place]
        if known is None:
            if None not in found:
                columns[place] = name
        elif True in found and (None not in found or suggest(name, known)):
            table.findings.fault(table.line, f"no agent {quote(name)}{suggest(name, known)}")
    seen: set[str] = set()
    for name in columns.values():
        if name in seen:
            table.findings.fault(table.line, f"the header {quote(name)} is repeated")
        seen.add(name)
    table.findings.raise_faults()
    return columns


def _refuse_misspelt_tags(table: Table) -> None:
    """Ignoring such a column would make every agent a candidate."""
    for name in table.spare.values():
        if sorted(name.casefold()) == sorted("tags") and "tags" not in table.ruled_out:
            raise table.findings.fatal(
                table.line,
                f'is {quote(name)} the column "tags"? If so, give --column '
                f"{quote(f'tags={name}')}; if not, --column tags=",
            )


def _refuse_unnamed_verdict(table: Table) -> None:
    for place, found in _marks_in(table, table.spare.keys()).items():
        if found == {True, False} and "likes" not in table.ruled_out:
            name = table.spare[place]
            raise table.findings.fatal(
                table.line,
                f"does the column {quote(name)} say whether the agent likes the item? If so, give "
                f"--column {quote(f'likes={name}')}; if not, --column likes=",
            )


def _marks_in(table: Table, places: Collection[int]) -> dict[int, set[bool | None]]:
    """Which of yes, no and neither each of these columns holds."""
    marks: dict[int, set[bool | None]] = {place: set() for place in sorted(places)}
    for record in table.records() if places else ():
        for place, found in marks.items():
            found.add(cells.mark(record.raw[place]))
    return marks


def _grouped(records: Iterator[Record], db: sqlite3.Connection) -> Iterator[list[Record]]:
    """Rows of one item may lie far apart, so they are gathered on disk. Its first row places it."""

    def key(record: Record) -> str | int:
        try:
            return (
                record.line
                if is_return(record)
                else cells.identifier(record.fields.get("item"), "item")
            )
        except ValueError:
            return record.line

    db.execute("CREATE TABLE rows (item, record)")
    db.executemany("INSERT INTO rows VALUES (?, ?)", ((key(r), pickle.dumps(r)) for r in records))
    ordered = db.execute(
        "SELECT min(rowid) OVER (PARTITION BY item) AS top, record FROM rows ORDER BY top, rowid"
    )
    for _, rows in groupby(ordered, key=lambda row: row[0]):
        yield [pickle.loads(row[1]) for row in rows]
