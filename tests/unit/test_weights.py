from collections import Counter
from math import e, exp
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from classfair import Allocator, InputError, hindsight
from classfair.fairness import flow
from classfair.lab import instances
from classfair.matching import ALGORITHMS
from tests.support import definitions
from tests.support.markets import any_matching, decide, item, markets, report_on, shares_of
from tests.unit.test_offline_audit import assert_evidence_holds

WEIGHTED = [name for name, algorithm in ALGORITHMS.items() if algorithm.weighted]
WEIGHTS = st.sampled_from([1, 2, 3, 0.7, 500])
RANDOM = st.randoms(use_true_random=False)
ONE_AND_THREE = [
    {"agent": "a", "class": "A", "capacity": 1000, "weight": 1},
    {"agent": "b", "class": "B", "capacity": 1000, "weight": 3},
]


@pytest.mark.parametrize(
    "algorithm", ["equal-filling", "poorest-first", "threshold-filling", "hindsight"]
)
def test_weights_1_and_3_share_400_items_as_100_and_300(algorithm):
    market = ONE_AND_THREE, [item(n, "a", "b") for n in range(400)]
    report = (
        hindsight(*market)[1] if algorithm == "hindsight" else decide(*market, algorithm).report()
    )
    assert [(each.value, each.prop) for each in report.classes.values()] == [(100, 100), (300, 300)]
    assert set(report.ratios.values()) == {1} and "cmms" not in report.ratios


def test_the_guide_of_ocs_splits_by_weight():
    allocator = decide(ONE_AND_THREE, [item(n, "a", "b") for n in range(1000)], "equal-filling-ocs")
    assert allocator.report().classes["A"].value == pytest.approx(250, abs=45)


@pytest.mark.parametrize("algorithm", WEIGHTED)
@given(market=markets(weights=WEIGHTS), gamma=st.floats(0, 1))
def test_weighted_floors_hold_after_every_item(algorithm, market, gamma):
    dial = {"gamma": gamma} if ALGORITHMS[algorithm].takes("gamma") else {}
    allocator = Allocator(market[0], algorithm=algorithm, seed=1, **dial)
    for each in market[1]:
        allocator.allocate(each)
        assert allocator.report().violations == []


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@given(market=markets())
def test_equal_weights_of_any_size_change_nothing(algorithm, market):
    agents, items = market
    weighed = [{**agent, "weight": 0.3} for agent in agents]
    plain, same = decide(agents, items, algorithm), decide(weighed, items, algorithm)
    assert (same.decisions, same.report().ratios) == (plain.decisions, plain.report().ratios)


@pytest.mark.parametrize("algorithm", [name for name in ALGORITHMS if name not in WEIGHTED])
def test_an_algorithm_without_a_weighted_guarantee_names_one_that_has(algorithm):
    with pytest.raises(InputError, match=r"unequal weight: use equal-filling"):
        Allocator(ONE_AND_THREE, algorithm=algorithm)


@given(markets(weights=WEIGHTS, items=9), RANDOM)
def test_the_weighted_audit_follows_the_definitions(market, random):
    agents, items = market
    matching = any_matching(agents, items, random)
    classes = report_on(agents, items, matching).classes
    for name, figures in classes.items():
        own, part = (
            definitions.members(agents, name),
            figures.weight / sum(c.weight for c in classes.values()),
        )
        assert figures.prop == pytest.approx(
            definitions.optimistic(own, items, [part] * len(items)), abs=1e-7
        )
        for other in figures.optimistic:
            scale = figures.weight / classes[other].weight
            theirs = [y * scale for y in definitions.bundle(agents, items, matching, other)]
            expected = [
                f(own, items, theirs)
                for f in (definitions.optimistic, definitions.optimistic_minus_one)
            ]
            assert [
                figures.optimistic[other],
                figures.optimistic_minus_one[other],
            ] == pytest.approx(expected, abs=1e-7)
    assert_evidence_holds(agents, items, matching)


