"""The time at which an item arrived: in events, in tables of data, and in files."""

import json
from datetime import UTC, date, datetime, time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from classfair import Allocator, InputError, Item, audit
from classfair.files.options import ReadOptions
from classfair.files.tables.items import ItemsFile
from classfair.market.items.checking import checked_arrival
from classfair.schemas.times import in_zone, instant_ms, is_instant
from classfair.schemas.wire import parse_event, parse_events
from tests.support import workbooks
from tests.support.files import items_in
from tests.support.markets import AGENTS, item

NOON = "2026-11-30T12:00:00Z"
DATED = {"columns": {"at": "Date"}, "roster": None}


def at_in(cell):
    return items_in(f'item,tags,Date\no,bread,"{cell}"\n', **DATED)[0].get("at")


@pytest.mark.parametrize(
    ("given", "read"),
    [
        (NOON, NOON),
        ("2026-11-30 13:00 +0100", "2026-11-30T13:00:00+01:00"),
        ("2026-11-30", "2026-11-30T00:00:00+00:00"),
        (date(2026, 11, 30), "2026-11-30T00:00:00+00:00"),
        (datetime(2026, 11, 30, 12), "2026-11-30T12:00:00+00:00"),
        (pd.Timestamp("2026-11-30 12:00", tz="Asia/Tokyo"), "2026-11-30T12:00:00+09:00"),
        (pd.Timestamp("2026-11-30 12:00:00.123456789"), "2026-11-30T12:00:00.123456+00:00"),
        (np.datetime64("2026-11-30T12:00", "ns"), "2026-11-30T12:00:00+00:00"),
        (pd.NaT, None),
        (None, None),
    ],
)
def test_a_market_in_memory_takes_a_time_in_any_of_pythons_forms(given, read):
    assert checked_arrival(item("o", "a1", at=given)).at == read


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ("1970-12-31T23:59:59Z", "not in the years 1971 to 9000"),
        ("9001-01-01T00:00:00Z", "not in the years 1971 to 9000"),
        ("2026-02-30T00:00:00Z", "no such day or time"),
        ("2026-11-30T12:00:00+24:00", "no such day or time"),
        ("2026-11-30T24:00:00Z", "write a time as"),
        ("10/11/2026", "write a time as"),
        (1_795_000_000, "write a time as"),
        ([NOON], "write a time as"),
        ("2026-11-30T12:00:00", "give a time with its offset"),
        ("2026-11-30", "give a time with its offset"),
        (None, 'leave "at" out'),
    ],
)
def test_a_stream_refuses_what_is_no_instant(given, reason):
    (event,) = parse_events([item("o", "a1", at=given)])
    assert event.reason.startswith("at: ") and reason in event.reason


@given(st.from_regex(r"\d{4}-[01]\d-[0-3]\d[T ][0-2]\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?\Z"))
def test_the_quick_check_of_a_time_agrees_with_the_model(text):
    value = item("o", "a1", at=text)
    assert parse_events([value]) == [parse_event(value)]


@pytest.mark.parametrize(
    ("wall", "zone", "instant"),
    [
        ("2026-07-01T00:00:00", "Europe/London", "2026-07-01T00:00:00+01:00"),
        ("2026-03-29T01:30:00", "Europe/London", "2026-03-29T02:30:00+01:00"),  # Skipped.
        ("2026-10-25T01:30:00", "Europe/London", "2026-10-25T01:30:00+01:00"),  # Passed twice.
        ("2026-09-06T00:00:00", "America/Santiago", "2026-09-06T01:00:00-03:00"),  # No midnight.
        ("2026-03-28T23:30:00", "America/Nuuk", "2026-03-28T22:30:00-02:00"),  # No last hour.
        ("1971-06-01T00:00:00", "Africa/Monrovia", "1971-06-01T00:44:30+00:00"),
        (NOON, "Asia/Tokyo", NOON),
    ],
)
def test_a_local_time_keeps_its_day_when_the_clocks_change(wall, zone, instant):
    assert (in_zone(wall, zone), is_instant(instant)) == (instant, True)


def test_an_instant_is_exact_to_the_millisecond():
    noon = int(datetime(2026, 11, 30, 12, tzinfo=UTC).timestamp()) * 1000
    assert instant_ms("2026-11-30T13:00:00.001999999+01:00") == instant_ms(NOON) + 1 == noon + 1


