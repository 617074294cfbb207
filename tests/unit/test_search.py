from random import Random

import pytest

from classfair.lab import search as searching
from classfair.lab.mutations import Scope, mutated, random_market, traits_read
from classfair.lab.search import search
from classfair.market.settings import new_settings
from classfair.matching import ALGORITHMS
from classfair.offline.audited_market import MarketAudit
from classfair.schemas.report import ClassReport
from tests.support.markets import decide


def lowest(algorithm, measure, steps, good_enough=-1, **scope):
    settings = new_settings(algorithm=algorithm, seed=0, unit="kg" if scope.get("sizes") else None)
    return search(settings, measure, steps, Scope(**scope), good_enough)


@pytest.mark.parametrize("measure", ["usw", "cef1", "cmms"])
@pytest.mark.slow
def test_it_finds_the_tight_cases_of_match_and_shift(measure):
    worst = lowest("match-and-shift", measure, 20_000, good_enough=0.5)
    assert worst.ratio == decide(*worst.market).report().ratios[measure] == 0.5


def test_it_would_break_a_floor_that_did_not_hold():
    assert lowest("greedy", "cef1", 5000, good_enough=0).ratio == 0


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.slow
def test_a_short_search_breaks_no_floor(name):
    for measure, floor in ALGORITHMS[name].promise(new_settings()).floors.items():
        assert lowest(name, measure, 100, weights=ALGORITHMS[name].weighted).ratio >= floor - 1e-6


@pytest.mark.parametrize("name", ALGORITHMS)
def test_nor_does_one_with_sizes_returns_and_records(name):
    scope = {"weights": ALGORITHMS[name].weighted, "sizes": ALGORITHMS[name].sized}
    scope |= {"returns": True, "records": True}
    for measure, floor in ALGORITHMS[name].promise(new_settings()).floors.items():
        assert lowest(name, measure, 60, **scope).ratio >= floor - 1e-6


@pytest.mark.parametrize("records", [False, True])
@pytest.mark.slow
def test_records_corrections_and_retries_are_mixed_in_when_asked_for(monkeypatch, records):
    seen, add = set(), MarketAudit.add

    def note(audit, decided):
        back = decided.back
        seen.update(decided.decision.keys() & {"recorded", "corrected", "retried"})
        seen.update(["part"] if back and back.kind == "declined" and back.makes_parts else [])
        add(audit, decided)

    monkeypatch.setattr(MarketAudit, "add", note)
    monkeypatch.setattr(searching, "_TEMPERATURE", 9)
    lowest(
        "poorest-first", "usw", 500 if records else 50, sizes=True, returns=True, records=records
    )
    assert seen == ({"recorded", "corrected", "retried", "part"} if records else set())


@pytest.mark.slow
def test_it_finds_the_half_of_welfare_with_sizes_and_returns():
    assert lowest("poorest-first", "usw", 20_000, 0.5, sizes=True, returns=True).ratio == 0.5


EVERY_CHOICE = {
    "prefer": "distance",
    "slack": 1,
    "weigh_by": "need",
    "span": "month",
    "tiers": True,
    "unit": "kg",
    "stops": 2,
    "match": "all",
}


@pytest.mark.parametrize(
    ("chosen", "expected"),
    [
        ({}, set()),
        ({"weigh_by": "need"}, {"need"}),
        ({"tiers": True}, {"tier"}),
        (EVERY_CHOICE, {"need", "tier", "lat", "wants", "tags", "size", "attributes"}),
    ],
)
def test_it_varies_what_the_settings_read(chosen, expected):
    settings, random, seen = new_settings(**chosen), Random(0), set()
    market = random_market(random)
    for _ in range(400):
        market = mutated(market, random, Scope(), traits_read(settings))
        items = [each.arrival("o", [], each.size != 1) for each in market.items]
        for each in (*items, *(market.agent(n, settings) for n in range(3))):
            seen |= {name for name, value in each.to_dict().items() if value}
    assert seen - {"item", "agent", "class", "capacity", "weight"} == expected


def test_a_short_search_with_every_way_of_choosing_breaks_no_floor():
    settings = new_settings(seed=0, **EVERY_CHOICE)
    scope = Scope(sizes=True, returns=True, records=True)
    assert search(settings, "cef1", 80, scope).ratio >= 0.5


def test_a_slack_would_break_the_floor_but_for_its_leeway(monkeypatch):
    settings = new_settings(seed=0, prefer="distance", slack=2)
    monkeypatch.setattr(ClassReport, "credit_in", lambda figures, measure: figures.credit)
    assert search(settings, "cef1", 5000, Scope(), 0.49).ratio < 0.49


@pytest.mark.parametrize("measure", ["usw", "cef1", "cmms"])
def test_a_short_search_with_flights_and_pages_breaks_no_floor(measure):
    settings = new_settings(seed=0, flights=True, tiers=True, weigh_by="need")
    assert search(settings, measure, 80, Scope(returns=True, records=True, pages=True)).ratio >= 0.5


def test_flights_pages_and_except_classes_are_varied():
    settings, random, seen = new_settings(flights=True), Random(0), set()
    market = random_market(random)
    for _ in range(400):
        market = mutated(market, random, Scope(), traits_read(settings, pages=True))
        items = [each.arrival("o", [], False, 0) for each in market.items]
        for each in (*items, *(market.agent(n, settings) for n in range(7))):
            seen |= each.to_dict().keys()
    assert seen >= {"goal", "start", "end", "at", "page", "except_classes"}
