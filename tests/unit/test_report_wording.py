"""What reports and decisions say of what was not placed, and of how far things went."""

import csv
import re

import pytest

from classfair import Allocator
from classfair.files.results import write_report_csv
from classfair.services import wording
from classfair.services.cli.reports import show_report
from classfair.services.monitoring.gauges import _fairness
from classfair.services.pages import figures, render_report
from tests.support.markets import item

AGENTS = [
    {"agent": "a", "class": "A", "capacity": 10, "lat": 0, "lon": 0},
    {"agent": "b", "class": "B", "capacity": 4, "lat": 1, "lon": 0},
]
ITEMS = [
    item("fits", "a", size=10),
    item("late", "a", size=3),
    item("huge", "a", "b", size=80),
    {"item": "odd", "tags": ["odd"], "size": 7},
]


def report_of(items=ITEMS, **settings):
    allocator = Allocator(AGENTS, **settings)
    allocator.allocate_many(items)
    return allocator.report()


@pytest.fixture
def said(capsys):
    def both(report):
        show_report(report)
        page = re.sub("<[^>]+>", " ", render_report(report, []).partition("<body")[2])
        return [" ".join(text.split()) for text in (capsys.readouterr().out, page)]

    return both


def test_a_report_leads_with_what_was_not_placed_and_why(said):
    report = report_of(unit="kg")
    for text in said(report):
        lead = text.partition("air share")[0]
        assert "10 of 100 kg were placed (10%). Not placed: 90 kg." in lead
        for size, why in (
            (80, "the item was too large for every agent that wanted it"),
            (3, "the agents that wanted it had too little room left"),
            (7, "no agent wanted it"),
        ):
            assert re.search(f" {size} kg( not placed)?: {why}", lead)
    assert wording.finding(report, "usw").startswith("100% of the most")
    assert wording.finding(report, "usw").endswith("but 10% of all that was entered.")
    assert wording.standing(report, report.classes["B"]) == "what it wanted was too large for it"


def test_a_report_of_an_earlier_format_says_only_what_it_knows():
    new = report_of(unit="kg")
    old = new.model_copy(update={"too_large": None, "no_room": None})
    assert wording.why_unplaced(old) == [
        "3 kg: the agents that wanted it had too little room left.",
        "87 kg: no agent liked it or was large enough.",
    ]
    assert "large enough" in wording.standing(
        old, new.classes["B"].model_copy(update={"too_large": 0})
    )
    assert "too_large" not in {name for name, *_ in _fairness([old])}


def test_distance_and_leeway_are_shown_and_exported(said, tmp_path):
    items = [item("near", "a", "b", attributes={"lat": 0.1, "lon": 0}), item("lost", "b")]
    report = report_of(items, prefer="distance", slack=2)
    for text in said(report):
        assert "2 deliveries. The mean distance was 11.1 km" in text
        assert (
            "For 1 delivery, the item had no place" in text
            and "A class's leeway" in text.replace("&#39;", "'")
        )
    write_report_csv(tmp_path / "r.csv", [report])
    rows = csv.DictReader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines())
    saved = {(row["figure"], row["class"]): row["value"] for row in rows}
    assert (float(saved["mean_km", ""]), float(saved["leeway", "A"])) == (report.mean_km, 1)
    assert ("cef1_credited_ratio", "") in saved
    assert ("mean_distance_km", [], report.mean_km) in list(_fairness([report]))


def test_envy_that_the_slack_allows_is_not_marked_as_broken():
    items = [item(f"o{n}", "a", "b", attributes={"lat": 0, "lon": 0}) for n in range(4)]
    report = report_of(items, prefer="distance", slack=5)
    assert report.ratios["cef1"] == 0 and not figures.envy_map(report).broken
    assert wording.verdict(report).endswith("but only with credit for the slack.")


def test_a_decision_names_its_stops_and_the_least_rest():
    agents = [{"agent": f"a{n}", "class": "A", "capacity": 10_000} for n in range(8)]
    allocator = Allocator(agents, unit="kg", stops=8)
    decision = allocator.allocate(item("o", *(each["agent"] for each in agents), size=80_001))
    assert wording.who_got(decision, "kg").endswith("a7: 10,000 kg (12%); not placed: 1 kg")
    assert wording.takers(decision, "kg").endswith("and a7 (10,000 kg), with 1 kg not placed")
    assert wording.title(allocator.report(), "cef1") == "Envy-free up to one stop"
