"""What people read about records, corrections and retries."""

import html
from zoneinfo import ZoneInfo

import pytest

from classfair import Allocator
from classfair.services import wording
from classfair.services.cli.explanation import _show
from classfair.services.cli.reports import show_report
from classfair.services.pages import render_desk, render_report
from tests.support.markets import item
from tests.unit.test_explaining import HERE, agent, story

AGENTS = [agent("Mill", "A"), agent("Hall", "B"), agent("Farm", "C", capacity=10)]
RECORD = item("o", "Mill", "Hall", size=60, given={"Mill": 50}, by="Ann")


def event(type_, id_="e", **fields):
    return {"type": type_, "id": id_, "item": "o", **fields}


@pytest.fixture
def told(capsys):
    """Asserts that the terminal and the desk both say these things. Returns the story."""

    def check(events, *sentences, absent="No agent liked it", **settings):
        found = story(AGENTS, events, unit="kg", **settings)
        _show(found, None)
        page = html.unescape(render_desk("why", story=found, zone=ZoneInfo("UTC")))
        for text in (capsys.readouterr().out, page):
            text = " ".join(text.replace("<bdi>", "").replace("</bdi>", "").split())
            assert [each for each in sentences if each not in text] == [], text
            assert absent not in text
        return found

    return check


def test_a_record_and_its_corrections(told):
    sizes = [("Mill", 45), ("Hall", 10), ("Mill", 0), ("Hall", 0)]
    found = told(
        [RECORD, *(event("correct", f"{a}{n}", agent=a, size=n, by="Bo") for a, n in sizes)],
        "It was entered by Ann.",
        "It was recorded, and not decided",
        "What was not placed was offered to nobody.",
        "Mill really got 45 kg, not 50: decision 2, in period 1. It was entered by Bo.",
        "So the whole was 55 kg, not 60 kg.",
        "Hall really got 10 kg: decision 3",
        "10 kg came out of what had not been placed.",
        "Mill really got nothing, not 45 kg",
        absent="poorest-first",
    )
    assert {step.action for step in found.later} == {"amend"}
    assert wording.who_got(found.decision, "kg").endswith("not placed: 10 kg (recorded)")
    assert wording.who_got(found.later[-1].decision, "kg") == "nobody (corrected to 0)"


def test_the_decline_of_a_part(told):
    events = [item("o", "Mill", "Hall", size=50), event("decline", agent="Mill", size=20)]
    told(events, "Mill handed back 20 kg, and kept 30 kg.", "Mill (30 kg) and Hall (20 kg)")


def test_a_retry_passes_over_who_declined_but_not_who_was_silent(told):
    events = [item("o", "Mill", "Hall", "Farm", size=50), event("decline", agent="Mill")]
    events += [event("decline", "x", agent="Hall", expired=True), event("retry", "r")]
    found = told(
        [*events, event("retry", "again")],
        "it was offered again. It was then with Hall",
        "It passed over Mill, who had declined it.",
        "Hall had only not answered in time",
        "a retry was rejected",
    )
    statuses = {each.agent: each.status for each in found.later[2].candidates}
    assert statuses == {"Mill": "declined", "Hall": "had room", "Farm": "too small"}


def test_history_and_what_an_observed_market_notices(told):
    told([RECORD | {"history": True}], "It stands in the books", absent="poorest-first")
    observed = {"algorithm": "observe"}
    told([RECORD | {"given": {"Mil": 5}}], "The roster did not have Mil, so", **observed)
    told([RECORD | {"given": {"Farm": 5}}], "Farm got it without liking it", **observed)
    overfilling = item("o", "Farm", size=20, given={"Farm": 20})
    events = [overfilling, event("decline", agent="Farm")]
    told(events, "took Farm over its capacity", "offers nothing again", **observed)


def test_the_rest_of_a_record_is_not_called_unwanted(capsys):
    market = Allocator(AGENTS, unit="kg")
    market.allocate(RECORD)
    market.close_period()
    show_report(report := market.report(periods=(1, 2)))
    for text in (capsys.readouterr().out, render_report(report, [])):
        assert "and not decided: 50 kg." in text and "it was left of a recorded item" in text
        assert "no agent wanted it" not in text
    market.retry("o")
    assert market.report().not_offered == 0


@pytest.mark.parametrize("stops", [None, 2])
def test_only_a_market_with_stops_is_told_of_them(stops, capsys):
    agents = [agent("Mill", "A", km=1), agent("Hall", "B", km=2)]
    market = Allocator(agents, unit="kg", prefer="distance", stops=stops)
    market.allocate_many([item(name, "Mill", size=80, **HERE) for name in "xy"])
    market.close_period()
    show_report(market.report(periods=(1, 2)))
    text = " ".join(capsys.readouterr().out.split())
    assert ("one stop" in text, "no stop was left" in text) == (bool(stops), bool(stops))


def test_an_agent_that_a_record_overfilled_is_full(told):
    events = [item("x", size=15, given={"Farm": 15}), item("o", "Farm", size=5)]
    told(events, "Every agent that liked it was full.", absent="-5", stops=2)


def test_a_correction_that_adds_a_whole_item_adds_to_what_was_entered():
    market = Allocator(AGENTS, algorithm="poorest-first")
    market.allocate(item("o", "Mill"))
    market.correct("o", "Hall", 1)
    assert wording.placement(market.report()) == "2 of 2 items were placed."
