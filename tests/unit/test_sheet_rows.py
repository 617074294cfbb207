"""Which rows and columns of a sheet are read, and as what."""

import io
from datetime import datetime, time
from pathlib import Path

import pytest
import xlwt

from classfair import InputError, read_agents
from classfair.files.formats.workbooks.sheet import excel_number
from tests.support.files import ELM, EXPORTS, agents_in, items_in, likes_in
from tests.support.workbooks import ods, with_part, xls, xlsx

HEAD = "agent,class,capacity\n"
ROWS = [["agent", "class"], ["a", "A"], ["b", "A"]]


@pytest.mark.parametrize("case", ["xlsx-filtered-rows", "xlsx-backslash-paths"])
def test_a_filtered_row_is_read_with_a_note(case):
    found = agents_in(EXPORTS / case / "agents.xlsx")
    assert (len(found), "1 row is hidden, on line 3" in found.notes) == (3, True)


def test_hidden_rows_are_noted_in_the_other_formats():
    book = xlwt.Workbook()
    sheet = book.add_sheet("S")
    for line, row in enumerate(ROWS):
        sheet.row(line).hidden = line > 0
        for place, cell in enumerate(row):
            sheet.write(line, place, cell)
    book.save(old := io.BytesIO())
    hidden = b'<table:table-row table:visibility="filter">'
    filtered = with_part(ods(ROWS), "content", lambda x: x.replace(b"<table:table-row>", hidden))
    for data in (old.getvalue(), filtered):
        assert "2 rows are hidden, on lines 2, 3," in agents_in(data).notes
    assert agents_in(xls(ROWS)).notes == agents_in(ods(ROWS)).notes == ""


def test_a_name_may_be_a_question():
    found = agents_in(EXPORTS / "name-is-a-question/agents.csv")
    assert (len(found), found.notes) == (2, "")
    for rows in (
        "Need a New Bike?,Search\nb,Display",
        "Why wait?,Not sure yet?\nb,Not sure yet?",
        "Need a hand?,Town Centre\nb,South",
        "Looking for a pantry?,East Region\nb,South",
    ):
        found = agents_in(f"agent,class\n{rows}")
        assert (len(found), "is it a second header?" in found.notes) == (2, True)
    assert len(agents_in("agent,class\nWhat is your name?,Home\nb,South")) == 1
    assert len(agents_in("FoodBank,class,capacity\nFood Bank,A,4", columns={"agent": "#1"})) == 1


def test_the_totals_of_a_report_are_left_out():
    path = EXPORTS / "ad-report-totals/agents.csv"
    found = agents_in(path, columns={"agent": "Campaign", "class": "Kind"})
    assert [agent[0] for agent in found] == ["Spring Sale", "Winter Boots"]
    assert "3 rows of totals are left out, on lines 6, 7, 8" in found.notes


@pytest.mark.parametrize(
    "row",
    [
        "Total: A,A,9",
        "Total: Account,--,--",
        "Total - all campaigns,--,9",
        "A total,A,9",
        "Total boxes,,",
        "Subtotal,A,2",
        "--,Total: A,9",
    ],
)
def test_a_total_need_not_add_up_or_come_last(row):
    assert agents_in(f"{HEAD}{row}\na,A,2\n{row}") == [("a", "A", 2)]


@pytest.mark.parametrize("row", ["Total,Elm,A,5", "x,Total Wine,A,5", "x,Total: Recall,A,4"])
def test_an_agent_is_no_total(row):
    assert len(agents_in(f"Owner,{HEAD}x,a,A,2\nx,b,A,3\n{row}")) == 3


@pytest.mark.parametrize(
    "name", ["Total Life Ministries", "Total for Families", "Colgate Total", "Total - Fit"]
)
def test_a_name_is_no_total_when_it_stands_alone_or_adds_up_by_chance(name):
    above = f"{HEAD}a,A,2\nb,A,3\n"
    assert len(agents_in(f"{above}{name},A,5")) == 3
    alone = agents_in(f"{above}{name},A,4\nTotal: Search,,1\nTotal,,9", columns={"class": "agent"})
    assert [agent[0] for agent in alone] == ["a", "b", name]
    alone = agents_in(f"agent,Town\na,A\n{name},A\nTotal partners,2", columns={"class": "agent"})
    assert [agent[0] for agent in alone] == ["a", name]


def test_a_name_with_no_class_is_a_fault_and_no_total():
    with pytest.raises(InputError, match="line 3: the class is missing"):
        agents_in(f"{HEAD}a,A,2\nTotal Life Ministries,,5")


def test_totals_that_have_a_class():
    rows = "a,A,2\nb,A,3\nTotal,A,5\nc,B,4\nTotal,B,4\nTotal capacity,All areas,9"
    assert [agent[0] for agent in agents_in(HEAD + rows)] == ["a", "b", "c"]


