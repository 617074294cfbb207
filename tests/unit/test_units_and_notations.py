"""Amounts in other units, and numbers and dates whose column settles how they are written."""

import gzip
from datetime import datetime, time
from pathlib import Path

import pytest

from classfair import Agent, InputError, Item, hindsight, read_items
from classfair.files.options import ReadOptions
from classfair.files.tables.agents import read_agents
from classfair.files.tables.items import ItemsFile
from tests.support.files import ELM, EXPORTS, items_in
from tests.support.workbooks import xlsx

OPEN = [Agent(agent=ELM, class_="N", capacity=9, open={"hours": "24/7"})]
NO_UNITS = [
    *("Am't", "Net wt", "Weight t", "Size at t", "Site G", "Depot M", "Size L/XL", "Main St"),
    *("Weight (don't round)", "Load (M-F)", "Load (T/Th)", "Stone fruit", "Weight at yard"),
]


def roster(data, **options):
    if not isinstance(data, Path):
        Path("agents").write_text(data)
    file = read_agents(data if isinstance(data, Path) else "agents", ReadOptions(**options))
    return file.agents, "\n".join(file.findings.notices)


def table(header, *cells, sign=","):
    rows = (f'o{n}{sign}bread{sign}"{cell}"' for n, cell in enumerate(cells))
    return "\n".join([f"item{sign}tags{sign}{header}", *rows])


def shares(case, agents_columns=None, **options):
    agents, notes = roster(EXPORTS / case / "agents.csv", columns=agents_columns or {})
    items = items_in(EXPORTS / case / "items.csv", agents, **options)
    return [list(each.shares) for each in hindsight(agents, items)[0]], agents, notes


@pytest.mark.parametrize(
    ("file", "unit", "columns", "sizes", "note"),
    [
        ("unit-column-ignored/items.csv", "kg", {}, [0.75, 2], '"750 g" is 0.75 kg'),
        ("unit-in-header/items.csv", "kg", {"size": "Weight (lbs)"}, [99.79], "is 99.79 kg"),
        ("unit-pounds/items.csv", "lb", {}, [4], ""),
        ("xlsx-converted-weight/items.xlsx", "kg", {}, [11.34], "three decimals, as 11.34"),
    ],
)
def test_the_sizes_of_exports(file, unit, columns, sizes, note):
    found = items_in(EXPORTS / file, None, unit=unit, columns=columns)
    assert [item["size"] for item in found] == sizes
    assert note in found.notes and bool(note) == bool(found.notes)


@pytest.mark.parametrize(
    ("file", "unit", "capacities", "note"),
    [
        ("unit-in-format/lb-padded.xlsx", "kg", [45], '"100 lb" is 45.359 kg'),
        ("fractional-capacity/agents.csv", "kg", [180], "180.4 is rounded down"),
        ("float-noise/float-noise.xlsx", None, [110], ""),
        ("thousands-settled-by-column/agents.csv", None, [1250000, 412300], "read as 412300"),
    ],
)
def test_the_capacities_of_exports(file, unit, capacities, note):
    agents, notes = roster(EXPORTS / file, unit=unit)
    assert [agent.capacity for agent in agents] == capacities
    assert note in notes and bool(note) == bool(notes)


def test_the_exports_with_places_and_times():
    placed, (elm,), notes = shares("radius-in-miles", {"within:km": "Radius (miles)"})
    assert (placed, elm.within, "16.093 km" in notes) == ([[ELM]], {"km": 16.093}, True)
    assert roster(EXPORTS / "roster-minus-sign/agents.csv")[0][0].lon == -1.01
    assert shares("time-month-first")[0] == [[ELM], [ELM]]
    assert shares("time-in-two-columns", columns={"time": "Date+Pickup"})[0] == [[ELM]]


