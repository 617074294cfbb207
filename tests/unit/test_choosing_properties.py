"""Every way of choosing, flights and pages on random runs, held against a plain reference."""

import os
from functools import partial

import pytest

from classfair.fairness.tally import Impossible
from classfair.market.agents.opening import first_period
from classfair.market.deciders import Decider
from classfair.market.market import Market
from classfair.market.results import Applied, Decided
from classfair.market.settings import new_settings
from classfair.offline.audited_market import MarketAudit
from classfair.schemas.wire import parse_event
from tests.support.choices import ChoosingStory
from tests.support.flights import FlightReference, FlightStory
from tests.support.markets import assert_holds, item
from tests.support.reference import Reference, floats

MORE = int(os.environ.get("MORE_STORIES", 1))
FIRST = int(os.environ.get("FIRST_STORY", 0))
ANY_PREFERENCE = partial(ChoosingStory, prefer=("room", "need", "distance", "distance"))
WITH_AND_WITHOUT_RECORDS = pytest.mark.parametrize("records", [False, True])
WITH_AND_WITHOUT_FLIGHTS = pytest.mark.parametrize("kind", [ChoosingStory, FlightStory])


def seeds(count):
    return range(FIRST, FIRST + count * MORE)


def amounts(decision):
    size = decision.get("size", 1)
    return decision.get("amounts") or {a: share * size for a, share in decision["shares"].items()}


def in_step(story, steps):
    """Yields the reference after each decision, once that is found to be the market's."""
    kind = FlightReference if isinstance(story, FlightStory) else Reference
    reference = kind(story.agents, story.settings)
    for _ in range(steps):
        event, result = story.step()
        held = reference.apply(event) if isinstance(result, Decided | Applied) else None
        if isinstance(result, Decided):
            made = amounts(result.decision)
            agree = made == pytest.approx(floats(held), abs=1e-9)
            if not agree and reference.tied_at == reference.events:
                return
            assert agree, (story.settings["seed"], event, made, held)
            assert result.back or list(made) == list(held), "not in the order of the stops"
            if flights := story.market.roster.flights:
                delivered = [reference.delivered[name] for name in story.market.roster.names]
                assert list(flights.delivered) == pytest.approx(delivered), story.settings["seed"]
            yield reference


@WITH_AND_WITHOUT_FLIGHTS
@WITH_AND_WITHOUT_RECORDS
def test_the_decisions_are_those_of_the_written_rules(records, kind):
    stories = [kind(seed, records=records) for seed in seeds(70)]
    assert sum(1 for story in stories for _ in in_step(story, 50)) > 25 * len(stories)


@WITH_AND_WITHOUT_FLIGHTS
@WITH_AND_WITHOUT_RECORDS
def test_the_audit_is_that_of_the_definitions(records, kind):
    for seed in seeds(18):
        story = kind(seed, agents=5, records=records)
        for number, reference in enumerate(in_step(story, 30)):
            if number % 4 == seed % 4:
                report = story.audit.open.report().report
                assert_holds(report.to_dict(), reference.report(), f"story {seed}")


@pytest.mark.parametrize("kind", [ANY_PREFERENCE, FlightStory], ids=["choosing", "flights"])
@WITH_AND_WITHOUT_RECORDS
def test_the_floors_hold_after_every_event(records, kind):
    for seed in seeds(9):
        story = kind(seed, records=records)
        for _ in range(35):
            story.step()
            report = story.audit.open.report().report
            assert report.violations == [], (seed, story.events)
            span = report.span or report
            assert span.floors["cef1"] == span.floors["usw"] == 0.5 <= span.credited_ratios["cef1"]
        for first in range(1, report.period + 1):
            assert story.audit.over(first, report.period).violations == [], (seed, first)


class Claimed(Decider):
    def __init__(self, amounts):
        self._amounts = amounts

    def decide(self, arrival, likes, seq, size, back):
        return {agent: amount / size for agent, amount in self._amounts.items()}


def violations_of(claimed, size=40, **settings):
    """What the audit makes of a lot that is said to have been shared out this way."""
    rooms = {"a": 25, "b": 25, "c": 25, "farm": 99}
    agents = [{"agent": name, "class": "A", "capacity": room} for name, room in rooms.items()]
    agents[-1]["tier"] = 2
    settings = {"unit": "kg", "tiers": True, "stops": 2, "crate": 10} | settings
    market = Market(first_period(agents, new_settings(**settings)))
    audit = MarketAudit(market)
    audit.add(market.step(parse_event(item("o", *rooms, size=size)), Claimed(claimed)))
    return audit.open.report().report.violations


@pytest.mark.parametrize(
    ("claimed", "size"),
    [({"a": 20, "b": 20}, 40), ({"c": 20, "a": 23}, 43), ({"a": 20, "b": 20, "farm": 35}, 75)],
)
def test_the_audit_passes_what_follows_the_rules(claimed, size):
    assert violations_of(claimed, size) == []


@pytest.mark.parametrize(
    ("claimed", "settings"),
    [
        ({"a": 20, "b": 10, "c": 10}, {}),
        ({"a": 15, "b": 25}, {"stops": 4}),
        ({"a": 25, "b": 15}, {}),
        ({"a": 20, "b": 20, "farm": 15}, {"size": 75}),
        ({"a": 10, "farm": 10}, {"size": 20, "stops": None, "crate": None}),
    ],
    ids=["a stop too many", "half a crate", "a crate and a half", "in a later tier", "no stops"],
)
def test_the_audit_refuses_amounts_that_no_stops_give(claimed, settings):
    with pytest.raises(Impossible, match="no stop gives agent"):
        violations_of(claimed, **settings)


@pytest.mark.parametrize(
    ("claimed", "size"),
    [({"farm": 40}, 40), ({"a": 20, "farm": 20}, 40), ({"a": 20}, 40), ({"a": 20, "b": 20}, 75)],
    ids=["a tier skipped", "a stop skipped", "some left over", "left over by the last tier"],
)
def test_the_audit_calls_it_waste_when_an_able_agent_is_passed_over(claimed, size):
    assert "non_wasteful" in violations_of(claimed, size)