def test_ids_are_as_their_format_shows_them():
    roster = read_agents(EXPORTS / "prefixed-ids/agents.csv")
    found = items_in(EXPORTS / "prefixed-ids/prefix-ids.xlsx", roster)
    assert [item["item"] for item in found] == ["A-007", "B-007"]
    assert found.notes.count("Earlier releases read 7") == 1
    codes = {(1, 0): r"00\-00", (2, 0): '"No. "0_)', (3, 0): '000"/26"', (1, 2): '"x"0'}
    rows = [["agent", "class", "capacity"], [123, "A", 2], [12, "A", 2], [7, "A", 2]]
    for kind in (xlsx, xls):
        assert agents_in(kind(rows, formats=codes)) == [
            (n, "A", 2) for n in ("01-23", "No. 12", "007/26")
        ]
    shown = with_part(ods(rows), "content", lambda x: x.replace(b">7<", b">A-007<"))
    assert [agent[0] for agent in agents_in(shown)] == ["123", "12", "A-007"]


def test_a_format_changes_no_made_id():
    rows = [["Batch", "tags", "Share"], [7, "bread", 0.1 + 0.2]]
    plain, shown = (xlsx(rows, formats=each) for each in ({}, {(1, 0): '"A-"000'}))
    options = {"make_ids": True, "meta": ["Batch", "Share"]}
    assert items_in(plain, **options) == items_in(shown, **options)


def test_formulas_are_read_as_the_sheet_shows_them():
    with pytest.raises(InputError, match=r"line 2: .*is a formula with no result"):
        agents_in(EXPORTS / "text-formula/str-formula.xlsx")
    assert agents_in(EXPORTS / "float-noise/float-noise.xlsx") == [("Elm", "N", 110)]
    roster = read_agents(EXPORTS / "hash-result/agents.csv")
    assert list(likes_in(EXPORTS / "hash-result/hash-formula.ods", roster)) == ["#2", "#3"]


@pytest.mark.parametrize(
    ("code", "unit"),
    [
        *(
            (each, "lb")
            for each in (
                '#,##0" lb"_)',
                '[Blue]0.0\\ "lb";[Red]-0.0',
                "[$-409]0\\ \\l\\b",
                '_(* #,##0_)"lb"',
                '# ?/?" lb"',
                '?0.0?" lb"',
                "0\\ [$lb-409]",
                '"lb "0',
                'General" (lb)"',
                '[>=2000]0.0," t";0" lb"',
            )
        ),
        ('0.0," t"', "thousandths of t"),
        *(
            (each, None)
            for each in ("#,##0_)", "0.00\\ [$kr-41D]", '"A-"000', "0%", "0.0E+00", "@")
        ),
    ],
)
def test_the_unit_in_a_number_format(code, unit):
    assert excel_number(100.0, code, False).unit == unit


def test_two_sites_of_one_name_are_told_apart_by_joining_columns():
    path = EXPORTS / "same-name-two-sites/agents.csv"
    with pytest.raises(InputError, match=r'--column "agent=Name\+Town"'):
        agents_in(path, columns={"agent": "Name", "class": "Town"})
    found = agents_in(path, columns={"agent": "Name+Town", "class": "Town"})
    assert [agent[0] for agent in found] == ["Chapel Pantry Northam", "Chapel Pantry Southam"]


def test_a_header_with_a_plus_is_itself_and_keys_are_not_joined():
    columns = {"agent": "a+b"}
    assert agents_in("a,b,a+b,class\n1,2,x,A", columns=columns) == [("x", "A", 1)]
    assert agents_in("a,b,class\n1,,A\n1, 2,A", columns=columns) == [("1", "A", 1), ("1 2", "A", 1)]
    with pytest.raises(InputError, match="only the columns of a table can be joined"):
        agents_in('[{"a": "1", "b": "2", "class": "A"}]', columns=columns)


@pytest.mark.parametrize("kind", [xlsx, xls])
@pytest.mark.parametrize("clock", [time(14, 15), datetime(2026, 11, 24, 14, 15), "2:15 pm"])
def test_a_date_and_a_time_join(kind, clock):
    rows = [["item", "likes", "Date", "Pickup"], ["o", ELM, datetime(2026, 11, 24), clock]]
    (item,) = items_in(kind(rows, formats={(1, 3): "hh:mm"}), columns={"at": "Date+Pickup"})
    assert item["at"].startswith("2026-11-24T14:15")


def test_the_row_of_headers_may_be_named():
    Path("two").write_text("agent,class\n\nagent,class,capacity\na,A,2")
    found = agents_in(Path("two"), header_row=3)
    assert (found, found.notes) == ([("a", "A", 2)], "")
    for row, message in ((2, "line 2: --header-row names this row, which is empty"), (0, "from 1")):
        with pytest.raises(InputError, match=message):
            agents_in(Path("two"), header_row=row)