@pytest.mark.parametrize(
    ("header", "cell", "size"),
    [
        ("weight_oz", "16", 0.454),
        ("WeightLbs", "10", 4.536),
        ("Net weight in grams", "1 500", 1.5),
        ("Amount [t]", "0,5", 500),
        ("Weight (lb per week)", "10", 4.536),
        ("Weight (lb)", "3 kg", 3),
        ("Kilos", "3", 3),
        ("Gr. weight", "3", 3),
        ("Weight (each)", "3", 3),
        ("Crate weight", "3", 3),
        ("Weight (approx)", "3", 3),
        ("Weight (kg per box)", "3", 3),
        ("Weight", "2 Short Tons", 1814.369),
        ("size_g", "500", 0.5),
        ("Weight (g each)", "500", 0.5),
        ("Nov 2026 lbs", "10", 4.536),
        ("Day 10 kg", "3", 3),
        ("Weight in t", "2", 2000),
        ("Weight (net g)", "500", 0.5),
        ("weightLBS", "10", 4.536),
        ("Total pounds donated", "10", 4.536),
        ("Weight per case (lb)", "10", 4.536),
        ("Gram flour (kg)", "3", 3),
        *((header, "3", 3) for header in NO_UNITS),
    ],
)
def test_a_cell_or_else_its_header_states_the_unit(header, cell, size):
    found = items_in(table(header, cell, cell), unit="kg", columns={"size": header})
    assert [item["size"] for item in found] == [size, size]
    assert found.notes.count("is converted") == (size != 3)


@pytest.mark.parametrize(
    ("header", "cell", "unit"),
    [
        ("Size (litres)", "3", "kg"),
        ("Size (cases)", "3", "kg"),
        ("Weight (lb or kg)", "3", "kg"),
        ("Weight (lb)", "3", "meals"),
        ("Weight (st)", "3", "kg"),
        ("Weight (MT)", "3", "kg"),
        ("25 kg sacks", "3", "kg"),
        ("Weight (1000 lb)", "3", "kg"),
        ("Weight", "2 tons", "kg"),
        ("Weight", "8 fl oz", "kg"),
        ("Weight", "2 lb 4 oz", "kg"),
        ("Weight", "2 miles", "kg"),
    ],
)
def test_what_cannot_be_converted_is_refused(header, cell, unit):
    with pytest.raises(InputError, match=r"line 2: .*convert it"):
        items_in(table(header, cell), unit=unit, columns={"size": header})


@pytest.mark.parametrize(
    ("header", "note"),
    [
        ("weight_t", 'is read as "kg", not as "t"'),
        ("Number of cases", 'is read as "kg", not as "cases"'),
        ("Weight per case (kg)", "each row counts as one case"),
        ("kg/box", "each row counts as one box"),
    ],
)
def test_a_header_that_may_mean_something_else_draws_a_note(header, note):
    found = items_in(table(header, "3"), unit="kg", columns={"size": header})
    assert found[0]["size"] == 3 and note in found.notes


def test_a_column_of_units_counts_only_if_it_holds_some():
    data = "item,tags,size,Unit\na,bread,2,{}\nb,bread,3,{}".format
    kitchens = items_in(data("Kitchen", "Hall"), unit="kg")
    assert kitchens[0]["size"] == 2 and 'the column "unit" is ignored' in kitchens.notes
    with pytest.raises(InputError, match=r'line 2: .*"2 heads".*--column unit='):
        items_in(data("heads", "kg"), unit="kg")
    assert items_in(data("g", ""), unit="kg", columns={"unit": ""})[0]["size"] == 2
    assert 'an empty unit is read as "kg"' in items_in(data("g", ""), unit="kg").notes
    packs = "item,tags,Qty,Unit,Weight\na,bread,2,cases,9"
    assert items_in(packs, unit="kg", columns={"size": "Weight"})[0]["size"] == 9
    with pytest.raises(InputError, match='"2 cases"'):
        items_in(packs, unit="kg", columns={"size": "Qty"})
    for line in ('"size": 750, "unit": "g"', '"size": "750 g"'):
        assert items_in(f'{{"item": "a", "tags": [], {line}}}', unit="kg")[0]["size"] == 0.75
    keyed = items_in('{"item": "a", "tags": [], "lb": 1}', unit="kg", columns={"size": "lb"})
    assert keyed[0]["size"] == 0.454


def test_rules_crates_and_given_amounts_are_converted_with_the_size():
    columns = {"max:size": "Largest (lb)"}
    agents, _ = roster("agent,class,Largest (lb)\na,A,11\nb,B,9", unit="kg", columns=columns)
    assert [agent.max for agent in agents] == [{"size": 4.99}, {"size": 4.082}]
    data = 'item,size,unit,crate,given\no,2,lb,1,"{""a"": 1, ""b"": ""16 oz""}"'
    (item,) = items_in(data, agents, unit="kg", columns={"crate": "crate", "given": "given"})
    assert (item["size"], item["attributes"], item["crate"]) == (0.907, {"size": "0.907"}, 0.454)
    assert item["given"] == {"a": 0.454, "b": 0.453}


