"""Rules and attributes, as people save them."""

import json
import warnings
from datetime import date, datetime
from pathlib import Path

import openpyxl
import pytest

from classfair import InputError, read_agents, read_items
from classfair.files.results import write_market
from classfair.lab import targeting

RULES = {
    "only": {"country": ["CA", "US"]},
    "max": {"kg": 12.5},
    "within": {"km": 12},
    "lat": 51.507,
    "lon": -0.12,
    "open": {"hours": "Mon-Fri 09:00-17:00"},
}
ROSTER = """agent,class,only:country,max:kg,within:km,lat,lon,open:hours
a,A,US|CA,12.5,12,51.507,-0.12,Mon–Fri 9am–5pm
b,B,,,,n/a,,
"""


def saved(text, name="file"):
    Path(name).write_text(text)
    return name


def rules_in(name, **options):
    plain = {"agent", "class_", "capacity", "wants"}
    return [a.model_dump(exclude=plain, exclude_none=True) for a in read_agents(name, **options)]


def items_in(name, roster=ROSTER, **options):
    agents = read_agents(saved(roster, "roster"))
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        items = [item.record() for item in read_items(name, agents, **options)]
    return items, "\n".join(str(note.message) for note in notes)


@pytest.mark.parametrize(
    "text",
    [
        ROSTER,
        "Agent;Class;Only: country;MAX:kg;Within:KM;Latitude;Longitude;Open:Hours\n"
        "a;A; CA | US ;12,5;12 km;51,507;-0,12;weekdays 9-17\nb;B\n",
        json.dumps([{"agent": "a", "class": "A", **RULES}, {"agent": "b", "class": "B"}]),
    ],
)
def test_every_form_gives_the_same_rules(text):
    assert rules_in(saved(text)) == [RULES, {}]


def test_only_a_prefix_makes_a_rule_until_a_column_is_mapped():
    name = saved("agent,class,Open hours,Max,lat,max:weight\na,A,9am-5pm,3,north,7\n")
    with pytest.warns(UserWarning, match='ignored: "Open hours", "Max", "lat"'):
        assert rules_in(name) == [{"max": {"weight": 7}}]
    with pytest.warns(UserWarning):
        mapped = rules_in(name, columns={"open:hours": "Open hours", "max:weight": ""})
    assert mapped == [{"open": {"hours": "Mon-Sun 09:00-17:00"}}]
    with pytest.raises(InputError, match='no column "Hours"'):
        rules_in(name, columns={"open:hours": "Hours"})
    with pytest.warns(UserWarning, match="Open: Sundays"):
        odd = saved("agent,class,Open: Sundays\na,A,yes\n")
        assert rules_in(odd, columns={"Open: Sundays": ""}) == [{}]
    with pytest.warns(UserWarning, match='"open" is ignored: as a rule, write it as {"hours"'):
        assert rules_in(saved('{"agent": "a", "class": "A", "open": true}')) == [{}]


