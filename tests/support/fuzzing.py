"""Sound files and opening hours, spoiled at random where their readers make decisions."""

import csv
import io
import json
import re
from contextlib import suppress
from datetime import datetime
from functools import cache, partial
from pathlib import Path

from classfair import Agent, InputError, Item
from classfair.files.guessing.guess import guess, guess_date, preview
from classfair.files.layouts import AGENTS, SIZED_ITEMS
from classfair.files.options import ReadOptions
from classfair.files.tables.agents import read_agents
from classfair.files.tables.items import ItemsFile
from classfair.files.tables.names import RosterNames
from classfair.schemas.hours import LINE_BITS, open_minutes
from classfair.schemas.typed_hours.fixed import fixed_hours
from classfair.schemas.typed_hours.reading import read_hours
from tests.support.workbooks import ods, with_part, xlsx

_DAY = datetime(2026, 3, 2, 9, 15)
_RULES = {"only": {"colour": ["red"]}, "max": {"kg": 9}, "open": {"hours": "Mon 9am-5pm"}}
_KNOWN = RosterNames.of(
    Agent.model_validate({"agent": name, "class": "A", "wants": ["bread"], **rules})
    for name, rules in (("a", _RULES), ("b", {}))
)
_TABLES = {
    "agents": [
        ["agent", "class", "capacity", "wants", "weight", "max:kg", "open:hours"],
        ["a", "A", 2, "bread|milk", 1, 9, "Mon 9am-5pm"],
        ["b", "B", 3, "bread", 2.5, "", ""],
    ],
    "items": [
        ["item", "tags", "likes", "size", "Date", "colour", "kg", "time", "Note"],
        ["o1", "bread", "a|b", 2, _DAY, "red", 3, _DAY, "x"],
        ["o2", "bread", "b", 1.5, _DAY, "blue", 4, _DAY, ""],
    ],
    "pairs": [["item", "agent", "size", "Date", "Note"], *(["o", n, 1, _DAY, "ok"] for n in "ab")],
    "marks": [["item", "a", "b", "size", "Date", "Note"], ["o", 1, 0, 2, _DAY, "x"]],
}
_ODD_WORDS = """
0 -1 1e999 nan -inf 1e-999 0.5 1,000 1.000 ² ٣ 1_0 99999999999 2958466 Total TRUE
[ { [1] [[]] [null] {} | , ; ( ' = # #1 % kg a A item class s n d e b str inlineStr
XFD1 A0 A1:XFD9 B2:A1 date time float boolean PT99999999999H0M0S PT1H1M1.1.1S
0000-01-01 0001-01-01T00:00+23:00 9999-12-31T23:59-23:00 2026-02-30 24:00 [h] 0%
"""
_ODD = [
    *_ODD_WORDS.split(),
    *["", " ", "\n", "\u200b", "_x0000_", "_xD800_", "9" * 400, "9" * 5000, "31 Feb 2026"],
    *['["\\ud800"]', '{"\\ud800": 1}', '{"a": NaN}', "[1e999]", "[" * 2000, "5 kg", "1" * 30],
]
_ODD_JSON = [None, True, [], {}, [[]], [None], {"": {}}, 10**400, 2**64, float("nan"), "\ud800"]
_ODD_JSON += [["\ud800"], {"\ud800": "\ud800"}, {"kg": []}, {"hours": 1}, "cancel", -0.0, 1e308]
_KEYS = ["type", "meta", "attributes", "except", "only", "within", "lat", "at", "seq", "\ud800"]
_NAMESPACE = re.compile(rb"http:|urn:")
_IN_MARKUP = re.compile(rb'(?<==")[^"]*(?=")|(?<=>)[^<]+(?=<)|<[^<>]*/>')
_HOUR_WORDS = """
mon tue sat sun weekdays daily closed open 24/7 always noon midnight 12 0 9 5 24 00 25 0930 17:00
24:00 9.30 9h am pm a p h to and from - - - , ; : . / ٣ ² \u017fat İ 9am-5pm 22:00-02:00 mon-fri
1st 2nd last [-1] [1,3] except lunch until ( ) ph off every evening call dec 9-5 12-1 mwf 135 or
"""
_HOURS = [*_HOUR_WORDS.split(), "\n", "all day", "every day", "24 hours"]


