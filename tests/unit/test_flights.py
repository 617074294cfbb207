"""Flights and pages, in cases small enough to follow. Random runs are with the other choices."""

import pytest

from classfair import Allocator, InputError, Rejected
from classfair.market.agents.edits import plan
from classfair.market.agents.opening import first_period
from classfair.market.market import Market
from classfair.market.results import Rejection
from classfair.market.settings import new_settings
from classfair.market.standing import agent_statuses
from classfair.schemas.limits import NO_LIMIT
from classfair.schemas.wire import parse_event
from tests.support.flights import at, seconds
from tests.support.markets import apply, item

DAY = {"start": at(0), "end": at(21)}
BOOTS = {"agent": "boots", "class": "Shoes", "goal": 20, **DAY}
"""Its allowance grows by exactly one an hour."""
HOUSE = {"agent": "house", "class": "House", "tier": 2}


def market_of(*agents, zone="UTC", **settings):
    settings = new_settings(flights=True, tiers=True, **settings)
    return Market(first_period([*agents, HOUSE], settings, zone))


def served(market, *hours):
    likes, first = market.roster.names, market.seq
    items = (item(f"o{n}", *likes, at=at(hour)) for n, hour in enumerate(hours, first))
    return "".join(next(iter(apply(market, each)["shares"]))[0] for each in items)


def test_a_campaign_is_served_only_while_it_is_behind_its_allowance_and_catches_up():
    assert served(market_of(BOOTS), 0, 1, 1, 5, 5, 5, 5, 5) == "hbhbbbbh"


def test_a_campaign_is_served_from_its_start_and_never_at_its_end():
    dated = {"agent": "boots", "class": "Shoes", **DAY}
    assert served(market_of(dated), -1, 0, 20.999, 21) == "hbbh"


def test_a_date_as_the_end_includes_that_day_in_the_markets_zone():
    dated = {"agent": "boots", "class": "Shoes", "start": "2026-11-01", "end": "2026-11-01"}
    market = market_of(dated, zone="America/New_York")  # That day has 25 hours there.
    assert served(market, 3.9, 4, 28.9, 29) == "hbbh"


def test_a_campaign_that_joins_late_is_paced_from_its_first_item():
    market = market_of()
    served(market, 0, 9)
    apply(market, {"type": "join", "id": "j", **BOOTS, "goal": 10})
    assert served(market, 10.5, 10.5, 11.5, 11.5) == "hhbh"


def test_only_another_start_begins_the_count_anew():
    market = market_of(BOOTS)
    assert served(market, 0, 2, 2, 2) == "hbbh"
    apply(market, {"type": "close", "period": 1})
    same = {"start": "2026-11-01T01:00:00+01:00", "goal": 40}
    apply(market, {"type": "update", "id": "u", "agent": "boots", **same})
    assert served(market, 2, 2, 2) == "bbh"
    apply(market, {"type": "update", "id": "v", "agent": "boots", "start": at(1)})
    boots = next(agent_statuses(market))
    assert (boots.delivered, boots.allowance, boots.goal) == (0, 0, 40)


def test_an_item_with_no_time_goes_by_its_entry_and_needs_one_without_a_server():
    market = market_of(BOOTS)
    for hour, holder in ((0, "house"), (1, "boots")):
        event = parse_event(item(f"o{hour}", "boots", "house"))
        assert market.step(event, ms=int(seconds(at(hour))) * 1000).given() == {holder: 1}
    with pytest.raises(Rejected, match='item "o" has no "at"'):
        Allocator([BOOTS], flights=True).allocate(item("o", "boots"))


def test_a_flight_that_ends_with_its_span_has_no_weight_in_the_next():
    later = BOOTS | {"agent": "clogs", "goal": 7, "end": at(48)}
    market = market_of(BOOTS, later, weigh_by="need")
    assert market.roster.weights == [27, 1]
    last, end = (int(seconds(at(hour)) * 1000) for hour in (20.9, 21))
    market.step(parse_event(item("o", "boots")), ms=last)
    market.step(parse_event({"type": "close", "period": 1}), ms=end)
    assert market.roster.weights == [7, 1]


