"""Items with no id: the ids that are made for them, and rows that are never taken for one."""

from pathlib import Path

import pytest

from classfair import InputError
from classfair.files.options import ReadOptions
from classfair.files.tables.items import ItemsFile
from classfair.files.tables.names import RosterNames
from tests.support.files import ELM, EXPORTS, FOOD, LOG, OAK, ROSTER, items_in, pairs
from tests.support.workbooks import xlsx

IDS = ["iaa0a9d4503228e9b", "iaa0a9d4503228e9b-2", "i09595ff0f24cae9e"]
"""Users have published ids made in this way, so they must never change."""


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


def test_a_logs_own_column_item_or_its_dates_are_no_ids():
    one, other = (items_in(f"Date,Item,tags\n{n} May,Loaves,bread", make_ids=True) for n in (1, 2))
    assert one[0]["item"] != other[0]["item"]
    assert [o["item"] for o in items_in(LOG, columns=FOOD | {"item": "Date"}, make_ids=True)] == IDS


def test_a_made_id_is_the_same_for_a_figure_however_it_was_saved():
    saved = xlsx([["tags", "a", "b"], ["bread", 10 / 3, 0.25]])
    assert items_in(saved, make_ids=True) == items_in(
        "tags,a,b\nbread,3.33333333333333,25%", make_ids=True
    )


def test_rows_of_a_log_that_are_read_as_one_item_draw_a_note():
    log = f"Date,Item,Agent\n2026-03-02,Loaves,{ELM}\n2026-03-03,Loaves,{OAK}"
    assert 'are read as the one item "Loaves": if "Item" holds no ids' in items_in(log).notes
    found = items_in(log, make_ids=True)
    assert (len(found), "each row is an item of its own" in found.notes) == (2, True)
    assert "one item" not in items_in(pairs("District", "North", "South")).notes
