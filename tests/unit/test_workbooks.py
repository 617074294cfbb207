"""Each kind of workbook reads as its CSV does, or says what it cannot tell."""

import io
import zipfile
from contextlib import suppress
from datetime import datetime

import pytest
from hypothesis import given

from classfair import InputError
from tests.support.awkward import cell, row
from tests.support.files import ELM, EXPORTS, OAK, agents_in, items_in
from tests.support.workbooks import KINDS, ods_of, with_part, xls, xlsx
from tests.unit.test_file_faults import damaged
from tests.unit.test_file_forms import CLEAN, TABLES, read

HEAD = ["agent", "class", "capacity"]
each_kind = pytest.mark.parametrize("book", KINDS.values(), ids=KINDS)


@each_kind
@pytest.mark.parametrize("kind", TABLES)
def test_it_reads_like_the_clean_file(book, kind):
    assert read(kind, book([["Title"], [], *TABLES[kind]], [(0, 0, 0, 1)])) == CLEAN[kind]


@pytest.mark.parametrize(
    ("name", "agents"),
    [
        ("workbook-kinds/agents.ods", [(ELM, "North", 1)]),
        ("workbook-kinds/strict.xlsx", [(ELM, "North", 2), (OAK, "South", 3)]),
        ("workbook-kinds/odd-style.xlsx", [(ELM, "North", 2), (OAK, "South", 3)]),
        (
            "merged-cells/merged-wants.xlsx",
            [(ELM, "North", 1, "bread"), (OAK, "South", 1, "bread")],
        ),
        (
            "merged-cells/merged-class.xlsx",
            [
                (ELM, "North", 2, "bread"),
                (OAK, "North", 3, "dairy"),
                ("Ash Hall", "South", 1, "bread"),
            ],
        ),
    ],
)
def test_the_exports(name, agents):
    assert agents_in(EXPORTS / name) == agents


@each_kind
def test_a_cell_merged_over_rows_is_in_each_and_over_columns_is_a_fault(book):
    rows = [HEAD, ["", "", ""], ["a", "A", 2], ["b", "", 3], ["c", "C", ""]]
    header = [(0, column, 1, column) for column in range(3)]
    assert agents_in(book(rows, [*header, (2, 1, 3, 1)])) == [
        ("a", "A", 2),
        ("b", "A", 3),
        ("c", "C", 1),
    ]
    with pytest.raises(InputError, match='line 3: under "Oak Kitchen", "x" is merged over several'):
        items_in(book([["item", ELM, OAK], ["o", "x", ""], ["p", "x", ""]], [(2, 1, 2, 2)]))


@each_kind
def test_a_date_is_no_id_and_makes_the_same_one_as_in_csv(book):
    rows = [["Time", "tags", "size"], [datetime(2026, 3, 2, 9, 15), "bread", 2.5]]
    text = "Time,tags,size\n2026-03-02 09:15:00,bread,2.50"
    assert items_in(book(rows), make_ids=True) == items_in(text, make_ids=True)
    with pytest.raises(InputError, match=r"turned into a date.*--make-ids"):
        items_in(book(rows), columns={"item": "Time"})


def test_formulas_count_only_if_they_were_calculated():
    with pytest.raises(InputError, match=r'line 2: class: "=UPPER\(A2\)" is a formula with no res'):
        agents_in(xlsx([HEAD, ["a", "=UPPER(A2)", ("=1+1", 2)]]))
    calculated = xlsx([HEAD, ["a", ("=1-1", 0), 2], ["b", ("=2-1", 1), 2]])
    assert agents_in(calculated) == [("a", "0", 2), ("b", "1", 2)]
    saved = with_part(
        xlsx([HEAD, ["a", "=1-1", 2]]), "workbook.xml", lambda x: x.replace(b"fullC", b"x")
    )
    assert agents_in(saved) == [("a", "0", 2)]


def test_escaped_characters_are_decoded():
    assert agents_in(xlsx([HEAD, ["a\r\n", "_x000D_", 2]])) == [("a", "_x000D_", 2)]


@pytest.mark.parametrize("book", [xlsx, xls])
def test_a_unit_that_only_the_format_shows_counts(book):
    data = book(
        [["item", "tags", "size"], [7, "bread", 5]], formats={(1, 0): "000", (1, 2): '0 "lb"'}
    )
    assert items_in(data, unit="lb") == [{"item": "007", "tags": ["bread"], "size": 5}]
    assert items_in(data, unit="kg")[0]["size"] == 2.268


def test_an_ods_repeats_cells_and_rows_within_bounds():
    head, twice = row(cell("agent"), cell("class")), 'table:number-columns-repeated="2"'
    empty = row('<table:table-cell table:number-columns-repeated="16384"/>', times=10**6)
    spaced = cell('a<text:s text:c="2"/><text:span>b</text:span>', twice)
    assert agents_in(ods_of(head + row(spaced) + empty)) == [("a  b", "a  b", 1)]
    wide = row(cell("bread", 'table:number-columns-repeated="16000"'), times=10**6)
    with pytest.raises(InputError, match="expands more"):
        items_in(ods_of(row(cell("item"), cell("tags")) + wide))


def zipped(name):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr(name, "agent,class")
    return out.getvalue()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (zipped("agents.csv"), "zip file of something else"),
        (xlsx([HEAD])[:900], "damaged or cut short"),
        (xls([HEAD])[:900], "damaged or cut short"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "no password"),
        (b"<html><table><tr><td>agent", "web page"),
        (
            with_part(xlsx([HEAD]), "sheet1", lambda x: b'<!DOCTYPE x [<!ENTITY a "b">]><x/>'),
            "declares entities",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_workbook_is_told_apart(data, message):
    with pytest.raises(InputError, match=message):
        agents_in(data)


@given(damaged([book(TABLES["agents"]) for book in KINDS.values()]))
def test_a_damaged_workbook_gives_a_result_or_our_own_error(data):
    with suppress(InputError):
        assert agents_in(data)


@each_kind
def test_a_merged_header_hides_no_column_and_a_merged_number_is_pointed_out(book):
    rows = [["agent", "class", "wants", ""], ["a", "A", "bread", "dairy"]]
    with pytest.raises(InputError, match='line 2: the header "wants" is merged'):
        agents_in(book(rows, [(0, 2, 0, 3)]))
    found = agents_in(book([HEAD, ["a", "A", 30], ["b", "A", ""]], [(1, 2, 2, 2)]))
    assert "the 30 on line 2 is merged over 2 rows" in found.notes
