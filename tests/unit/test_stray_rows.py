"""Second headers and totals are left out, and rows that only look like them stay."""

import pytest

from classfair import InputError
from tests.support.files import ELM, EXPORTS, OAK, agents_in, items_in, likes_in, pairs

HEAD = "agent,class,capacity\n"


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


def test_second_headers_are_told_from_agents():
    assert len(agents_in("agent,class,FoodBank\na,A,Food Bank\nb,A,Other")) == 2
    for rows in ("Name of your agency,Which district are you in?", 'Name,Area\n{"ImportId":1},x'):
        assert agents_in(f"agent,class\n{rows}\na,A") == [("a", "A", 1)]