def test_an_agent_that_states_no_capacity_has_no_limit_even_in_a_log():
    join = parse_event({"type": "join", "id": "j", **BOOTS})
    for event, capacity in ((join.to_dict(), NO_LIMIT), (join.to_dict() | {"capacity": 1}, 1)):
        apply(market := market_of(), event)
        assert market.roster.members[-1].capacity == capacity


def test_a_list_changes_flights_and_then_nothing_more():
    roster = market_of(BOOTS, BOOTS | {"agent": "clogs"}).roster
    listed = [BOOTS | {"end": "2026-11-02"}, {"agent": "clogs", "class": "Shoes"}, HOUSE]
    assert [edit.now for _, edit in plan(roster, listed, zone="Europe/Paris")] == [
        ["has the end 2026-11-03T00:00:00+01:00"],
        ["has no goal", "has no start", "has no end"],
    ]
    assert plan(roster, listed, zone="Europe/Paris") == []


@pytest.mark.parametrize(
    ("agent", "settings", "message"),
    [
        ({"goal": 5}, {}, "a goal is spread between a start and an end, and it has no start and"),
        ({"goal": 5, "start": at(0)}, {}, "and it has no end"),
        ({"goal": 0, **DAY}, {}, "goal: input should be greater than or equal to 1"),
        ({"start": at(2), "end": at(1)}, {}, "which is not after its start"),
        ({"start": at(48), "end": "2026-11-01"}, {}, "which is not after its start"),
        ({"end": "soon"}, {}, "end: write a time as 2026-11-30"),
        (DAY, {"flights": False}, 'has "start", which counts only in a market with --flights'),
        ({}, {"unit": "kg", "stops": 2}, "cannot go with --stops"),
        ({}, {"prefer": "distance"}, "cannot go with --prefer distance"),
        ({}, {"algorithm": "greedy"}, "greedy has no flights"),
    ],
)
def test_a_flight_that_makes_no_sense_is_refused(agent, settings, message):
    with pytest.raises(InputError, match=message):
        Allocator([{"agent": "a", "class": "A", **agent}], **{"flights": True} | settings)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"type": "update", "agent": "boots", "end": ""}, "and it has no end"),
        ({"type": "update", "agent": "boots", "start": at(30)}, "not after its start"),
        ({"type": "update", "agent": "boots", "end": "2026-12-01"}, "with its offset"),
        ({"type": "join", "agent": "a", "class": "A", "end": "2026-12-01"}, "with its offset"),
    ],
)
def test_a_change_that_would_break_a_flight_changes_nothing(event, message):
    market = market_of(BOOTS)
    before, result = list(market.roster.members), market.step(parse_event(event | {"id": "e"}))
    assert isinstance(result, Rejection)
    assert message in result.reason
    assert market.roster.members == before


PAIR = [{"agent": name, "class": name.upper(), "capacity": 9} for name in "ab"]


def test_a_page_lasts_over_a_close_and_a_cancel_but_not_past_another_item():
    market = Allocator(PAIR, algorithm="poorest-first")
    assert market.allocate(item("1", "a", page="p")).shares == {"a": 1}
    market.close_period()
    market.cancel("1")
    assert market.allocate(item("2", "a", page="p")).shares == {}
    market.allocate(item("3", "b"))
    assert market.allocate(item("4", "a", page="p")).shares == {"a": 1}


def test_classes_are_passed_over_under_any_algorithm_and_after_a_decline():
    market = Allocator(PAIR)
    assert market.allocate(item("1", "a", "b", except_classes=["A"])).shares == {"b": 1}
    assert market.decline("1", "b").shares == {}
    with pytest.raises(Rejected, match="already used, with other content"):
        market.allocate(item("1", "a", "b"))
    with pytest.raises(Rejected, match='no class "C"'):
        market.allocate(item("2", "a", except_classes=["C"]))
    with pytest.raises(Rejected, match="needs the algorithm poorest-first"):
        market.allocate(item("2", "a", page="p"))


def test_a_class_that_has_left_may_still_be_passed_over():
    market = Market(first_period(PAIR, new_settings()))
    apply(market, {"type": "leave", "id": "l", "agent": "b"})
    apply(market, {"type": "close", "period": 1})
    assert apply(market, item("1", "a", except_classes=["B"]))["shares"] == {"a": 1}
