"""Names, lists and columns as real exports have them: read rightly, or a fault names the option."""

import re
import subprocess

import pytest

from classfair import Agent, InputError
from tests.support.files import (
    ELM,
    EXPORTS,
    FOOD,
    LOG,
    OAK,
    agents_in,
    items_in,
    likes_in,
)
from tests.support.workbooks import xlsx


def roster(*wants, names="abcdefghi"):
    return [Agent(agent=name, class_="A", wants=wants) for name in names]


@pytest.mark.parametrize(
    "data",
    [
        "item,likes,tags\no,elm  pantry,Bread",
        "item,agent,tags\no,ELM\xa0PANTRY,BREAD|bread",
        "item,ElmPantry,tags\no,x,Bread",
        '{"item": "o", "likes": ["elm pantry"], "tags": ["Bread"]}',
    ],
)
def test_a_near_name_is_read_as_the_one_that_is_known(data):
    found = items_in(data)
    assert found == [{"item": "o", "likes": [ELM], "tags": ["bread"]}]
    assert 'is read as "bread"' in found.notes
    assert f'is read as "{ELM}"' in found.notes


def test_two_spellings_in_a_roster_are_warned_of_and_leave_a_third_in_doubt():
    assert '"bread" and "Bread" count as two' in agents_in(EXPORTS / "near-names/agents.csv").notes
    assert (
        '"North." and "North" count as two' in agents_in(EXPORTS / "near-names/classes.csv").notes
    )
    assert '"Al" and "al" count as two agents' in agents_in("agent,class\nAl,A\nal,A").notes
    assert items_in("item,tags\no,Bread", roster("bread", "Bread"))[0]["tags"] == ["Bread"]
    with pytest.raises(InputError, match='is the tag "BREAD" "Bread" or "bread"'):
        items_in("item,tags\no,BREAD", roster("bread", "Bread"))


def test_columns_are_kept_as_meta():
    found = items_in(LOG, columns=FOOD, make_ids=True, meta=["donor", "#1"])
    assert found[2]["meta"] == {"Donor": "Green Farm", "Date": "2026-03-03"}
    assert "ignored" not in found.notes
    data = '{"item": "o", "tags": [], "Boxes": 2, "meta": {"a": 1}}'
    assert items_in(data, meta=["Boxes"])[0]["meta"] == {"a": 1, "Boxes": 2}


def test_commas_separate_tags_where_no_tag_could_contain_one():
    assert agents_in(EXPORTS / "comma-tags/agents.csv") == [
        (ELM, "North", 1, "bread", "dairy"),
        (OAK, "South", 1, "produce"),
    ]
    forms = 'agent,class,wants\na,A,"meat, fish"\nb,A,"meat, fish;veg (raw; cut)"'
    assert [a[3:] for a in agents_in(forms)] == [("meat, fish",), ("meat, fish", "veg (raw; cut)")]


@pytest.mark.parametrize(
    ("wants", "cell", "separator", "tags"),
    [
        (["bread"], "Bread, eggs", None, ["bread", "eggs"]),
        (["meat, fish", "bread"], "meat, fish, bread", None, ["meat, fish", "bread"]),
        (["meat, fish"], "meat, eggs", None, None),
        (["meat, fish"], "meat, eggs", ",", ["meat", "eggs"]),
        (["bread"], "milk 1,5 l", None, None),
        (["bread"], "milk 1,5 l", "|", ["milk 1,5 l"]),
        (["bread"], "bread / eggs|rice", "/", ["bread", "eggs", "rice"]),
    ],
)
def test_the_tags_in_a_cell(wants, cell, separator, tags):
    data = f'item,tags\no,"{cell}"'
    if tags:
        assert items_in(data, roster(*wants), separator=separator)[0]["tags"] == tags
    else:
        with pytest.raises(InputError, match="--separator"):
            items_in(data, roster(*wants))


@pytest.mark.parametrize("sign", ["|", ", ", ";"])
def test_a_long_cell_of_likes_is_several_names(sign):
    names = [f"Столовая номер {n}" for n in range(9)]
    data = f'item,likes\no,"{sign.join(names)}"'
    assert likes_in(data, roster(names=names)) == {"o": names}
    with pytest.raises(InputError, match='no agent "Столовая номер 8"'):
        items_in(data, roster(names=names[:8]))