@pytest.mark.parametrize(
    ("capacity", "given_", "expected"), [(9, 1, (3, 0)), (4, 2, (4, 3)), (3, 2, (3, 3))]
)
def test_the_item_is_removed_before_the_bundle_is_scaled(capacity, given_, expected):
    agents = [ONE_AND_THREE[0], {**ONE_AND_THREE[1], "capacity": capacity}]
    heavy = report_on(
        agents, [item(n, "a", "b") for n in range(given_)], [{"a": 1}] * given_
    ).classes["B"]
    assert (heavy.optimistic["A"], heavy.optimistic_minus_one["A"]) == expected


@given(markets(agents=4, items=5, capacity=2, weights=st.sampled_from([1, 2, 3])))
def test_weighted_hindsight_is_leximin_by_weight(market):
    agents, items = market
    class_of, weight = (
        {a[key]: a[value] for a in agents}
        for key, value in (("agent", "class"), ("class", "weight"))
    )

    def values(matching):
        got = Counter(class_of[agent] for shares in matching for agent in shares)
        return sorted(got[name] / weight[name] for name in weight)

    ours = values([decision.shares for decision in hindsight(agents, items)[0]])
    assert ours == max(map(values, definitions.whole_matchings(agents, items)))


@pytest.mark.parametrize(("gamma", "twin"), [(0, "balance"), (1, "equal-filling")])
@given(market=markets(items=10))
def test_the_ends_of_the_dial_are_known_algorithms(gamma, twin, market):
    ours = shares_of(decide(*market, "threshold-filling", gamma=gamma))
    assert ours == [pytest.approx(shares) for shares in shares_of(decide(*market, twin))]


@given(markets(), st.floats(0, 1))
def test_threshold_filling_treats_a_capacity_as_that_many_agents(market, gamma):
    ours, copies = (
        [c.value for c in decide(*each, "threshold-filling", gamma=gamma).report().classes.values()]
        for each in (market, definitions.copied_out(*market))
    )
    assert ours == pytest.approx(copies, abs=1e-8)


def test_the_dial_buys_efficiency_where_equal_filling_has_least():
    report = decide(*instances.tight_usw(), "threshold-filling", gamma=0.5).report()
    assert report.ratios["usw"] >= 0.596
    assert report.floors == pytest.approx(
        {"usw": 1 - e**-0.5 / 1.5, "cef": 1 - exp(-0.5), "cprop": 1 - exp(-0.5)}
    )


def test_gamma_is_refused_where_it_would_do_nothing():
    with pytest.raises(InputError, match="only threshold-filling has"):
        Allocator(ONE_AND_THREE, algorithm="equal-filling", gamma=0.5)


def crowded(seed, classes, agents, likes):
    """More items than room, so that a scaled bundle often fills the class that envies it."""
    random = Random(seed)
    weights = [random.choice([1, 2, 3, random.uniform(0.5, 5)]) for _ in range(classes)]
    roster = [
        {
            "agent": f"a{n}",
            "class": f"C{n % classes}",
            "capacity": random.randint(1, 2),
            "weight": weights[n % classes],
        }
        for n in range(agents)
    ]
    names = [agent["agent"] for agent in roster]
    return roster, [item(n, *random.sample(names, likes)) for n in range(agents * 3 // 2)]


def test_the_flows_of_a_weighted_audit_grow_with_the_classes_and_not_with_their_pairs(monkeypatch):
    allocator = decide(*crowded(1, classes=30, agents=240, likes=60), "poorest-first")
    real, solves = flow.maximum_flow, []
    monkeypatch.setattr(flow, "maximum_flow", lambda *given: solves.append(1) or real(*given))
    allocator.report()
    assert len(solves) < 10 * 30


@pytest.mark.parametrize("likes", [4, 8, 14])
@pytest.mark.parametrize("seed", range(4))
def test_the_item_that_matters_most_is_found_in_crowded_markets(seed, likes):
    agents, items = crowded(seed, classes=4, agents=24, likes=likes)
    allocator = decide(agents, items, "poorest-first")
    classes, matching = allocator.report().classes, shares_of(allocator)
    for name, figures in classes.items():
        for other, found in figures.optimistic_minus_one.items():
            scale = figures.weight / classes[other].weight
            theirs = [y * scale for y in definitions.bundle(agents, items, matching, other)]
            own = definitions.members(agents, name)
            assert found == pytest.approx(
                definitions.optimistic_minus_one(own, items, theirs), abs=1e-7
            )
