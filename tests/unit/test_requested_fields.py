"""Needs, tiers, places, stops and months in files: read once asked for, and not before."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from classfair import Agent, InputError, read_agents, read_items
from classfair.files.options import ReadOptions
from classfair.files.results import write_market
from classfair.files.tables import agents as agents_file
from classfair.files.tables.items import ItemsFile
from classfair.files.tables.names import RosterNames
from classfair.market.settings import new_settings
from classfair.offline.survey import Survey

ROSTER = "agent,class,need,tier,lat,lon\nMill,Town,2.5,2,0,0\n"
LOTS = "item,tags,size,stops,crate,lat,lon,at\no,bread,9,2,1.5 kg,0,\N{MINUS SIGN}1,2026-11-30\n"
EVERYTHING = {"unit": "kg", "prefer": "distance", "tiers": True, "stops": 3}


def asking(columns=None, **settings):
    return ReadOptions(columns or {}).for_market(new_settings(**settings))


def agents_in(text, **settings):
    Path("agents").write_text(text)
    return agents_file.read_agents("agents", asking(**settings))


def items_in(text, options):
    Path("items").write_text(text)
    with ItemsFile("items", None, options) as file:
        return list(file), "\n".join(file.notices), [each.new_month for each in file.periods]


@pytest.mark.parametrize(
    "text",
    [ROSTER, '{"agent": "Mill", "class": "Town", "need": 2.5, "tier": 2, "lat": 0, "lon": 0}'],
    ids=["table", "json"],
)
@pytest.mark.parametrize(
    ("settings", "read"),
    [
        ({}, {}),
        ({"match": "all"}, {}),
        ({"prefer": "need"}, {"need": 2.5}),
        ({"weigh_by": "need"}, {"need": 2.5}),
        ({"tiers": True}, {"tier": 2}),
        ({"prefer": "distance"}, {"need": 2.5, "lat": 0, "lon": 0}),
        ({"columns": {"tier": "tier", "lat": "lat"}}, {"tier": 2, "lat": 0, "lon": 0}),
    ],
)
def test_an_agents_field_is_read_or_a_note_says_how_to_ask_for_it(text, settings, read):
    file = agents_in(text, **settings)
    assert (
        file.agents[0].model_dump(include={"need", "tier", "lat", "lon"}, exclude_none=True) == read
    )
    for name in ("need", "tier", "lat"):
        assert (f"--column {name}={name}" in str(file.findings.notices)) == (name not in read)


def test_a_column_that_is_not_asked_for_may_hold_anything():
    assert agents_in("agent,class,need,tier,lat\nMill,Town,urgent,gold,?\n").agents
    assert items_in("item,tags,stops,crate,lat\no,x,many,wooden,?\n", asking())[0]


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("0,1,1,1", "a need is above 0.*pause it"),
        ("-3,1,1,1", "a need is above 0"),
        ("lots,1,1,1", '"lots" is not a number'),
        ("many,1,1,1", "is not a number"),
        ("1,1.5,1,1", "the tier must be a whole number from 1"),
        ("1,0,1,1", "the tier must be a whole number from 1"),
        ("1,1,,", '"Hall" has no lat and no lon, and the market prefers distance'),
        ("1,1,0,", '"Hall" has no lon'),
        ("1,1,91,0", "lat: .* is not degrees"),
    ],
)
def test_an_agents_fault_names_its_line(row, fault):
    with pytest.raises(InputError, match=f"agents line 3: .*{fault}"):
        agents_in(f"{ROSTER}Hall,Hills,{row}\n", **EVERYTHING)


def test_a_column_that_is_missing_or_misspelled_is_not_passed_over():
    with pytest.raises(InputError, match="--column lat=HEADER"):
        agents_in("agent,class,Y,X\nMill,Town,1,2\n", prefer="distance")
    with pytest.raises(InputError, match='is "Needs" the column "need"'):
        agents_in("agent,class,Needs\nMill,Town,1\n", prefer="need")
    with pytest.raises(InputError, match='no column "People"'):
        agents_in("agent,class\nMill,Town\n", columns={"need": "People"})
    placed = "item,Kind,lat,lon\no,bread,1,2\n"
    with pytest.raises(InputError, match="--column tags=HEADER"):
        items_in(placed, asking(prefer="distance"))
    assert "all agents like" in items_in(placed, asking({"tags": ""}, prefer="distance"))[1]


def test_notes_say_where_the_file_and_the_settings_pass_each_other_by():
    file = agents_in("agent,class,need,weight\nMill,Town,5,2\nHall,Hills,,1\n", prefer="need")
    assert "the need is empty for 1" in str(file.findings.notices)
    settings = new_settings(weigh_by="need", tiers=True)
    no_tiers, dormant = agents_file.idle_settings(file.agents, settings)
    assert ("no tiers" in no_tiers, "weights do not count" in dormant) == (True, True)
    _, notes, _ = items_in(f"{LOTS}p,bread,1,,,5,,\n", asking(**EVERYTHING))
    assert "1 of its items, first on line 3, lack" in notes


def test_an_items_fields_wait_for_their_settings():
    plain = {"item": "o", "tags": ["bread"], "size": 9}
    whole = plain | {"stops": 2, "crate": 1.5, "attributes": {"lat": 0, "lon": -1}}
    (item,), notes, _ = items_in(LOTS, asking(unit="kg"))
    assert (item, "in a market with --stops" in notes) == (plain, True)
    assert items_in(LOTS, asking(**EVERYTHING))[0] == [whole]

    line = json.dumps(plain | {"stops": 2, "at": "2026-11-30T00:00:00Z"})
    assert items_in(line, asking(unit="kg"))[0] == [plain]
    assert items_in(line, asking(unit="kg", match="all"))[0][0].keys() - plain == {"at"}
    assert items_in(line, asking(**EVERYTHING))[0] == [json.loads(line)]
    soon = ReadOptions().for_market(new_settings(unit="kg"), new_settings(**EVERYTHING))
    assert items_in(LOTS, soon)[0][0].keys() - plain == {"attributes"}


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("p,bread,1,21,,,,", "from 1 to 20"),
        ("p,bread,1,,0,,,", "a crate is above 0"),
        ("p,bread,1,,5 litres,,,", "convert it"),
        ("p,bread,1,,,north,1,", "not degrees"),
        ("o,bread,9,3,1.5,0,-1,", "with other content"),
    ],
)
def test_an_items_fault_names_its_line(row, fault):
    with pytest.raises(InputError, match=f"items line 3: .*{fault}"):
        items_in(f"{LOTS}{row}\n", asking(**EVERYTHING))


def test_python_reads_what_a_generated_market_writes():
    stated = {"class": "Town", "need": 2.5, "tier": 2, "lat": 0, "lon": -1}
    agents = [Agent(agent="Mill", **stated), Agent(agent="Hall", **{"class": "Hills"})]
    roster, _ = write_market(Path("made"), agents, [])
    with pytest.warns(UserWarning, match="the need is empty"):
        assert read_agents(roster, columns={n: n for n in ("need", "tier", "lat")}) == agents
    Path("items").write_text("item,tags,Drops,Y,X\no,bread,2,1,3\n")
    (item,) = read_items("items", columns={"stops": "Drops", "lat": "Y", "lon": "X"})
    assert (item.stops, item.attributes) == (2, {"lat": 1, "lon": 3})


def test_a_period_begins_a_month_by_its_first_date_or_else_by_its_name():
    def new_months(rows, zone="UTC"):
        text = "item,tags,Day,When\n" + "".join(f"o{n},x,{row}\n" for n, row in enumerate(rows))
        options = replace(asking({"at": "When"}), periods_by="Day", months_in=zone)
        return items_in(text, options)[2]

    days = ["2026-11-29,", "30 Nov 2026,", "2026-12,", "13/12/2026,", "2027-01-01,"]
    assert new_months(days) == [False, False, True, False, True]
    dated = ["a,2026-11-30T10:00Z", "b,2026-11-30T16:00Z", "b,", "c,2026-12-01 00:30"]
    assert new_months(dated) == [False, False, True]
    assert new_months(dated, "Asia/Tokyo") == [False, True, False]
    for name in ("Monday", "01/12/2026"):
        with pytest.raises(InputError, match=r"line 3: --span month needs .*--column at=HEADER"):
            new_months([days[0], f"{name},"])


def test_the_survey_follows_the_match_and_the_stops():
    agents = [Agent(agent="Mill", capacity=5, wants=["bread"], **{"class": "Town"})]
    Path("items").write_text("item,tags,size\npie,bread|meat,1\npallet,bread,50\n")

    def survey(**settings):
        with ItemsFile("items", RosterNames.of(agents), asking(unit="kg")) as items:
            found = Survey(agents, items, new_settings(unit="kg", **settings))
        return found.likers[0], found.too_large

    assert survey() == survey(stops=2, crate=6) == (0, ["pallet"])
    assert survey(match="all", stops=2) == (1, [])