@pytest.mark.parametrize(
    ("header", "cell", "line", "form"),
    [
        ("only:", "US", 1, '"only:country"'),
        ("within:miles", "3", 1, '"within:km"'),
        ("min:age,Min:age", "1,2", 1, "repeated"),
        (",".join(f"min:x{n}" for n in range(257)), "1", 1, "256 different rules"),
        ("only:country", '"US, CA"', 2, '"US|CA"'),
        ("min:age", "adult", 2, "such as 12"),
        ("min:age", '"1,000"', 2, "write 1000 or 1"),
        ("within:km", "12", 2, '"lat" and "lon"'),
        ("within:km,lat,lon", "3 blocks,1,1", 2, "a distance is in"),
        ("within:km,lat,lon", "3,151,1", 2, "such as 51.5"),
        ("open:hours", "Mon 9am", 2, "Mon-Fri 09:00-17:00"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_malformed_rule_names_its_line_and_the_right_form(header, cell, line, form):
    with pytest.raises(InputError, match=f"file line {line}: ") as caught:
        read_agents(saved(f"agent,class,{header}\na,A,{cell}\n"))
    assert form in str(caught.value)


def test_a_column_is_an_attribute_if_a_rule_needs_it():
    text = "item,Country,kg,Latitude,lng,Pickup,Cold,except\n"
    text += "o,US|FR,3,51.5,0,2026-11-10 14:30,yes,b\np\n"
    items, notes = items_in(saved(text), columns={"time": "Pickup"})
    attributes = {
        "country": ["US", "FR"],
        "kg": "3",
        "lat": "51.5",
        "lon": "0",
        "time": "2026-11-10 14:30",
    }
    assert items == [
        {"item": "o", "attributes": attributes, "except": ["b"]},
        {"item": "p", "attributes": {}},
    ]
    assert 'ignored: "Cold"' in notes and "rules alone" in notes


def test_a_column_may_be_a_field_and_an_attribute():
    roster = "agent,class,capacity,wants,max:size,never:tags\na,A,99,t,20,nuts\n"
    (found,), _ = items_in(saved("item,tags,size\no,t|nuts,12 kg\n"), roster, unit="kg")
    assert (found["size"], found["attributes"]) == (12, {"size": "12", "tags": ["t", "nuts"]})


def test_a_workbooks_times_and_numbers_are_read_as_it_shows_them():
    book = openpyxl.Workbook()
    book.active.append(["item", "time", "country"])
    book.active.append(["o", datetime(2026, 11, 10, 14, 30), 2139])
    book.active.append(["p", date(2026, 11, 10)])
    book.active.append(["q", datetime(2026, 11, 10)])
    book.active["C2"].number_format = "00000"
    book.save("book.xlsx")
    (found, on_a_day, at_midnight), notes = items_in("book.xlsx")
    assert on_a_day["attributes"] == {"time": "2026-11-10"} and "not a date with a time" in notes
    assert at_midnight["attributes"] == {"time": "2026-11-10 00:00:00"}
    assert found["attributes"] == {"country": "02139", "time": "2026-11-10 14:30:00"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('item,country\no,"US, FR"\n', "line 2: country: is .* one value or several"),
        ('item,country\no,"Us, Fr"\n', "line 2: country: is .* one value or several"),
        ("item,kg,A,C\no,1,x,x\n", 'line 1: no agent "C"'),
        ("item,kg,tgas\no,1,milk\n", 'is "tgas" the column "tags"'),
        ("item,kg,Except\no,1,Sundays\n", "give --column except="),
        ("item,kilos\no,2\n", "--column attribute:NAME="),
        ('item,kg\no,"1,000"\n', "line 2: kg: .* ambiguous"),
        ("item,kg,except\no,1,c\n", 'line 2: no agent "c"'),
        ("item,agent,kg\no,a,1\no,b,2\n", "line 3: its kg differs"),
        ("item,kg\no,1\no,2\n", "line 3: .* other content"),
        ('{"item": "o", "attributes": {"a": {"b": 1}}}', 'line 1: attributes: "a": a value is'),
    ],
)
def test_a_faulty_attribute_names_its_line(text, words):
    with pytest.raises(InputError, match=words):
        items_in(saved(text))


def test_what_looks_like_a_slip_draws_a_note():
    _, notes = items_in(saved("item,country,kgs,lat,lon,time\no,us,3,north,0,soon\n"))
    assert 'no item has the attribute "kg" (did you mean "kgs"?)' in notes
    assert '"US" in a rule and "us" on line 2 differ only in case' in notes
    assert '"north" on line 2 is not degrees' in notes
    assert "is not a date with a time" in notes


@pytest.mark.parametrize("generate", [targeting.ads, targeting.food_bank])
def test_a_generated_market_reads_back_as_it_was_made(generate):
    agents, items = generate(60, 20, seed=3)
    items = list(items)
    roster, arrivals = write_market(Path("made"), agents, items)
    assert read_agents(roster) == agents
    assert [item.record() for item in read_items(arrivals, agents)] == items


@pytest.mark.parametrize(
    "text", ["item,country\no,FR / us\n", '{"item": "o", "attributes": {"country": "US|FR"}}']
)
def test_several_values_in_one_text_draw_a_note(text):
    assert "counts as one value, and a rule names a part of it" in items_in(saved(text))[1]


@pytest.mark.parametrize("rule", [{"within": 12}, {"never": ["nuts"]}, {"only": "US"}])
def test_a_json_rule_that_is_not_nested_is_a_fault(rule):
    with pytest.raises(InputError, match=r"line 1: \w+: write it as {"):
        read_agents(saved(json.dumps({"agent": "a", "class": "A", **rule})))
