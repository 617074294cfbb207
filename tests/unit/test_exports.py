"""Files shaped like real exports give the right result, or a fault that names the option to use."""

import json
import re
import subprocess
from pathlib import Path

import pytest

from classfair import Agent, InputError
from classfair.files.items import ItemsFile
from classfair.files.names import RosterNames
from classfair.files.options import ReadOptions
from tests.support.files import ELM, EXPORTS, OAK, ROSTER, agents_in, items_in, likes_in
from tests.support.workbooks import xlsx

HEAD = "agent,class,capacity\n"
LOG = EXPORTS / "no-item-id/items.csv"
IDS = ["iaa0a9d4503228e9b", "iaa0a9d4503228e9b-2", "i09595ff0f24cae9e"]
"""Users have published ids made in this way, so they must never change."""
FOOD = {"tags": "Food type"}


def roster(*wants, names="abcdefghi"):
    return [Agent(agent=name, class_="A", wants=wants) for name in names]


def pairs(header, *values):
    rows = zip(["rice", "rice", "soup", "soup"], [ELM, OAK] * 2, values, strict=False)
    return "\n".join(map(",".join, [("item", "agent", header), *rows]))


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


def test_a_second_header_is_left_out():
    columns, clean = (
        {"agent": "ResponseId", "class": "Q1"},
        [("R_1", "North", 1), ("R_2", "South", 1)],
    )
    found = agents_in(path := EXPORTS / "second-header-row/agents.csv", columns=columns)
    assert (found, "line 2 is a second header" in found.notes) == (clean, True)
    coded = path.read_text().replace("R_1", '{"ImportId":"_recordId"},{"ImportId":"QID1"}\nR_1')
    assert agents_in(coded, columns=columns) == clean


@pytest.mark.parametrize(
    "row",
    [
        "Total,,5",
        "TOTAL:,-,5",
        "Grand total,All,5",
        "Total,2,5",
        "A Total,,5",
        "Summe,A,5",
        ",Total,5",
    ],
)
def test_a_row_of_totals_is_left_out(row):
    found = agents_in(f"{HEAD}a,A,2\nb,A,3\n{row}")
    assert (found, "line 4 is a row of totals" in found.notes) == (
        [("a", "A", 2), ("b", "A", 3)],
        True,
    )


def test_totals_among_items_and_names_that_only_sound_like_them():
    assert agents_in(f"{HEAD}a,A,2\nTotal,A,7")[1] == ("Total", "A", 7)
    assert list(likes_in(f"item,{ELM},{OAK}\nTotal cereal,1,0\nTotal,1,0")) == ["Total cereal"]
    for last in ("Total,,2", ",,2"):
        log = f"Date,tags,size\n2026-03-02,bread,2\n{last}"
        assert [item["size"] for item in items_in(log, make_ids=True, unit="kg")] == [2]


@pytest.mark.parametrize(
    ("data", "columns"),
    [
        (LOG, FOOD),
        (LOG, FOOD | {"item": "Date"}),
        (LOG, FOOD | {"item": "Donor"}),
        ("Date,Item,tags\n1 May,rolls,bread\n2 May,rolls,bread", {}),
        (f"Date,agent\n2026-03-02,{ELM}\n2026-03-02,{ELM}", {"item": "Date"}),
    ],
)
def test_rows_with_no_ids_are_never_taken_for_one_item(data, columns):
    with pytest.raises(InputError, match="--make-ids"):
        items_in(data, columns=columns)


def test_made_ids_stay_as_they_are_when_the_sheet_grows():
    first = items_in(LOG, columns=FOOD, make_ids=True)
    assert [item["item"] for item in first] == IDS
    assert 'made from "Date", "Donor", "Food type"' in first.notes
    assert "is a date" not in first.notes
    header, *rows = (f"{line}," for line in LOG.read_text().splitlines())
    grown = "\n".join([f"{header}Note", *rows, rows[0]])
    ids = [item["item"] for item in items_in(grown, columns=FOOD, make_ids=True)]
    assert ids == [*IDS, f"{IDS[0]}-3"]


def test_ids_from_some_columns_and_only_for_items_that_have_none():
    one, other = (items_in(f"Donor,tags\nFarm,{t}", id_from=["donor"]) for t in ("bread", "dairy"))
    assert one[0]["item"] == other[0]["item"]
    assert "none of the columns that ids are made from is a date" in one.notes
    assert items_in('{"Donor": "Farm", "tags": ["bread"]}', id_from=["Donor"]) == one
    given, made = items_in("item,tags\no1,bread\n,bread", make_ids=True)
    assert (given["item"], len(made["item"])) == ("o1", 17)
    assert (
        len(
            {
                o["item"]
                for o in items_in("Item,n\nbread,\nbread,", columns={"tags": "Item"}, make_ids=True)
            }
        )
        == 2
    )
    assert len(items_in(EXPORTS / "no-item-id/form.xlsx", columns=FOOD, make_ids=True)) == 1
    with pytest.raises(InputError, match=r'--id-from: no column "Dnor" \(did you mean "Donor"'):
        items_in(LOG, columns=FOOD, id_from=["Dnor"])


