import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from classfair import InputError
from classfair.fairness import allocation, dense, envy
from classfair.fairness.audit import audit
from classfair.market.settings import new_settings
from tests.support import definitions
from tests.support.markets import (
    AGENTS,
    any_matching,
    assert_holds,
    decide,
    item,
    markets,
    random_market,
    report_on,
    tally_of,
)

RANDOM = st.randoms(use_true_random=False)


@given(markets(agents=5, items=5), RANDOM)
def test_whole_items_are_measured_by_the_papers_definitions(market, random):
    agents, items = market
    matching = any_matching(agents, items, random)
    report = report_on(agents, items, matching)
    everyone = {agent["agent"]: agent["capacity"] for agent in agents}
    assert report.max_usw == definitions.optimistic(everyone, items, [1] * len(items))
    assert report.non_wasteful == definitions.non_wasteful(agents, items, matching)
    ratios = {measure: [1] for measure in ("cef", "cef1", "cprop", "cmms")}
    for name, figures in report.classes.items():
        own, k = definitions.members(agents, name), len(report.classes)
        assert figures.value == sum(definitions.bundle(agents, items, matching, name))
        assert figures.mms == definitions.maximin_share(own, items, k)
        assert figures.prop == pytest.approx(definitions.proportional_share(own, items, k))
        owed = [("cprop", figures.prop), ("cmms", figures.mms)]
        for other in report.classes.keys() - {name}:
            theirs = definitions.bundle(agents, items, matching, other)
            whole = definitions.optimistic(own, items, theirs)
            less_one = definitions.optimistic_minus_one(own, items, theirs)
            assert (figures.optimistic[other], figures.optimistic_minus_one[other]) == (
                whole,
                less_one,
            )
            owed += [("cef", whole), ("cef1", less_one)]
        for measure, benchmark in owed:
            ratios[measure].append(figures.value / benchmark if benchmark else 1)
    assert_holds(report.ratios, {measure: min(found) for measure, found in ratios.items()})


@pytest.mark.parametrize(
    ("most_cells", "most_agents"), [(99, 9), (99, 0), (0, 0)], ids=["cuts", "balancing", "flows"]
)
@given(markets(items=10, weights=st.sampled_from([1, 1, 3, 0.7])), RANDOM)
def test_split_items_are_measured_by_the_papers_definitions(
    most_cells, most_agents, market, random
):
    agents, items = market
    matching = any_matching(agents, items, random, split=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(allocation, "_MOST_DENSE_CELLS", most_cells)
        patch.setattr(dense, "_MOST_AGENTS_TO_CUT", most_agents)
        report = report_on(agents, items, matching)
    for name, figures in report.classes.items():
        for other, value in figures.optimistic.items():
            scale = figures.weight / report.classes[other].weight
            theirs = [y * scale for y in definitions.bundle(agents, items, matching, other)]
            expected = definitions.optimistic(definitions.members(agents, name), items, theirs)
            assert value == pytest.approx(expected, abs=1e-8)


def test_one_item_fewer_changes_nothing_when_another_can_stand_in():
    agents = [{"agent": "a", "class": "A"}, {"agent": "b", "class": "B", "capacity": 2}]
    report = report_on(agents, [item("1", "a", "b"), item("2", "a", "b")], [{"b": 1}, {"b": 1}])
    assert report.classes["A"].optimistic_minus_one == {"B": 1}
    assert report.set_by["cef1"].to_dict() == {"class": "A", "other": "B"}


def test_capacities_beyond_32_bits_do_not_wrap():
    agents = [{"agent": f"a{n}", "class": f"C{n}", "capacity": 2**29} for n in range(8)]
    report = decide(agents, [item(f"o{n}", "a0") for n in range(16)]).report()
    assert report.classes["C0"].prop == 2


@pytest.mark.parametrize("algorithm", ["match-and-shift", "equal-filling"])
def test_solving_bundles_in_several_rounds_gives_the_same_report(algorithm, monkeypatch):
    monkeypatch.setattr(allocation, "_MOST_DENSE_CELLS", 0)
    allocator = decide(*random_market(5), algorithm)
    at_once = allocator.report().classes
    monkeypatch.setattr(envy, "_EDGES_PER_SOLVE", 40)
    for name, figures in allocator.report().classes.items():
        assert_holds(figures.to_dict(), at_once[name].to_dict())


def test_a_broken_floor_is_named():
    items = [item(f"o{n}", "a1", "b1") for n in range(4)]
    report = audit(tally_of(AGENTS, items, [{"a1": 1}, {"a1": 1}, {}, {}]), new_settings())
    assert report.violations == ["cef1", "cmms", "non_wasteful"]


def test_one_run_below_an_expected_floor_is_no_violation():
    items = [item(f"o{n}", "a1", "b1") for n in range(2)]
    tally = tally_of(AGENTS, items, [{"a1": 1}, {"a1": 1}])
    report = audit(tally, new_settings(algorithm="equal-ranking"))
    assert (report.ratios["cef"], report.floors, report.violations) == (0, {}, [])


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        ({"b1": 1}, "does not like"),
        ({"zz": 1}, 'no agent "zz"'),
        ({"a1": 0.7, "a2": 0.4}, "more than the item"),
        ({"a2": 1}, "over capacity: 1.5 of 1"),
        ({"a1": -0.5}, "not between 0 and 1"),
        ({"a1": float("nan")}, "not between 0 and 1"),
    ],
)
def test_an_impossible_matching_is_refused(shares, message):
    with pytest.raises(InputError, match=message):
        tally_of(AGENTS, [item("1", "a2"), item("2", "a1", "a2")], [{"a2": 0.5}, shares])


@pytest.mark.parametrize("algorithm", ["match-and-shift", "equal-filling", "greedy"])
@pytest.mark.parametrize("capacity", [1, 8, 100])
def test_proving_a_flow_without_a_search_gives_what_the_search_gives(
    algorithm, capacity, monkeypatch
):
    agents, items = random_market(3, agents=12, capacity=capacity)
    agents[0]["capacity"] = 200
    allocator = decide(agents, items, algorithm)
    proved = allocator.report().classes
    nothing = lambda *_: (np.zeros(4), np.zeros(4), np.zeros(4, bool))  # noqa: E731
    monkeypatch.setattr(envy, "_without_search", nothing)
    monkeypatch.setattr(allocation, "_MOST_DENSE_CELLS", 0)
    for name, figures in allocator.report().classes.items():
        assert_holds(figures.to_dict(), proved[name].to_dict())
