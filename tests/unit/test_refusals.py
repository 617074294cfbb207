"""A column that may say no for an agent is asked about, and never counts as a like."""

import json

import pytest

from classfair import InputError
from tests.support.files import (
    ELM,
    EXPORTS,
    OAK,
    items_in,
    likes_in,
    pairs,
)
from tests.support.workbooks import xlsx


@pytest.mark.parametrize(
    ("name", "header", "yes", "likes"),
    [
        ("items.csv", "response", ["Accepted"], {"rice": [OAK], "soup": [ELM]}),
        ("items2.csv", "bid", ["yes", "maybe"], {"rice": [], "soup": [ELM], "milk": [OAK]}),
    ],
)
def test_a_refusal_is_no_like(name, header, yes, likes):
    path = EXPORTS / "refusal-read-as-like" / name
    with pytest.raises(InputError, match=f'--column "likes={header}" and --yes VALUE'):
        items_in(path)
    with pytest.raises(InputError, match="--yes VALUE"):
        items_in(path, columns={"likes": header})
    assert likes_in(path, columns={"likes": header}, yes=yes) == likes
    assert all(likes_in(path, columns={"likes": ""}).values())
    assert "--yes yse matches no" in items_in(path, columns={"likes": header}, yes=["yse"]).notes


@pytest.mark.parametrize(
    "data",
    [
        pairs("x", "no", "no"),
        pairs("x", "", "conflict"),
        pairs("x", "1", "NA", "0"),
        pairs("x", "kyllä", "ei", "ei", "kyllä"),
        pairs("Preference", "2", "-1", "1"),
        pairs("Status", "picked up", "missed"),
        pairs("Status", "accepted", ""),
        pairs("Accepted on", "2026-03-01", ""),
        pairs("Quiere", "S", "N"),
        json.dumps([{"item": "o", "agent": ELM, "x": "declined"}]),
        json.dumps([{"item": "o", "agent": a, "x": a == ELM} for a in (ELM, OAK)]),
    ],
)
def test_a_column_that_may_hold_refusals_is_asked_about(data):
    with pytest.raises(InputError, match="say whether the agent likes the item"):
        items_in(data)


@pytest.mark.parametrize(
    "data",
    [
        pairs("District", "North", "South", "North", "South"),
        pairs("Donor", "Farm", "Farm", "Shop", "Shop"),
        pairs("km", "3", "0", "1", "3"),
        pairs("ok", "yes", "yes", "yes", "yes"),
        pairs("Notes", "call first", "back door", "back door", "call first"),
        pairs("Available from", "2026-03-02", "3 March 2026", "", "2026-03-04"),
        pairs("Preferred pickup", "9am", "10:30", "11am", "9-11am"),
        pairs("bid", "$0.50", "$0.70", "$1", "$2"),
        pairs("Status", "Picked up", "Delivered", "Delivered", "Picked up"),
        pairs("Zone", "N", "S", "N", "S"),
        pairs("Block", "A", "B", "C", "A"),
    ],
)
def test_a_column_that_holds_none_is_not(data):
    assert likes_in(data) == {"rice": [ELM, OAK], "soup": [ELM, OAK]}


def test_no_answer_hides_no_column_and_with_yes_is_no():
    for options in ({}, {"yes": ["1"]}):
        with pytest.raises(InputError, match=r'no agent "OK \(south\)"'):
            items_in(EXPORTS / "matrix-na/items.csv", **options)
    with pytest.raises(InputError, match=r'line 2: under "Oak Kitchen", "NA" .* --yes'):
        items_in(EXPORTS / "matrix-na/all-na.csv")
    assert likes_in(EXPORTS / "matrix-na/all-na.csv", yes=[1]) == {"rice": [ELM], "soup": [ELM]}
    assert likes_in(f"item,{ELM},boxes\no,1,1\np,0,1\nq,0,2") == {"o": [ELM], "p": [], "q": []}


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (pairs("Reply", "accepted", "declined"), {"meta": ["Reply"]}),
        (pairs("Reply", "accepted", "declined"), {"id_from": ["Reply"]}),
        (pairs("pref", "10", "X", "3"), {}),
        (pairs("Bid", "5 - Eager", "1 - Not Willing"), {}),
        (pairs("State", "Delivered", "Cancelled"), {}),
        (pairs("OK", "1", "0", "-1"), {}),
        ("item,agent,pref\n" + "".join(f"{n},{ELM},{n}\n" for n in [*range(1, 40), -100]), {}),
        (xlsx([["item", "agent"], ["o", ELM, "declined"]]), {}),
    ],
    ids=range(8),
)
def test_refusals_in_other_guises_are_asked_about(data, options):
    with pytest.raises(InputError, match="say whether the agent likes the item"):
        items_in(data, **options)


@pytest.mark.parametrize("entry", ["x", "co-author in 2024"])
def test_a_conflict_keeps_its_agent_from_the_item(entry):
    data = f"item,agent,liked,Conflict\no,{ELM},yes,no\no,{OAK},yes,{entry}"
    with pytest.raises(InputError, match='--column "except=Conflict"'):
        items_in(data)
    assert items_in(data, columns={"except": "Conflict"}) == [
        {"item": "o", "likes": [ELM, OAK], "except": [OAK]}
    ]


def test_an_answer_about_one_column_does_not_hide_the_refusals_in_another():
    data = f"item,agent,Perishable,Reply\no,{ELM},yes,declined\np,{OAK},no,accepted"
    with pytest.raises(InputError, match=r'"likes=Reply".*same doubt holds for "Perishable"'):
        items_in(data)
    assert likes_in(data, columns={"likes": "Reply"}, yes=["accepted"]) == {"o": [], "p": [OAK]}
    for columns in ({"likes": ""}, {"likes": "Perishable"}):
        assert (
            '"Reply" is ignored, though it has "declined"' in items_in(data, columns=columns).notes
        )
    data = f"item,agent,Conflict,Declined\no,{ELM},yes,no\no,{OAK},no,yes"
    assert '"Declined" is ignored, though' in items_in(data, columns={"except": "Conflict"}).notes
    remarks = "".join(f"{n},{ELM},{'declined' if n % 2 else f'door {n}'}\n" for n in range(30))
    assert 'though it has "declined"' in items_in(f"item,agent,Feedback\n{remarks}").notes


@pytest.mark.parametrize("entry", ["No conflict", "Not conflicted", "nein", "F", "None", "no COI"])
def test_an_entry_that_denies_a_conflict_is_none(entry):
    found = items_in(pairs("Conflict", entry, "Co-author"), columns={"except": "Conflict"})
    assert found[0]["except"] == [OAK]
    assert '"co-author" under "Conflict" keeps' in found.notes
    assert likes_in(pairs("Conflict", entry, entry)) == {"rice": [ELM, OAK]}


def test_a_column_for_either_answer_is_asked_about_as_likes():
    with pytest.raises(InputError, match='"likes=Accept/Decline" and --yes'):
        items_in(pairs("Accept/Decline", "Decline", "Accept"))


def test_a_list_of_conflicts_is_asked_about():
    data = f"item,tags,Conflicts\no,bread,\np,bread,{ELM}; {OAK}"
    with pytest.raises(InputError, match='--column "except=Conflicts"'):
        items_in(data)
    assert items_in(data, columns={"except": "Conflicts"})[1]["except"] == [ELM, OAK]
    assert "except" not in items_in(data, columns={"except": ""})[1]
    assert len(items_in("item,tags,Exclusive\no,bread,yes")) == 1
