"""Each way that people save a file gives the same result as the clean one."""

import codecs
import csv
import gzip
import io
import json
import unicodedata
from pathlib import Path

import openpyxl
import pytest

from classfair import Decision
from classfair.errors import InputError
from classfair.files.options import ReadOptions
from classfair.files.results import write_decisions, write_report_csv
from classfair.files.tables.agents import read_agents
from classfair.files.tables.decisions import read_decisions
from classfair.files.tables.items import ItemsFile
from classfair.files.tables.names import RosterNames
from tests.support.markets import decide

NAMES = ["007", "1e3", "NA", "Smith, J", 'Café "Süd"']
TABLES = {
    "agents": [
        ["agent", "class", "capacity", "wants"],
        *([name, "Nörd" if n % 2 else "South", "1000", "a|b"] for n, name in enumerate(NAMES)),
    ],
    "items": [["item", "likes"], ["01", "007|Smith, J"], ["NA", ""], ["é", '1e3|NA|Café "Süd"']],
    "decisions": [["item", "agent"], ["01", "Smith, J"], ["NA", ""], ["é", 'Café "Süd"']],
}
ITEMS = [
    {"item": "01", "likes": NAMES[::3]},
    {"item": "NA", "likes": []},
    {"item": "é", "likes": ["1e3", "NA", NAMES[4]]},
]
CLEAN = {
    "agents": [
        (name, "Nörd" if n % 2 else "South", 1000, ["a", "b"]) for n, name in enumerate(NAMES)
    ],
    "items": ITEMS,
    "decisions": [("01", {"Smith, J": 1}), ("NA", {}), ("é", {NAMES[4]: 1})],
}


def read(kind, data, name="file", **options):
    Path(name).write_bytes(data.encode() if isinstance(data, str) else data)
    if kind == "agents":
        return [
            (a.agent, a.class_, a.capacity, a.wants)
            for a in read_agents(name, ReadOptions(**options)).agents
        ]
    if kind == "decisions":
        return [(d.item, d.shares) for d in read_decisions(name, ReadOptions(**options)).decisions]
    with ItemsFile(name, RosterNames(NAMES, ()), ReadOptions(**options)) as items:
        return list(items)


def text(rows, **dialect):
    csv.writer(out := io.StringIO(), **{"lineterminator": "\n", **dialect}).writerows(rows)
    return out.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def objects(rows):
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


FORMS = {
    "clean": text,
    "byte-order mark": lambda rows: codecs.BOM_UTF8 + text(rows).encode(),
    "UTF-16": lambda rows: text(rows, delimiter="\t").encode("utf-16"),
    "UTF-16 without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "Windows-1252": lambda rows: text(rows).encode("cp1252"),
    "semicolons": lambda rows: text(rows, delimiter=";"),
    "tabs": lambda rows: text(rows, delimiter="\t"),
    "sep line": lambda rows: "sep=:\r\n" + text(rows, delimiter=":"),
    "CRLF": lambda rows: text(rows, lineterminator="\r\n"),
    "CR": lambda rows: text(rows, lineterminator="\r"),
    "no last line end": lambda rows: text(rows).rstrip(),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "title": lambda rows: 'Agent list, "May"; draft\n\n' + text(rows, delimiter=";"),
    "empty rows": lambda rows: text([x for row in rows for x in ([], row, [""] * len(row))]),
    "empty columns": lambda rows: text([["", row[0], "", *row[1:], ""] for row in rows]),
    "extra columns": lambda rows: text([["note", *row[::-1], "note"] for row in rows]),
    "header case": lambda rows: text([[f" {name.upper()} " for name in rows[0]], *rows[1:]]),
    "padded cells": lambda rows: text([[f" {cell}\xa0" for cell in row] for row in rows]),
    "decomposed accents": lambda rows: unicodedata.normalize("NFD", text(rows)),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "xlsx": lambda rows: workbook(
        notes=[["Read me"]], data=[["Title"], [], *([None, *r] for r in rows)]
    ),
    "gzipped xlsx": lambda rows: gzip.compress(workbook(data=rows)),
    "JSON": lambda rows: json.dumps(objects(rows)),
    "indented JSON in UTF-16": lambda rows: json.dumps(objects(rows), indent=2).encode("utf-16"),
    "JSON Lines": lambda rows: "\r\n\n".join(map(json.dumps, objects(rows))),
    "objects end to end": lambda rows: "".join(json.dumps(o, indent=1) for o in objects(rows)),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", TABLES)
def test_every_form_reads_like_the_clean_file(kind, form):
    assert read(kind, FORMS[form](TABLES[kind])) == CLEAN[kind]


@pytest.mark.parametrize("kind", TABLES)
def test_one_workbook_or_a_wrapping_object_can_name_its_content(kind):
    assert read(kind, workbook(**TABLES)) == CLEAN[kind]
    assert read(kind, json.dumps({kind: objects(TABLES[kind])})) == CLEAN[kind]


@pytest.mark.parametrize("kind", TABLES)
def test_standard_input(kind, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(FORMS["gzip"](TABLES[kind]))))
    assert read(kind, "", name="-") == CLEAN[kind]


