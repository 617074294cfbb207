"""Goals, dates, pages and classes to pass over: in files, in rows, and in a stream's entries."""

import io
import json
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

import msgpack
import pytest
import xlsxwriter

from classfair import Allocator, InputError, Item, read_agents
from classfair.files.options import ReadOptions
from classfair.files.results import write_market
from classfair.files.tables import agents as agents_file
from classfair.files.tables.items import ItemsFile
from classfair.files.tables.names import RosterNames
from classfair.market.agents.edits import plan
from classfair.market.agents.opening import first_period
from classfair.market.agents.roster import Roster
from classfair.market.settings import new_settings
from classfair.offline.survey import Survey
from classfair.schemas.limits import NO_LIMIT
from classfair.store.streams.payloads import ENTRY_EVENTS, by_entry, pack_within_size

FLIGHTS = new_settings(flights=True)
HEADER = "agent,class,capacity,goal,start,end\n"
ROSTER = (
    f"{HEADER}boots,Shoes,,500,2026-11-01,2026-11-30\nvans,Cars,7,,2026-11-02,\nown,House,,,,\n"
)
NOVEMBER = (500, "2026-11-01T00:00:00", "2026-12-01T00:00:00")
AT = "2026-11-03T00:00:00Z"


def agents_in(data, settings=FLIGHTS):
    Path("agents").write_bytes(data.encode() if isinstance(data, str) else data)
    return agents_file.read_agents("agents", ReadOptions().for_market(settings))


def items_in(text, settings=FLIGHTS, **options):
    known = RosterNames.of(agents_in(ROSTER).agents)
    Path("items").write_text(text)
    with ItemsFile("items", known, replace(ReadOptions().for_market(settings), **options)) as file:
        return list(file), "\n".join(file.notices)


def flight(agent):
    return agent.goal, agent.start, agent.end


def test_a_flight_waits_for_its_setting_or_its_column():
    file = agents_in(ROSTER, new_settings())
    assert flight(file.agents[0]) == (None, None, None)
    assert "--column goal=goal, or in a market with --flights" in str(file.findings.notices)
    assert flight(read_agents("agents", columns={"goal": "goal"})[0]) == NOVEMBER
    file = agents_in(ROSTER)
    assert (flight(file.agents[0]), file.findings.notices) == (NOVEMBER, [])
    capacities = [each.capacity for each in first_period(file.agents, FLIGHTS).members]
    assert capacities == [NO_LIMIT, 7, NO_LIMIT]


def test_a_note_says_that_flights_found_nothing():
    settings = new_settings(flights=True, weigh_by="need")
    assert not list(agents_file.idle_settings(agents_in(ROSTER).agents, settings))
    for text, words in {
        "a,A,,,,": "no goals or dates",
        "a,A,,,,2026-11-30": "but no goals",
    }.items():
        assert words in next(agents_file.idle_settings(agents_in(HEADER + text).agents, settings))


@pytest.mark.parametrize(
    ("cell", "end"),
    [
        ("30 Nov 2026", "2026-12-01T00:00:00"),
        ("30/11/2026", "2026-12-01T00:00:00"),
        ("2026-11-30 00:00", "2026-11-30T00:00:00"),
        ("2026-11-30T18:00:00+01:00", "2026-11-30T18:00:00+01:00"),
    ],
)
def test_only_a_date_includes_its_day(cell, end):
    assert agents_in(f"{HEADER}a,A,,,,{cell}").agents[0].end == end
    assert agents_in(json.dumps({"agent": "a", "class": "A", "end": cell})).agents[0].end == end


@pytest.mark.parametrize("code", ["yyyy-mm-dd", "yyyy-mm-dd hh:mm:ss"])
def test_a_workbooks_midnight_is_a_date(code):
    with xlsxwriter.Workbook(data := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["agent", "class", "goal", "start", "end"])
        for row, end in enumerate([datetime(2026, 11, 30), datetime(2026, 11, 30, 9)], 1):
            sheet.write_row(row, 0, [f"a{row}", "A", 500])
            sheet.write_row(row, 3, [date(2026, 11, 1), end], book.add_format({"num_format": code}))
    day, morning = agents_in(data.getvalue()).agents
    assert (flight(day), morning.end) == (NOVEMBER, "2026-11-30T09:00:00")


@pytest.mark.parametrize(
    ("cells", "fault"),
    [
        ("5,,", "it has no start and no end"),
        ("5,2026-11-02,2026-11-01", "not after its start"),
        ("5,soon,2026-11-01", 'start: cannot read "soon" as a date'),
        (",,10/11/2026", "end: .* may be 11 October or 10 November"),
        ("0,2026-11-01,2026-11-02", "not 0: leave it empty for no goal"),
        ("2.5,2026-11-01,2026-11-02", "the goal must be a whole number"),
    ],
)
def test_a_faulty_flight_names_its_line(cells, fault):
    with pytest.raises(InputError, match=f"agents line 5: .*{fault}"):
        agents_in(f"{ROSTER}bad,Cars,,{cells}\n")


