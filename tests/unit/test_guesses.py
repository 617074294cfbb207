"""A column is guessed from the words of its header, and left open where none fits."""

from pathlib import Path

import pytest

from classfair import InputError
from classfair.files.guessing.guess import guess, preview
from classfair.files.layouts import AGENTS, SIZED_ITEMS
from classfair.files.options import ReadOptions
from classfair.files.tables.names import RosterNames
from tests.support.files import EXPORTS, ROSTER, agents_in, items_in

DESK = EXPORTS / "desk"
USUAL = {
    "agent": "Partner",
    "class": "Community",
    "capacity": "Room (kg)",
    "wants": "Foods accepted",
}
OWN = {"agent": "Organisation", "capacity": "Daily limit (kg)", "wants": "What they take"}


def guessed(path, layout=AGENTS):
    if isinstance(path, str):
        Path("file").write_text(path)
        path = "file"
    options = ReadOptions(unit="kg")
    return guess(preview(path, layout, options).columns, layout, options, RosterNames.of(ROSTER))


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("no-community.xlsx", OWN),
        ("own-headers.xlsx", OWN | {"class": "Community"}),
        ("address-lines.csv", {"agent": "SiteName", "class": "City"}),
        *((f"{each}.xlsx", USUAL) for each in ("partner-twice", "wide-title", "room-tbc", "miles")),
    ],
)
def test_the_columns_of_a_roster(name, columns):
    assert guessed(DESK / name).columns == columns


def test_a_partner_that_stands_twice_is_named():
    with pytest.raises(InputError, match=r'"Market Street Pantry" is already listed on line 4$'):
        agents_in(DESK / "partner-twice.xlsx", columns=USUAL)


@pytest.mark.parametrize(
    ("data", "columns"),
    [
        ("Wer,Wo,Viel\nElm,N,4\nOak,N,5", {}),
        ("Nom,Ville\nElm Pantry,Town\nOak,Valley", {}),
        (
            "Contact name,Agency type,Agency,Room number\nAl,A,Elm,4",
            {"agent": "Agency", "class": "Agency type"},
        ),
        (
            "Site,Name,Area code,Max distance\n,Elm,113,4\n,Oak,113,5\nx,Ash,114,5",
            {"agent": "Name"},
        ),
        (
            "FOOD_BANK,County name,Food type,Capacity (lbs)\nElm,N,bread,4",
            {
                "agent": "FOOD_BANK",
                "class": "County name",
                "wants": "Food type",
                "capacity": "Capacity (lbs)",
            },
        ),
        (
            "Advertiser,Campaign,Daily cap\nAcme,Sale,4",
            {"agent": "Campaign", "class": "Advertiser", "capacity": "Daily cap"},
        ),
        (
            "What is the name of your organisation?,Which district are you in?\nElm,N",
            {
                "agent": "What is the name of your organisation?",
                "class": "Which district are you in?",
            },
        ),
    ],
)
def test_only_the_words_of_a_header_make_a_guess(data, columns):
    assert guessed(data).columns == columns


def test_a_log_that_grows_has_only_its_new_rows_as_new_items():
    ids = []
    for day in (DESK / "log-day-1.csv", DESK / "log-day-2.csv"):
        found = guessed(day, SIZED_ITEMS)
        assert (found.columns, found.make_ids) == ({"tags": "Food", "size": "Weight"}, True)
        ids.append(
            {i["item"] for i in items_in(day, columns=found.columns, make_ids=True, unit="kg")}
        )
    assert (len(ids[0]), len(ids[1] - ids[0]), len(ids[1])) == (2, 2, 4)


@pytest.mark.parametrize(
    ("header", "is_id"),
    [
        *((each, True) for each in ("ID", "Ref", "Donation no.", "DonationID", "Ticket #")),
        *((each, False) for each in ("Zip code", "Phone number", "Donor ID", "No. of boxes")),
    ],
)
def test_only_the_items_own_number_is_its_id(header, is_id):
    found = guessed(f"{header},Food\n11,bread\n12,bread", SIZED_ITEMS)
    assert (found.columns.get("item"), found.make_ids) == (header if is_id else None, not is_id)