def test_a_skipped_row_keeps_the_id_that_it_would_have_had():
    Path("in").write_text(text := f"Date,likes\n1 May,{ELM}\n1 May,typo\n")
    with ItemsFile("in", RosterNames.of(ROSTER), ReadOptions(id_from=["Date"]), ".") as file:
        mended = file.skipped.path.read_text().replace("typo", OAK)
    assert (
        items_in(mended, id_from=["Date"])
        == items_in(text.replace("typo", OAK), id_from=["Date"])[1:]
    )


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


@pytest.mark.parametrize(
    "row",
    ["Suma Reddy,A,2", "Total Wine,A,2", "Total,A,2", "Total Gym,All ages,7", "Sum Ting,NA,2"],
)
def test_an_agent_that_sounds_like_a_total_stays(row):
    assert len(agents_in(f"{HEAD}a,A,2\n{row}")) == 2


def test_other_rows_that_only_look_stray_stay_and_those_that_are_go():
    assert len(agents_in("agent,class\nAnn,Not sure?\nBob,S")) == 2
    assert len(items_in("tags,size\nTotal cereal,4\nDim sum,4", make_ids=True, unit="kg")) == 2
    assert len(items_in(pairs("Note", "no parking", ""))) == 1
    for second in ("What is your name?,District", "#org+name,#adm1"):
        assert agents_in(f"agent,class\n{second}\nAnn,N") == [("Ann", "N", 1)]
    coded = agents_in("Q1,Q2\nName,District\nAnn,N", columns={"agent": "Q1", "class": "Q2"})
    assert "is it a second header?" in coded.notes


def test_a_logs_own_column_item_or_its_dates_are_no_ids():
    one, other = (items_in(f"Date,Item,tags\n{n} May,Loaves,bread", make_ids=True) for n in (1, 2))
    assert one[0]["item"] != other[0]["item"]
    assert [o["item"] for o in items_in(LOG, columns=FOOD | {"item": "Date"}, make_ids=True)] == IDS


def test_a_made_id_is_the_same_for_a_figure_however_it_was_saved():
    saved = xlsx([["tags", "a", "b"], ["bread", 10 / 3, 0.25]])
    assert items_in(saved, make_ids=True) == items_in(
        "tags,a,b\nbread,3.33333333333333,25%", make_ids=True
    )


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


@pytest.mark.parametrize(
    "data",
    [
        "class,agent,capacity\nA,a,2\nA,b,3\nA,A Total,5",
        "class,agent,capacity\nA,a,2\nA,b,3\nA,Subtotal,5",
        "class,agent,capacity\nA,a,2\nA,b,3\nA Total,,5",
        "No,agent,class,capacity\n1,a,A,2\n2,b,A,3\n3,Total,All,5",
    ],
)
def test_a_total_is_known_wherever_its_label_stands(data):
    assert agents_in(data) == [("a", "A", 2), ("b", "A", 3)]


def test_what_does_not_add_up_is_no_total_and_a_logs_totals_need_no_size():
    with pytest.raises(InputError, match="line 4: the class is missing"):
        agents_in(f"{HEAD}a,A,2\nb,A,3\nTotal Wine,,4")
    for last in ("March total,,,10", "2026-03-01,Daily total,,10"):
        log = f"Date,Donor,tags,Lbs\n2026-03-01,Total Wine,bread,10\n{last}"
        assert [item["tags"] for item in items_in(log, make_ids=True)] == [["bread"]]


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


def test_second_headers_are_told_from_agents():
    assert len(agents_in("agent,class,FoodBank\na,A,Food Bank\nb,A,Other")) == 2
    for rows in ("Name of your agency,Which district are you in?", 'Name,Area\n{"ImportId":1},x'):
        assert agents_in(f"agent,class\n{rows}\na,A") == [("a", "A", 1)]


def test_rows_of_a_log_that_are_read_as_one_item_draw_a_note():
    log = f"Date,Item,Agent\n2026-03-02,Loaves,{ELM}\n2026-03-03,Loaves,{OAK}"
    assert 'are read as the one item "Loaves": if "Item" holds no ids' in items_in(log).notes
    found = items_in(log, make_ids=True)
    assert (len(found), "each row is an item of its own" in found.notes) == (2, True)
    assert "one item" not in items_in(pairs("District", "North", "South")).notes


@pytest.mark.parametrize(
    "time",
    ["2026/11/10 14:30", "10.11.2026 14:30:00", "10 Nov 2026 14:30", "November 10, 2026 2:30 PM"],
)
def test_a_time_or_a_place_that_has_only_one_meaning_is_read(time):
    rules = {"open": {"hours": "24/7"}, "within": {"km": 9}, "lat": 0, "lon": 0}
    agents = [Agent(agent="a", class_="A", **rules)]
    found = items_in(f'item,time,lat,lon\no,"{time}",0,\u22121.2\np,10/11/2026 14:30,0,0', agents)
    assert found[0]["attributes"] == {"time": "2026-11-10T14:30:00", "lat": "0", "lon": "-1.2"}
    assert '"10/11/2026 14:30" on line 3 is not a date with a time' in found.notes
