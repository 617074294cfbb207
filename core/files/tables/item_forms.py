"""The three layouts of an items file: a list of likes, a row for each like, a table of marks."""

import pickle
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from classfair.files.findings import as_typed
from classfair.files.formats.document import Document, Record, RecordFault
from classfair.files.guessing.agent_columns import agent_columns
from classfair.files.guessing.spellings import Spellings
from classfair.files.guessing.verdicts import refuse_unnamed_conflicts, refuse_unnamed_verdict
from classfair.files.layouts import ATTRIBUTE
from classfair.files.options import ReadOptions
from classfair.files.tables import cells, lists
from classfair.files.tables.item_ids import SAVED_ID, has_column_of_ids
from classfair.files.tables.names import RosterNames
from classfair.files.tables.table import Table
from classfair.files.tables.yes_no import YesNo
from classfair.schemas.base import quote
from classfair.schemas.events import RETURN_TYPES

LISTED, PAIRED, MARKED = (
    "a row for each item",
    "a row for each item and agent",
    "a column for each agent",
)


class Form(NamedTuple):
    name: str
    likes: Callable[[list[Record]], list[object] | None]
    """From the records of one item."""

    def groups(self, records: Iterable[Record], db: sqlite3.Connection) -> Iterator[list[Record]]:
        """The records of each item, in order of arrival."""
        return _grouped(records, db) if self.name == PAIRED else ([each] for each in records)


def choose_form(
    document: Document, names: RosterNames | None, options: ReadOptions, marks: YesNo
) -> Form:
    known = names.agent_spellings if names else None
    table = document if isinstance(document, Table) else None
    if table and options.unit:
        _check_sizes(table, options.unit)
    if table and (options.observed or options.history):
        _check_records(table, options)
    if table and options.timed and "at" not in table.columns:
        raise table.lacks(
            "flights go by the time of each item: name that column with --column at=HEADER"
        )
    if table and known and "agent" not in table.columns:
        refuse_unnamed_conflicts(table, known)
    if table and not {"likes", "agent"} & table.columns.keys():
        if columns := agent_columns(table, known, marks):
            _ignore(table, columns)
            return Form(MARKED, lambda group: _marked(group[0], columns, marks))
        if "given" not in table.columns or (options.observed and not options.history):
            _check_tags(table, names.needs.headers if names else ())
    if table:
        _ignore(table)
    first = next(document.records(), None)
    fields = first.fields if first and not is_return(first) else {}
    if "agent" not in fields or isinstance(fields.get("likes"), list):
        return Form(LISTED, lambda group: _listed(group[0], known, options.separator))
    if not table or table.may_have_unused_cells:
        settled = {*fields, *(name for name, header in options.columns.items() if not header)}
        refuse_unnamed_verdict(document, marks, settled, table.line if table else None)
    if options.make_ids and not ("item" in fields and has_column_of_ids(document, options)):
        document.findings.notice("with made ids, each row is an item of its own")
    header = options.columns.get("likes") or "likes"
    return Form(PAIRED, lambda group: _paired(group, known, marks, header))


def is_return(record: Record) -> bool:
    return record.fields.get("type") in RETURN_TYPES


def _ignore(table: Table, used: Iterable[int] = ()) -> None:
    places = sorted(table.spare.keys() - set(used))
    names = [table.spare[place] for place in places]
    table.ignore((name for name in names if name != SAVED_ID), " (--meta HEADER keeps one)")


def _check_sizes(table: Table, unit: str) -> None:
    if "size" not in table.columns:
        raise table.lacks(
            f'the market counts in {quote(unit)}, and there is no column "size": '
            "name yours with --column size=HEADER"
        )


def _check_records(table: Table, options: ReadOptions) -> None:
    who = "--history" if options.history else "an observed market"
    needed = {"given": "who got each item"}
    needed |= {"at": "the date of each item"} if options.history else {}
    for name, what in needed.items():
        if name not in table.columns:
            raise table.lacks(f"{who} needs {what}: name that column with --column {name}=HEADER")


def _check_tags(table: Table, for_rules: Iterable[str]) -> None:
    if "tags" in table.columns:
        return
    if not any(ATTRIBUTE + name in table.columns for name in for_rules):
        if any(field.startswith(ATTRIBUTE) for field in table.columns):  # It has a place.
            if "tags" in table.ruled_out:
                table.findings.notice('with no column "likes" or "tags", all agents like all items')
                return
            raise table.lacks(
                'no column "likes", "tags" or "agent": name yours with --column tags=HEADER or, '
                "if every agent can take every item, give --column tags="
            )
        raise table.lacks(
            'no column "likes", "tags" or "agent", nor one for each agent or for a rule: '
            "name yours with --column tags=HEADER, --column likes=HEADER or "
            "--column attribute:NAME=HEADER"
        )
    for name in table.spare.values():  # Ignoring it would make every agent a candidate.
        if sorted(name.casefold()) == sorted("tags") and "tags" not in table.ruled_out:
            raise table.findings.fatal(
                table.line,
                f'is {quote(name)} the column "tags"? If so, give --column '
                f"{as_typed(f'tags={name}')}; if not, --column tags=",
            )
    table.findings.notice('with no column "likes" or "tags", rules alone say who likes what')


def _listed(record: Record, known: Spellings | None, separator: str | None) -> list[object] | None:
    likes = record.fields.get("likes")
    return None if likes is None else lists.agent_list(likes, known, separator)


def _paired(
    group: list[Record], known: Spellings | None, marks: YesNo, header: str
) -> list[object]:
    said: dict[str, bool] = {}
    liking: dict[str, None] = {}
    for record in group:
        if cells.blank(record.fields.get("agent")):
            continue
        try:
            agent = cells.identifier(record.fields["agent"], "agent")
            liked = "likes" not in record.fields or marks.read(record.fields["likes"], header)
        except ValueError as error:
            raise RecordFault(record, str(error)) from None
        spellings = known.matches(agent) if known else []
        if said.setdefault(spellings[0] if len(spellings) == 1 else agent, liked) != liked:
            raise RecordFault(record, f"agent {quote(agent)} both likes this item and does not")
        if liked:
            liking[agent] = None
    return list(liking)


def _marked(record: Record, columns: dict[int, str], marks: YesNo) -> list[object]:
    return [agent for place, agent in columns.items() if marks.read(record.raw[place], agent)]


def _grouped(records: Iterable[Record], db: sqlite3.Connection) -> Iterator[list[Record]]:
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
    for record in records:
        db.execute("INSERT INTO rows VALUES (?, ?)", (key(record), pickle.dumps(record)))
    ordered = db.execute(
        "SELECT min(rowid) OVER (PARTITION BY item) AS top, record FROM rows ORDER BY top, rowid"
    )
    for _, rows in groupby(ordered, key=lambda row: row[0]):
        yield [pickle.loads(row[1]) for row in rows]