def _csv(rows):
    csv.writer(out := io.StringIO()).writerows(rows)
    return out.getvalue().encode()


def _json(rows, chance):
    records = [dict(zip(map(str, rows[0]), row, strict=True)) for row in rows[1:]]
    for record in records:
        for name in {"tags", "likes", "wants"} & record.keys():
            record[name] = str(record[name]).split("|")
    chance.choice(records)[chance.choice([*records[0], *_KEYS])] = chance.choice(_ODD_JSON)
    text = partial(json.dumps, default=str)
    return chance.choice([text(records), "\n".join(map(text, records))]).encode()


def _odd_cells(rows, chance):
    rows = [list(row) for row in rows]
    for _ in range(chance.randint(0, 2)):
        row = chance.choice(rows)
        row[chance.randrange(len(row))] = "".join(chance.choices(_ODD, k=chance.choice([1, 1, 2])))
    return rows


@cache
def _book(write, table):
    return write(_TABLES[table], [(1, 1, 2, 1)] * (table == "items"))


def _odd_markup(text, chance):
    places = [found.span() for found in _IN_MARKUP.finditer(text) if not _NAMESPACE.match(found[0])]
    for start, end in sorted(chance.sample(places, min(2, len(places))), reverse=True):
        text = text[:start] + chance.choice(_ODD).encode() + text[end:]
    return text


def spoiled_file(form, chance):
    """Its bytes, and whether it was a file of agents."""
    table = chance.choice(list(_TABLES))
    if form in ("xlsx", "ods"):
        parts = ["sheet1", "sheet1", "shared", "styles", "workbook"] if form == "xlsx" else [""]
        book = _book(xlsx if form == "xlsx" else ods, table)
        data = with_part(book, chance.choice(parts), partial(_odd_markup, chance=chance))
    else:
        rows = _odd_cells(_TABLES[table], chance)
        data = _csv(rows) if form == "csv" else _json(rows, chance)
    if chance.random() < 0.1:
        at = chance.randrange(len(data))
        data = data[:at] + chance.randbytes(chance.randint(0, 2)) + data[at + 1 :]
    return data, table == "agents"


def check_file(data, is_roster, chance):
    """It gives sound records or our own error, in words that can be shown. Returns which."""
    (path := Path("file")).write_bytes(data)
    options = ReadOptions(unit="kg")
    with suppress(InputError):
        layout, known = (AGENTS, None) if is_roster else (SIZED_ITEMS, _KNOWN)
        if start := preview(path, layout, options):
            guess(start.columns, layout, options, known), guess_date(start.columns)
    try:
        if is_roster:
            file = read_agents(path, options)
            said = [*file.findings.notices, *(each.model_dump_json() for each in file.agents)]
        else:
            more = [{}, {"id_from": ["Date"]}, {"meta": ["Note"]}, {"periods_by": "Date"}]
            more += [{"columns": {"at": "Date"}}, {"make_ids": True, "columns": {"item": ""}}]
            options = ReadOptions(unit="kg", **chance.choice(more))
            with ItemsFile(path, _KNOWN, options) as items:
                said = [*items.notices, *(Item.model_validate(i).model_dump_json() for i in items)]
    except InputError as error:
        assert str(error).encode()
        return "refused"
    assert isinstance("".join(said).encode(), bytes)
    return "read"


def odd_hours(chance):
    words = chance.choices(_HOURS, k=chance.randint(1, 7))
    return "".join(word + chance.choice(["", " ", " "]) for word in words)


def check_hours(text):
    """What is stored reads back as itself, and a refusal shows the right form."""
    try:
        clean = read_hours(text).hours
    except ValueError as error:
        assert re.match(r'".*write hours as', str(error))
        return "refused"
    if clean is not None:
        assert fixed_hours(clean) == clean
        assert all(0 <= span.start < span.stop <= 1 << LINE_BITS for span in open_minutes(clean))
    return "read"
