from collections import Counter
from random import Random

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from classfair import InputError, audit, hindsight
from classfair.fairness.evidence import find_evidence
from classfair.lab import instances
from tests.support import definitions
from tests.support.markets import (
    AGENTS,
    any_matching,
    decide,
    item,
    markets,
    random_market,
    report_on,
    shares_of,
    tally_of,
)

RANDOM = st.randoms(use_true_random=False)


def audited(agents, items, matching, **options):
    decisions = [{"item": o["item"], "shares": s} for o, s in zip(items, matching, strict=True)]
    return audit(agents, items, decisions, **options)


def networkx_value(capacities, items, amounts):
    scale, graph = 10**15, nx.DiGraph()  # Python's integers are exact at any size.
    graph.add_nodes_from("st")
    for each, amount in zip(items, amounts, strict=True):
        graph.add_edge("s", each["item"], capacity=round(amount * scale))
        graph.add_edges_from((each["item"], a) for a in each["likes"] if a in capacities)
    graph.add_edges_from((a, "t", {"capacity": size * scale}) for a, size in capacities.items())
    return nx.maximum_flow_value(graph, "s", "t") / scale


@pytest.mark.parametrize("seed", range(12))
def test_the_audit_agrees_with_networkx_on_split_items_and_mixed_capacities(seed):
    random = Random(seed)
    agents, items = random_market(seed, agents=24, items=150, classes=3)
    for agent in agents:
        agent["capacity"] = random.choice([1, 1, 1, 2, 3, 1000, 10**9, 10 ** random.randint(0, 9)])
    matching = any_matching(agents, items, random, split=True)
    if seed % 2:
        matching = shares_of(decide(agents, items, "equal-filling"))
    report, ones = report_on(agents, items, matching), [1] * len(items)
    everyone = {agent["agent"]: agent["capacity"] for agent in agents}
    assert report.max_usw == networkx_value(everyone, items, ones)
    for name, figures in report.classes.items():
        own = definitions.members(agents, name)
        assert figures.prop == pytest.approx(networkx_value(own, items, [1 / 3] * 150), abs=1e-6)
        for other, value in figures.optimistic.items():
            theirs = definitions.bundle(agents, items, matching, other)
            assert value == pytest.approx(networkx_value(own, items, theirs), abs=1e-6)


@given(markets(), RANDOM, st.booleans())
def test_evidence_is_a_possible_matching_worth_what_the_ratio_says(market, random, split):
    assert_evidence_holds(*market, any_matching(*market, random, split))


def assert_evidence_holds(agents, items, matching):
    report, likes = report_on(agents, items, matching), {o["item"]: o["likes"] for o in items}
    for measure in (measure for measure, ratio in report.ratios.items() if ratio < 1):
        found = find_evidence(tally_of(agents, items, matching), list(likes), report, measure)
        assert found.received == pytest.approx(report.ratios[measure] * found.possible, abs=1e-7)
        room = {agent["agent"]: agent["capacity"] for agent in agents}
        supply = dict.fromkeys(likes, 1)
        if witness := found.witness:
            room = definitions.members(agents, witness.class_)
            if witness.other:
                scale = report.classes[witness.class_].weight / report.classes[witness.other].weight
                theirs = definitions.bundle(agents, items, matching, witness.other)
                supply = {
                    o: y * scale * (o != found.without) for o, y in zip(likes, theirs, strict=True)
                }
        for edge in found.matching:
            assert edge.agent in likes[edge.item]
            room[edge.agent] -= edge.share
            supply[edge.item] -= edge.share
        assert min(*room.values(), *supply.values()) > -1e-7


@given(markets(agents=5, items=6, capacity=2, classes=2), RANDOM)
def test_pessimistic_values_are_the_smallest_maximal_matchings(market, random):
    agents, items = market
    matching = any_matching(agents, items, random)
    for name, figures in audited(agents, items, matching, pessimistic=True).classes.items():
        own = definitions.members(agents, name)
        for other, bounds in figures.pessimistic.items():
            held = definitions.bundle(agents, items, matching, other)
            assert bounds.low == bounds.high == definitions.pessimistic(own, items, held)
            fewer = [[*held[:n], 0, *held[n + 1 :]] for n, y in enumerate(held) if y]
            least = min((definitions.pessimistic(own, items, rest) for rest in fewer), default=0)
            assert figures.pessimistic_minus_one[other].to_dict() == {"low": least, "high": least}


def test_the_papers_matching_is_pef_but_not_cef():
    matching = [{"b1": 1}, {"a1": 1}, {"b2": 1}]
    ratios = audited(*instances.pessimal_not_optimistic(), matching, pessimistic=True).ratios
    assert (ratios["cef"], ratios["pef"], ratios["pef1"]) == (0.5, 1, 1)


def test_out_of_time_pessimistic_values_are_bounds():
    matching = [{"b1": 1}, {"a1": 1}, {"b2": 1}]
    report = audited(*instances.pessimal_not_optimistic(), matching, pessimistic=True, time_limit=0)
    assert report.classes["A"].pessimistic["B"].to_dict() == {"low": 1, "high": 2}
    assert report.ratio_bounds["pef"].to_dict() == {"low": 0.5, "high": 1}


def test_shares_over_allocated_items_leave_out_the_rest():
    items = [item(f"o{n}", "a1", "b1") for n in range(4)]
    report = audited(AGENTS, items, [{"a1": 1}, {"b1": 1}, {}, {}], allocated=True)
    assert (report.ratios["cprop"], report.ratios["cprop_allocated"]) == (0.5, 1)


def test_a_wider_tolerance_accepts_rounded_shares():
    items, matching = [item("o", "a1", "a2", "b1")], [{"a1": 0.334, "a2": 0.334, "b1": 0.334}]
    with pytest.raises(InputError, match="more than the item"):
        audited(AGENTS, items, matching)
    assert audited(AGENTS, items, matching, tolerance=0.01).non_wasteful


@given(markets(agents=5, items=5, capacity=2))
def test_hindsight_is_the_leximin_maximum_matching_and_is_cef1(market):
    agents, items = market
    class_of = {agent["agent"]: agent["class"] for agent in agents}

    def values(matching):
        got = Counter(class_of[agent] for shares in matching for agent in shares)
        return sorted(got[name] for name in set(class_of.values()))

    decisions, report = hindsight(agents, items)
    best = max(map(values, definitions.whole_matchings(agents, items)))
    assert values([decision.shares for decision in decisions]) == best
    assert (report.ratios["usw"], report.ratios["cef1"]) == (1, 1)


@pytest.mark.parametrize("seed", range(3))
def test_hindsight_on_larger_markets(seed):
    report = hindsight(*random_market(seed, items=240, classes=9))[1]
    assert (report.ratios["usw"], report.ratios["cef1"]) == (1, 1)