def test_an_agent_with_no_room_is_named_unless_it_has_no_limit():
    data = "agent,class,capacity\nElm,N,\nOak,S,1\nAsh,S,"
    assert roster(data, unit="kg")[1].endswith('can take only 1 kg: "Elm", "Ash"')
    assert not roster(data, unit="kg", asked=["goal"])[1]


@pytest.mark.parametrize(
    ("cells", "sizes"),
    [
        (["1,250", "2.5"], [1250, 2.5]),
        (["1,250 kg", "2,5 kg"], [1.25, 2.5]),
        (["1.250", "1.250.000"], [1250, 1250000]),
        (["1,000.5", "1,250", "1.250"], [1000.5, 1250, 1.25]),
        (["1.250", "3"], [1.25, 3]),
        (["1,250", "3"], "line 2: .*write 1250 or 1.25"),
        (["1,250", "2.5", "2,5"], 'line 4: .*"1,250" is ambiguous.* "2.5" and "2,5"'),
        (["2.5", "2,5", "1.250"], 'line 4: .*"1.250" is ambiguous'),
    ],
)
def test_a_column_settles_its_numbers(cells, sizes):
    if isinstance(sizes, str):
        with pytest.raises(InputError, match=sizes):
            items_in(table("size", *cells), unit="kg")
    else:
        assert [item["size"] for item in items_in(table("size", *cells), unit="kg")] == sizes


def test_a_flight_has_whole_numbers_and_the_dates_of_its_columns():
    data = 'agent,class,goal,need,start,end\na,A,"50,000","1,200",11/01/2026,12/01/2026\n'
    data += "b,B,5,5,11/24/2026,12/24/2026"
    first = roster(data, asked=["goal", "need"])[0][0]
    assert (first.goal, first.need) == (50000, 1200)
    assert (first.start[:10], first.end[:10]) == ("2026-11-01", "2026-12-02")


@pytest.mark.parametrize("field", ["time", "at"])
def test_a_column_or_the_option_settles_its_dates(field):
    def days(*dates, **options):
        data = table("When", *(f"{date} 9:05" for date in dates))
        found = items_in(data, OPEN, columns={field: "When"}, **options)
        return [(item | item.get("attributes", {}))[field][5:10] for item in found]

    assert days("10/11/2026", "11/24/2026") == ["10-11", "11-24"]
    assert days("24/11/2026", "10/11/26") == ["11-24", "11-10"]
    assert days("10/11/26", dates="day-first") == ["11-10"]
    with pytest.raises(InputError, match=r"line 2: .*--dates month-first or --dates day-first"):
        days("10/11/2026", "2026-11-24")
    with pytest.raises(InputError, match=r'line 2: .*has both "11/24/2026 9:05" and "24/11/2026'):
        days("10/11/2026", "11/24/2026", "24/11/2026")


def test_looking_far_ahead_loses_no_row():
    days = ["10/11/2026"] * 2500 + ["11/24/2026"]
    Path("in").write_bytes(gzip.compress(table("Day", *(d + " " * 20 for d in days)).encode()))
    with ItemsFile("in", options=ReadOptions(periods_by="Day", months_in="UTC")) as file:
        assert (len(file), [period.new_month for period in file.periods]) == (2501, [False, True])


def test_the_forms_of_one_sheet_give_one_item():
    forms = sorted((EXPORTS / "saved-again").glob("form-times.*"))
    notations = ["2026-03-02T14:30", "2 March 2026 2:30 pm", "02.03.2026 14:30", "3/2/26 14:30:00"]
    first, *others = (
        items_in(data, None, make_ids=True, dates="month-first" if "/26" in str(data) else None)
        for data in (*forms, *(f"Timestamp,likes\n{each},Elm" for each in notations))
    )
    assert (len(first), others) == (1, [first] * 6)
    rows = [["Date", "Pickup"], [datetime(2026, 11, 24), time(14, 15)]]
    options = {"make_ids": True, "columns": {"time": "Date+Pickup"}}
    assert items_in(xlsx(rows, formats={(1, 1): "hh:mm"}), OPEN, **options) == items_in(
        "Date,Pickup\n11/24/2026,2:15 PM", OPEN, **options
    )


@pytest.mark.filterwarnings("ignore")
def test_an_item_with_an_older_id_equals_a_plain_one():
    Path("log").write_text("Date,tags\n11/24/2026,bread")
    (item,) = read_items("log", make_ids=True)
    assert Item(item=item.item, tags=["bread"]) == item != Item(item="other", tags=["bread"])
