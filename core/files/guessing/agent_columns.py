"""In a table of items by agents: which columns stand for agents."""

from collections import Counter
from collections.abc import Collection

from classfair.errors import suggest
from classfair.files.guessing.spellings import Spellings
from classfair.files.layouts import ATTRIBUTE
from classfair.files.tables.cells import comparable
from classfair.files.tables.table import Table
from classfair.files.tables.yes_no import NO_ANSWER, YesNo, usual_mark
from classfair.schemas.base import quote

_VALUES_KEPT = 50


def agent_columns(table: Table, known: Spellings | None, marks: YesNo) -> dict[int, str]:
    """Each one's agent. A column that only looks like an agent's is a fault, and not an extra."""
    findings, columns = table.findings, {}
    for place, name in table.spare.items():
        if known and name in known:
            try:
                columns[place] = known.read(name, findings)
            except ValueError as error:
                raise findings.fatal(table.line, str(error)) from None
    if not columns and "tags" in table.columns:
        return {}
    others = table.spare.keys() - columns.keys()
    names = known.known if known else ()
    if not columns and any(field.startswith(ATTRIBUTE) for field in table.columns):
        others = {place for place in others if suggest(table.spare[place], names)}
    values = _values_in(table, [*others, *(columns if others and marks.own else ())])
    answers = {value for place in columns for value in values.get(place, ())} | NO_ANSWER
    for place in sorted(others):
        name, has_yes = table.spare[place], any(map(marks.is_yes, values[place]))
        odd = {
            value: count
            for value, count in values[place].items()
            if not (value in answers or marks.is_yes(value) or usual_mark(value) is not None)
        }
        # A column of quantities has its 1s too, so only words may be exceptions among marks.
        has_few_odd = 2 * sum(odd.values()) <= values[place].total() and not any(
            value[0].isdigit() for value in odd
        )
        if known is None:
            if (has_yes and (has_few_odd or marks.own)) or not (
                odd or NO_ANSWER & {*values[place]}
            ):
                columns[place] = name
        elif has_yes and (has_few_odd or suggest(name, names)):
            findings.fault(
                table.line,
                f"no agent {quote(name)}{suggest(name, names)}: if that column is no agent's, "
                f"give --meta {quote(name)}",
            )
    for name, count in Counter(columns.values()).items():
        if count > 1:
            findings.fault(table.line, f"the header {quote(name)} is repeated")
    findings.raise_faults()
    return dict(sorted(columns.items()))


def _values_in(table: Table, places: Collection[int]) -> dict[int, Counter[str]]:
    """How often each column has each value. Beyond some number, all new ones count as one."""
    values = {place: Counter[str]() for place in places}
    for record in table.records() if places else ():
        for place, seen in values.items():
            value = comparable(record.raw[place])
            is_kept = len(seen) < _VALUES_KEPT or value in seen or usual_mark(value) is not None
            seen[value if is_kept else "0 or more others"] += 1
    return values
