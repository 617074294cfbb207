"""Floors and audits on random runs with sizes, returns, raises, roster changes and closes."""

import os
from random import Random

import pytest

from classfair import Allocator, audit
from classfair.market.results import Decided
from classfair.matching import find_algorithm
from tests.support.definitions import optimistic, optimistic_minus_one
from tests.support.markets import EVERY_ALGORITHM, assert_holds, item
from tests.support.stories import Definitions, Story

MORE = int(os.environ.get("MORE_STORIES", 1))
FAIR = ["match-and-shift", "poorest-first", "equal-filling", "threshold-filling"]


@pytest.mark.parametrize("algorithm", [*EVERY_ALGORITHM, "poorest-first+non-wasteful"])
@pytest.mark.parametrize("records", [False, True])
def test_each_floor_holds_after_every_event(algorithm, records):
    for seed in range((8 if algorithm in FAIR else 2) * MORE):
        story = Story(seed, algorithm, scale=[1, 1, 1000, 10**8][seed % 4], records=records)
        for _ in range(30):
            story.step()
            report = story.audit.open.report().report
            assert report.violations == [], (seed, story.events)
            assert all(report.credited_ratios[m] >= x for m, x in report.ratios.items())
        assert story.audit.over(1, report.period).violations == [], seed
        assert report.floors or algorithm == "equal-ranking"


@pytest.mark.parametrize("algorithm", [*FAIR, "greedy", "balance", "equal-ranking"])
def test_the_audit_is_that_of_the_definitions(algorithm):
    for seed in range(15 * MORE):
        story = Story(seed, algorithm, closes=False)
        definitions = Definitions(story)
        for number in range(1, 25):
            event, result = story.step()
            definitions.follow(event, result.decision if isinstance(result, Decided) else None)
            if not number % 8:
                assert_holds(story.audit.open.report().report.to_dict(), definitions.report())


@pytest.mark.parametrize("seed", range(4 * MORE))
def test_the_item_that_matters_most_is_found_in_bundles_that_nearly_fit(seed):
    random = Random(seed)
    for _ in range(25):
        own = {f"a{n}": random.randint(4, 9) for n in range(random.randint(2, 6))}
        agents = [{"agent": a, "class": "A", "capacity": size} for a, size in own.items()]
        agents.append(
            {"agent": "b", "class": "B", "capacity": 999, "weight": random.choice([1, 3])}
        )
        items = [
            item(f"o{n}", "b", *random.sample(list(own), random.randint(1, 2)), size=size)
            for n, size in enumerate(random.choices([0.5, 1, 2.25, 3, 4], k=random.randint(5, 40)))
        ]
        given = [{"item": each["item"], "agent": "b"} for each in items]
        report = audit(agents, items, given, unit="kg")
        bundle = [each["size"] / agents[-1]["weight"] for each in items]
        less_one = optimistic_minus_one(own, items, bundle)
        assert report.classes["A"].optimistic["B"] == pytest.approx(optimistic(own, items, bundle))
        assert report.classes["A"].optimistic_minus_one["B"] == pytest.approx(less_one)
        assert report.evidence.possible == pytest.approx(less_one)


@pytest.mark.parametrize("algorithm", ["poorest-first", "equal-filling"])
@pytest.mark.parametrize("events_too", [True, False])
def test_the_audit_of_files_agrees_with_that_of_the_run(algorithm, events_too):
    for seed in range(12 * MORE):
        story = Story(seed, algorithm, changes=False, corrections=events_too, span=None)
        for _ in range(25):
            story.step()
        events = story.counted_events
        items = events if events_too else [event for event in events if "type" not in event]
        found = audit(story.agents, items, story.decisions, unit=story.settings["unit"])
        expected = story.audit.open.report().report
        if ("cef1" in found.ratios) == find_algorithm(algorithm).whole:
            fields = {"classes", "ratios", "credited_ratios", "non_wasteful", "items"}
            assert_holds(found.to_dict(), expected.model_dump(include=fields, exclude_none=True))


def test_an_agent_that_fills_up_and_hands_all_back_is_below_the_floor_but_for_credit():
    agents = [{"agent": "a", "class": "A"}, {"agent": "b", "class": "B", "capacity": 9}]
    allocator = Allocator(agents)
    allocator.allocate_many(item(f"o{n}", "a", "b") for n in range(5))
    allocator.decline("o0", "a")
    report = allocator.report()
    assert (report.ratios["cef1"], report.credited_ratios["cef1"], report.violations) == (0, 1, [])


def test_waste_is_judged_on_the_loads_of_its_moment():
    agents, items = [{"agent": "a", "class": "A"}], [item("x", "a"), item("y", "a")]
    x, y = {"item": "x", "shares": {"a": 1}}, {"item": "y", "shares": {}}
    back = {"item": "x", "shares": {}, "replaces": 1, "cancelled": True}
    assert audit(agents, items, [x, y, back]).non_wasteful
    assert not audit(agents, items, [x, back, y]).non_wasteful


def test_floors_in_the_mean_are_not_claimed_after_a_return():
    allocator = Allocator([{"agent": "a", "class": "A"}], algorithm="equal-filling-ocs")
    allocator.allocate(item("x", "a"))
    assert allocator.report().expected_floors == {"cprop": 0.593}
    allocator.cancel("x")
    assert (allocator.report().expected_floors, allocator.report().floors) == ({}, {"usw": 0.5})