def test_applying_a_file_takes_away_only_what_it_empties():
    agents = agents_in(ROSTER).agents

    def edits(text):
        roster = Roster(first_period(agents, FLIGHTS, "Asia/Tokyo"))
        planned = plan(roster, agents_in(text).agents, zone="Asia/Tokyo")
        return [line for _, edit in planned for line in (*edit.now, *edit.next_period)]

    written, _ = write_market(Path("out"), agents, [])
    assert edits(ROSTER) == edits(written.read_text()) == []
    assert edits("agent,class,capacity\nboots,Shoes,\nvans,Cars,7\nown,House,\n") == []
    assert edits(
        "agent,class,capacity,end\nboots,Shoes,,2026-12-05\nvans,Cars,7,\nown,House,,"
    ) == ["has the end 2026-12-06T00:00:00+09:00"]
    emptied = ROSTER.replace("500,2026-11-01,2026-11-30", ",,").replace("02,", "02,2026-11-09")
    assert edits(emptied)[:3] == ["has no goal", "has no start", "has no end"]


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize("with_dates", [False, True])
def test_a_table_in_memory_has_flights_and_pages(library, with_dates):
    module = pytest.importorskip(library)
    parse = {"parse_dates": ["start", "end"]} if library == "pandas" else {"try_parse_dates": True}
    for text in (ROSTER, f"{HEADER}boots,Shoes,{NO_LIMIT},500,2026-11-01,2026-11-30\n"):
        table = module.read_csv(io.StringIO(text), **(parse if with_dates else {}))
        expected = first_period(agents_in(text).agents, FLIGHTS)
        assert first_period(table, FLIGHTS).members == expected.members
    rows = ["a,vans|own,1,", "b,vans|own,1,", "c,vans|own,,Cars|Shoes"]
    text = "\n".join(["item,likes,page,except_classes,at", *(f"{row},{AT}" for row in rows)])
    made = Allocator(agents_in(ROSTER).agents, flights=True).allocate_many(
        module.read_csv(io.StringIO(text))
    )
    assert [list(each.shares) for each in made] == [["vans"], ["own"], ["own"]]


def test_a_slots_fields_are_the_same_in_a_table_and_in_json():
    plain = {"item": "o", "likes": ["vans", "own"]}
    whole = plain | {"page": "7", "except_classes": ["Cars", "Shoes"], "at": AT}
    table = f'item,likes,Page,Except classes,at,lat,age\no,vans|own,7,"cars, Shoes",{AT},1,2\n'
    assert items_in(table)[0] == items_in(json.dumps(whole))[0] == [whole]
    assert items_in(json.dumps(whole), new_settings(prefer="need"))[0] == [whole]
    items, notes = items_in(table, new_settings(prefer="need"))
    assert (items, "--column page=Page, or in a market with --flights" in notes) == ([plain], True)
    assert items_in("item,likes,lat,age\no,vans|own,1,2\n")[0] == [plain]
    assert Survey(agents_in(ROSTER).agents, [whole], FLIGHTS).likers == {1: 1}


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("item,likes\no,own", "line 1: flights go by the time .* --column at=HEADER"),
        ("item,likes,at\no,own,", 'line 2: item "o" has no "at"'),
        ('{"item": "o", "likes": ["own"]}', 'line 1: item "o" has no "at"'),
        ("item,likes,at\no,own,noon", 'line 2: at: cannot read "noon"'),
        (f"item,likes,at,except_classes\no,own,{AT},Carz", 'line 2: .*"Carz" .*"Cars"'),
        (
            json.dumps({"item": "o", "likes": [], "at": AT, "except_classes": ["Carz"]}),
            'line 1: except_classes: no class "Carz"',
        ),
    ],
)
def test_a_faulty_slot_names_its_line(text, fault):
    with pytest.raises(InputError, match=fault):
        items_in(text, timed=True)


@pytest.mark.parametrize("kind", [dict, Item])
def test_an_entry_ends_only_where_a_page_does(kind):
    items = [kind(item=str(n), likes=[], page=str(n // 7)) for n in range(3 * ENTRY_EVENTS)]
    entries = list(by_entry(iter(items)))
    assert [item for entry in entries for item in entry] == items
    assert [len(entry) for entry in entries] == [1001, 1001, 998]
    assert [len(entry) for entry in by_entry([{"item": "o"}] * 1001)] == [1000, 1]


@pytest.mark.parametrize(("slots", "sizes"), [(3, [3, 3, 3]), (9, [9]), (90, [45, 45])])
def test_large_items_are_cut_between_pages_if_an_entry_can_hold_one(slots, sizes):
    items = [{"item": n, "page": n // slots, "meta": "x" * 10**5} for n in range(sum(sizes))]
    payloads = list(pack_within_size(items))
    assert [each.size for each in payloads] == sizes
    assert [item for each in payloads for item in msgpack.unpackb(each.data)] == items
