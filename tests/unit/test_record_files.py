"""Records, history, corrections and retries in files."""

import csv
import json
from pathlib import Path

import pytest

from classfair import Allocator
from classfair.errors import InputError
from classfair.files.options import ReadOptions
from classfair.files.results import write_decisions
from classfair.files.tables.items import ItemsFile
from classfair.files.tables.names import RosterNames
from classfair.market.settings import new_settings

NAMES = RosterNames(["Mill", "Hall"], ["t"])
SHEET = "item,tags,size,To,Date\no1,t,5 kg,mill,2026-03-02\no2,t,7,,2026-03-03\n"
KG, OBSERVED = {"unit": "kg"}, {"unit": "kg", "algorithm": "observe"}


def read(content, settings, **options):
    lines = content if isinstance(content, str) else "\n".join(map(json.dumps, content))
    Path("items").write_text(lines)
    options = ReadOptions(**options).for_market(new_settings(**settings))
    with ItemsFile("items", NAMES, options, returns="of any item") as file:
        return list(file.events()), " ".join(file.notices)


@pytest.mark.parametrize(
    ("settings", "history", "blank"), [(KG, False, None), (OBSERVED, False, {}), (KG, True, {})]
)
def test_a_cell_names_who_got_all(settings, history, blank):
    items, _ = read(SHEET, settings, columns={"given": "To", "at": "Date"}, history=history)
    assert [each.get("given") for each in items] == [{"Mill": 5}, blank]
    assert [each.get("history", False) for each in items] == [history] * 2


def test_a_table_of_records_needs_no_tags():
    items, _ = read("item,To\no1,Hall\n", {}, columns={"given": "To"})
    assert items == [{"item": "o1", "given": {"Hall": 1}}]


@pytest.mark.parametrize("content", ["item,tags,given\no,t,Zoo\n", [
    {"item": "n", "tags": ["t"], "given": {}}, {"item": "o", "tags": ["t"], "given": {"Zoo": 1}},
]])  # fmt: skip
def test_an_unknown_agent_is_a_fault_unless_the_market_is_observed(content):
    with pytest.raises(InputError, match='line 2: given: no agent "Zoo"'):
        read(content, {"prefer": "need"}, columns={"given": "given"})
    assert read(content, {"algorithm": "observe"})[0][-1]["given"] == {"Zoo": 1}


@pytest.mark.parametrize(
    "content", ["item,tags,given\no,t,Mill\n", [{"item": "o", "tags": ["t"], "given": {"Mill": 1}}]]
)
def test_a_given_that_is_not_read_draws_a_note(content):
    items, notes = read(content, {})
    assert "given" not in items[0]
    assert "decided afresh" in notes and "--column given=given" in notes
    assert read(content, {}, columns={"given": "given"})[0][0]["given"] == {"Mill": 1}


@pytest.mark.parametrize(
    ("content", "settings", "options", "fault"),
    [
        (SHEET, KG, {"history": True}, "needs who got each item.*--column given="),
        (SHEET, KG, {"history": True, "columns": {"given": "To"}}, "the date.*--column at="),
        (SHEET, OBSERVED, {}, "an observed market needs who got each item"),
        ([{"item": "o", "tags": ["t"], "size": 1}], OBSERVED, {}, 'line 1: it has no "given"'),
        ([{"item": "o", "given": {}}], {}, {"history": True}, "line 1: it has no date"),
        ([{"item": "o", "size": 1, "given": {"Mill": 2}}], OBSERVED, {}, "line 1: .*add up to 2"),
        ([{"item": "o", "given": {"Mill": 0.5, "mill": 0.5}}], {"prefer": "need"}, {}, "twice"),
    ],
)
def test_faults(content, settings, options, fault):
    with pytest.raises(InputError, match=fault):
        read(content, settings, **options)


@pytest.mark.parametrize("kind", ["correct", "retry"])
def test_an_item_may_have_the_type_of_a_later_event(kind):
    lines = [{"item": "o", "type": kind, "id": 7, "Tags": ["t"]}]
    lines += [{"item": "p", "type": kind, "attributes": {"a": 1}}]
    lines += [{"type": "correct", "id": "k", "item": "o", "agent": "mill", "size": 0}]
    lines += [{"type": "retry", "id": "r", "item": "o", "attributes": {"a": 2}}]
    events, _ = read(lines, {})
    assert [each.get("type") for each in events] == [None, None, "correct", "retry"]
    assert events[2]["agent"] == "Mill"


def test_decisions_as_csv_say_what_made_them():
    allocator = Allocator([{"agent": "a", "class": "A", "capacity": 9}], unit="kg")
    allocator.allocate({"item": "o", "likes": ["a"], "size": 5, "given": {"a": 3}})
    allocator.correct("o", "a", 4)
    allocator.retry("o")
    allocator.allocate({"item": "p", "size": 1, "given": {}, "history": True})
    write_decisions("out.csv", allocator.decisions)
    rows = csv.DictReader(Path("out.csv").read_text("utf-8-sig").splitlines())
    names = ("recorded", "corrected", "retried", "history", "left_out")
    assert [{name: row[name] for name in names if row[name]} for row in rows] == [
        {"recorded": "yes"}, {"corrected": "a"}, {"retried": "yes"}, {"history": "yes"},
    ]  # fmt: skip