@pytest.mark.parametrize(
    "capacity", ["1000.0", "1000,00", "1 000", "1\u202f000", "1'000", "1E+03", "1,000.00", 1000.0]
)
def test_capacities_as_people_write_them(capacity):
    rows = [TABLES["agents"][0], *([*row[:2], capacity, row[3]] for row in TABLES["agents"][1:])]
    assert read("agents", text(rows)) == read("agents", workbook(data=rows)) == CLEAN["agents"]


@pytest.mark.parametrize(
    ("yes", "no"), [("1", "0"), ("Yes", "no"), ("x", ""), (1, 0), (True, False)]
)
@pytest.mark.parametrize("corner", ["Item", ""])
def test_a_table_of_items_by_agents(yes, no, corner):
    marks = [[o["item"], *(yes if a in o["likes"] else no for a in NAMES), "3 kg"] for o in ITEMS]
    rows = [[corner, *NAMES, "size"], *marks]
    assert read("items", text(rows)) == read("items", workbook(data=rows)) == ITEMS


def test_a_row_for_each_item_and_agent_in_any_order():
    pairs = [
        ["01", "007"],
        ["NA", ""],
        ["é", "1e3"],
        ["é", "NA"],
        ["01", "Smith, J"],
        ["é", NAMES[4]],
    ]
    assert read("items", text([["item", "agent"], *pairs])) == ITEMS
    flagged = [["item", "agent", "liked"], *([*pair, "yes"] for pair in pairs), ["01", "NA", "no"]]
    assert read("items", text(flagged)) == ITEMS


@pytest.mark.parametrize("cell", ["007;NA", "007, NA", '["007", "NA"]', "007 | NA |"])
def test_other_separators_where_the_roster_leaves_no_doubt(cell):
    assert read("items", text([["item", "likes"], ["o", cell]])) == [
        {"item": "o", "likes": ["007", "NA"]}
    ]


def test_the_users_own_headers_and_encoding():
    rows = [
        ["Партнёр", "Town", "Boxes a day", "wants", "Class"],
        *([*r, "x"] for r in TABLES["agents"][1:4]),
    ]
    columns = {"agent": "партнёр", "class": "Town", "capacity": "boxes a day"}
    data = text(rows).replace("ö", "o").encode("cp1251")
    assert [a[:3] for a in read("agents", data, columns=columns, encoding="cp1251")] == [
        ("007", "South", 1000),
        ("1e3", "Nord", 1000),
        ("NA", "South", 1000),
    ]


def test_a_number_in_a_workbook_is_the_id_that_the_sheet_shows():
    book = openpyxl.Workbook()
    for row in (["agent", "class"], [7, 1.0], [12, 1]):
        book.active.append(row)
    book.active["A2"].number_format = "000"
    book.save(out := io.BytesIO())
    assert [agent[:2] for agent in read("agents", out.getvalue())] == [("007", "1"), ("12", "1")]