def test_a_column_is_named_twice_exactly_or_by_position():
    columns = {"agent": "site", "class": "site", "capacity": "slots"}
    assert agents_in(EXPORTS / "same-column-twice/agents.csv", columns=columns) == [
        (ELM, ELM, 2),
        (OAK, OAK, 3),
    ]
    for header, capacity in {"7 _1": 1, "7_1": 2, "#3": 1}.items():
        found = agents_in(EXPORTS / "exact-header/agents.csv", columns={"capacity": header})
        assert found == [(ELM, "North", capacity)]
    columns = {"agent": "#1", "item": "keyword"}
    assert likes_in(EXPORTS / "blank-header/items.csv", columns=columns) == {"rice": [ELM, OAK]}
    long = "Which district? " * 30
    assert agents_in(f"agent,{long}\na,A", columns={"class": long}) == [("a", "A", 1)]


def test_positions_never_take_the_first_agent_for_a_header():
    columns = {"agent": "#1", "class": "#2"}
    assert agents_in("Partners\nName,Town,Phone\na,A,1", columns=columns) == [("a", "A", 1)]
    with pytest.raises(InputError, match="add a row of headers"):
        agents_in("a,North\nb,South\nc,North", columns=columns)


def test_a_capacity_of_zero_says_how_to_pause():
    with pytest.raises(InputError, match=r"line 2: .* not 0: .*classfair pause MARKET AGENT"):
        agents_in(EXPORTS / "zero-capacity/agents.csv")


@pytest.mark.parametrize(
    ("header", "typed"),
    [
        ("Bid ($USD)", "likes=Bid ($USD)"),
        ("Your\nbid", "likes=Your bid"),
        ("bid " * 30 + "?", None),
    ],
)
def test_an_option_in_a_message_can_be_pasted(header, typed):
    data = xlsx([["item", "agent", header], ["o", ELM, "no"], ["o", OAK, "yes"]])
    with pytest.raises(InputError) as fault:
        items_in(data)
    words = re.search(r"give --column (.*); if not", str(fault.value))[1]
    shell = subprocess.run(["sh", "-c", f"printf %s {words}"], capture_output=True, text=True)
    assert shell.stdout == (typed or f"likes={header}")
    assert likes_in(data, columns={"likes": shell.stdout.removeprefix("likes=")}) == {"o": [OAK]}


def test_a_list_that_spills_into_columns_with_no_header_is_not_cut_short():
    survey = [
        ["id", "agent", "class", "wants", None, "Phone"],
        [None, "Open-Ended Response", "Response", "Bread", "Dairy", "Response"],
        [1, "a", "A", "Bread", "Dairy", None],
    ]
    for data in (xlsx(survey), "\n".join(",".join(str(c or "") for c in row) for row in survey)):
        with pytest.raises(InputError, match='line 3: "Dairy" stands beside "wants"'):
            agents_in(data)
    with pytest.raises(InputError, match=f'"{OAK}" stands beside "likes"'):
        items_in(xlsx([["item", "likes"], ["o", ELM, OAK]]))
    found = items_in(xlsx([["item", "likes"], ["o", ELM, "call first"]]))
    assert '"call first" stands beside "likes", and is ignored' in found.notes


@pytest.mark.parametrize(
    "time",
    ["2026/11/10 14:30", "10.11.2026 14:30:00", "10 Nov 2026 14:30", "November 10, 2026 2:30 PM"],
)
def test_a_time_or_a_place_that_has_only_one_meaning_is_read(time):
    rules = {"open": {"hours": "24/7"}, "within": {"km": 9}, "lat": 0, "lon": 0}
    agents = [Agent(agent="a", class_="A", **rules)]
    found = items_in(f'item,time,lat,lon\no,"{time}",0,\u22121.2\np,10/11/2026,0,0', agents)
    assert found[0]["attributes"] == {"time": "2026-11-10T14:30:00", "lat": "0", "lon": "-1.2"}
    assert '"10/11/2026" on line 3 is not a date with a time' in found.notes