def test_the_time_is_no_part_of_an_items_content():
    allocator = Allocator(AGENTS)
    copies = [item("o", "a1"), item("o", "a1", at=NOON), Item(**item("o", "a1", at="2027-01-01"))]
    assert [each.seq for each in allocator.allocate_many(copies)] == [1, 1, 1]
    assert audit(AGENTS, copies[1:], allocator.decisions).items == 1
    rows = items_in("item,tags,Date\no1,bread,2026-11-29\no1,bread,2026-11-30\n", **DATED)
    assert "counts once" in rows.notes


def test_a_table_of_data_may_have_times_and_gaps():
    table = pd.DataFrame({"item": [1, 2], "likes": "a1", "at": pd.to_datetime([NOON, None])})
    assert len(Allocator(AGENTS).allocate_many(table)) == 2


@pytest.mark.parametrize(
    ("cell", "read"),
    [
        (NOON, NOON),
        ("2026/11/3", "2026-11-03T00:00:00"),
        ("2026-11-30 9:05", "2026-11-30T09:05:00"),
        ("2026-11-30 12:00:00 UTC", NOON),
        ("2026-11-30 12:00:00.5-05:00", "2026-11-30T12:00:00.5-05:00"),
        ("30.11.2026", "2026-11-30T00:00:00"),
        ("11/30/2026 12:15 AM", "2026-11-30T00:15:00"),
        ("5/5/2026", "2026-05-05T00:00:00"),
        ("3-Nov-2026", "2026-11-03T00:00:00"),
        ("Tuesday, November 3rd, 2026 at 2pm", "2026-11-03T14:00:00"),
        (" ", None),
    ],
)
def test_a_file_has_dates_as_people_write_them(cell, read):
    assert at_in(cell) == read


@pytest.mark.parametrize(
    ("cell", "reason"),
    [
        ("10/11/2026", "may be 11 October or 10 November"),
        ("30/11/26", "may begin or end with its year: give --dates"),
        ("46356", "cannot read"),
        ("3 Mai 2026", "names no month in English"),
        ("31/11/2026", 'no such day or time as "31/11/2026"'),
        ("2026-11-30 13:00 pm", "no such time"),
        ("1900-01-01", "not in the years"),
    ],
)
def test_a_doubtful_date_is_a_fault_on_its_line(cell, reason):
    with pytest.raises(InputError, match=f"file line 2: at: .*{reason}"):
        at_in(cell)


@pytest.mark.parametrize("book", [workbooks.xlsx, workbooks.xls, workbooks.ods])
def test_a_workbooks_date_cell_is_a_time(book):
    rows = [["item", "tags", "Date"], ["o", "bread", datetime(2026, 11, 10, 14, 30)]]
    assert items_in(book(rows), **DATED)[0]["at"] == "2026-11-10T14:30:00"


def test_a_workbooks_cell_with_only_a_time_of_day_is_a_fault():
    with pytest.raises(InputError, match="line 2: at: "):
        items_in(workbooks.xlsx([["item", "tags", "Date"], ["o", "bread", time(9)]]), **DATED)


@pytest.mark.parametrize(
    "text",
    [f"item,tags,at\no,bread,{NOON}\n", json.dumps({"item": "o", "tags": ["bread"], "at": NOON})],
)
def test_a_column_or_key_named_at_waits_until_it_is_asked_for(text):
    unasked, asked = items_in(text, None), items_in(text, None, columns={"at": "at"})
    assert ("at" in unasked[0], "with --column at=at" in unasked.notes) == (False, True)
    assert (asked[0]["at"], asked.notes) == (NOON, "")
    assert "--column at=" not in items_in(text, None, columns={"at": ""}).notes


def test_json_can_have_all_its_keys_read():
    Path("file").write_text(json.dumps(item("o", "a1", at=NOON)))
    with ItemsFile("file", options=ReadOptions(all_keys=True)) as file:
        assert ([each["at"] for each in file], file.notices) == ([NOON], [])


def test_a_column_that_was_asked_for_must_be_there():
    with pytest.raises(InputError, match=r'--column at: no column "Date" \(did you mean "Dates"'):
        items_in("item,tags,Dates\no,bread,2026-11-30\n", **DATED)


def test_an_item_of_several_rows_has_the_first_of_their_dates():
    rows = "item,agent,Date\no1,a1,\no1,a2,2026-11-29\no1,b1,2026-11-30\n"
    assert [each["at"] for each in items_in(rows, **DATED)] == ["2026-11-29T00:00:00"]


def test_dating_a_log_changes_neither_its_made_ids_nor_its_meta():
    log = "Date,tags\n2026-11-29,bread\n2026-11-29,bread\nTotal,\n"
    options = {"make_ids": True, "meta": ["Date"]}
    before, after = items_in(log, None, **options), items_in(log, **DATED, **options)
    assert [each | {"at": "2026-11-29T00:00:00"} for each in before] == after