def test_csv_for_excel_has_no_formula_and_reads_back_the_same():
    ids = ["=1+1", "+1", "-1", "@SUM(A1)", "'=x", "'plain", "é;\n,"]
    write_decisions("out.csv", [Decision(seq=1, period=1, item=n, shares={n: 0.5}) for n in ids])
    write_report_csv("report.csv", [decide([{"agent": n, "class": n} for n in ids], []).report()])
    for name in ("out.csv", "report.csv"):
        assert Path(name).read_bytes().startswith(codecs.BOM_UTF8)
        rows = csv.reader(io.StringIO(Path(name).read_text("utf-8-sig")))
        assert [cell for row in rows for cell in row if cell.startswith(tuple("=+-@"))] == []
    assert read("decisions", Path("out.csv").read_bytes()) == [(n, {n: 0.5}) for n in ids]


def test_an_output_file_is_written_whole_or_not_at_all():
    def failing():
        yield Decision(seq=1, period=1, item="o", shares={})
        raise KeyboardInterrupt

    Path("out.jsonl").write_text("before")
    with pytest.raises(KeyboardInterrupt):
        write_decisions("out.jsonl", failing())
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"out.jsonl": "before"}


def period_sizes(text, header="Day"):
    Path("items").write_bytes(text.encode() if isinstance(text, str) else text)
    with ItemsFile("items", options=ReadOptions(periods_by=header)) as items:
        return [len(list(period)) for period in items.periods], items.findings.notices


@pytest.mark.parametrize(
    "days",
    [
        ["2026-03-01 09:00", "2026-03-01T17:30:00+01:00", "2026-03-02"],
        ["3/1/2026 9:00 AM", "3/1/2026 5pm", "3/2/2026 9:00 AM"],
        ["1 March 2026 at 09:00", "1 March 2026", "2 March 2026"],
        ["01.11.2026 09.30", "1.11.2026 10.15.00", "02.11.2026 09.30"],
        ["01/11/2026 09h30", "09:30 1/11/2026", "9:30 am 2/11/2026"],
        ["20261101T093000Z", "20261101", "20261102T093000Z"],
        ["2026-11-01 - 09:30", "2026-11-01", "2026-11-02 - 09:30"],
        ["Nov 1st 9:30am", "nov 1st 2.15 p.m.", "Nov 2nd 9:30am"],
        [46327.375, 46327, 46328.375],
        ["Mon 01.11", "mon 01.11", "Mon 02.11"],
        ["09:00", "9:00", "10:00"],
        ["week 1", " Week 01", "week 2"],
        [1, 1, 2],
    ],
)
def test_a_period_begins_wherever_the_column_changes_and_a_time_counts_by_its_date(days):
    table = "item,tags,day\n" + "".join(f"{n},t,{day}\n" for n, day in enumerate(days))
    keyed = [{"item": n, "tags": [], "Day": day} for n, day in enumerate(days)]
    in_meta = [{"item": n, "tags": [], "meta": {"Day": day}} for n, day in enumerate(days)]
    assert [period_sizes(t) for t in (table, *map(json.dumps, (keyed, in_meta)))] == [
        ([2, 1], [])
    ] * 3


def test_a_doubt_about_the_periods_of_a_file_is_named():
    assert "is the file sorted" in period_sizes("item,tags,day\n1,t,a\n2,t,b\n3,t,a\n")[1][0]
    assert "nearly every item" in period_sizes("item,tags,day\n1,t,a\n2,t,b\n3,t,c\n")[1][0]
    with pytest.raises(InputError, match="is a spreadsheet error"):
        period_sizes(workbook(data=[["item", "tags", "day"], ["o", "t", "#N/A"]]))
    with pytest.raises(InputError, match='line 3: it has no "Day"'):
        period_sizes("item,tags,day\n1,t,a\n2,t,\n")
    with pytest.raises(InputError, match=r'no column "Days" \(did you mean "day"'):
        period_sizes("item,tags,day\n1,t,a\n", "Days")
