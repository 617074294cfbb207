import hashlib
import json
from collections import Counter
from math import exp, sqrt
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from classfair import Allocator
from classfair.market.agents.opening import first_period
from classfair.market.market import Market
from classfair.market.settings import new_settings
from classfair.matching.ledger import overwrite
from tests.support import definitions
from tests.support.markets import (
    EVERY_ALGORITHM,
    apply,
    decide,
    item,
    likers,
    markets,
    random_market,
    shares_of,
)
from tests.support.processes import ROOT

EVERY = pytest.mark.parametrize("algorithm", EVERY_ALGORITHM)
HUGE = st.sampled_from([1, 2, 7, 10**5, 10**9])


def merged(shares):
    total = Counter()
    for copy, share in shares.items():
        total[copy.partition("#")[0]] += float(share)
    return dict(total)


@EVERY
@given(market=markets(), seed=st.integers(0, 2**63 - 1))
def test_every_per_run_floor_holds_after_every_item(algorithm, market, seed):
    agents, items = market
    allocator = Allocator(agents, algorithm=algorithm, seed=seed)
    for each in items:
        allocator.allocate(each)
        assert allocator.report().violations == []


@EVERY
@given(market=markets(capacity=HUGE, items=12))
def test_floors_hold_with_capacities_of_any_size(algorithm, market):
    assert decide(*market, algorithm).report().violations == []


@EVERY
@given(market=markets(), random=st.randoms(use_true_random=False))
def test_the_order_of_likes_does_not_matter(algorithm, market, random):
    agents, items = market
    mixed = [item(o["item"], *random.sample(o["likes"] * 2, 2 * len(o["likes"]))) for o in items]
    assert decide(agents, mixed, algorithm).decisions == decide(agents, items, algorithm).decisions


@EVERY
def test_decisions_on_a_given_log_never_change(algorithm):
    """Stored logs must replay for ever. If this fails, mend the code and not the digest."""
    pinned = json.loads((ROOT / "tests/pinned/decisions.json").read_text())
    assert digest_of_decisions(algorithm) == pinned[algorithm]


def digest_of_decisions(algorithm):
    lines = (ROOT / "tests/pinned/market.json").read_text()
    shares = shares_of(decide(*json.loads(lines), algorithm, seed=2022))
    return hashlib.sha256(json.dumps(shares, sort_keys=True).encode()).hexdigest()


@given(markets(items=10))
def test_equal_filling_is_the_papers_algorithm_on_the_copied_out_market(market):
    exact = definitions.equal_filling(*definitions.copied_out(*market))
    for ours, theirs in zip(shares_of(decide(*market, "equal-filling")), exact, strict=True):
        assert ours == pytest.approx(merged(theirs), abs=1e-9)


def test_equal_filling_keeps_a_small_share_exact_beside_a_huge_agent():
    agents = [{"agent": "big", "class": "A", "capacity": 10**9}, {"agent": "small", "class": "A"}]
    last = shares_of(decide(agents, [item("1", "big"), item("2", "big", "small")], "equal-filling"))
    assert last[1]["small"] == pytest.approx(2 / (10**9 + 1), rel=1e-9)
    assert sum(last[1].values()) == pytest.approx(1, abs=1e-15)


def test_a_filled_agent_gets_no_dust():
    agents = [{"agent": f"a{n}", "class": f"C{n}"} for n in range(7)]
    items = [item(f"o{n}", *(agent["agent"] for agent in agents)) for n in range(8)]
    assert shares_of(decide(agents, items, "equal-filling"))[7] == {}


@given(markets(items=12))
def test_match_and_shift_serves_the_first_class_in_line_and_its_least_spoilt_agent(market):
    agents, items = market
    line = list(dict.fromkeys(agent["class"] for agent in agents))
    room, liked = {agent["agent"]: agent["capacity"] for agent in agents}, Counter()
    for each, shares in zip(items, shares_of(decide(agents, items)), strict=True):
        liked.update(each["likes"])
        able = [a for a in agents if a["agent"] in each["likes"] and room[a["agent"]]]
        if not able:
            assert shares == {}
            continue
        winner = min(
            able, key=lambda a: (line.index(a["class"]), liked[a["agent"]] / room[a["agent"]])
        )
        assert shares == {winner["agent"]: 1}
        room[winner["agent"]] -= 1
        line.append(line.pop(line.index(winner["class"])))


def unselected_copies(agents, items):
    """For each agent, the exact chance that a given unit is never selected, and its guide mass."""
    market = Market(first_period(agents, new_settings(algorithm="equal-filling-ocs")))
    ocs, capacity = market.algorithm, market.ledger.capacity
    chances = {(0.0,) * len(agents): 1.0}
    for each in items:
        step, after = ocs.guide_step(list(likers(market.roster, each))), Counter()
        for selected, chance in chances.items():
            overwrite(ocs.selected, selected)
            odds = ocs.odds(step)
            if not odds:
                after[selected] += chance
            for agent, weight in odds.items():
                more = (*selected[:agent], selected[agent] + 1, *selected[agent + 1 :])
                after[more] += chance * weight / sum(odds.values())
        ocs.match(None, [], step)
        chances = after
    return [
        (sum(chance * (1 - s[a] / size) for s, chance in chances.items()), ocs.guide[a] / size)
        for a, size in enumerate(capacity)
    ]


@given(markets(agents=5, items=7))
def test_the_selection_rule_meets_its_bound_by_exact_enumeration(market):
    for chance, y in unselected_copies(*market):
        assert chance <= exp(-y - y**2 / 2 - (4 - 2 * sqrt(3)) / 3 * y**3) + 1e-12


@given(markets(agents=3, items=5, capacity=2))
def test_the_selection_rule_treats_a_capacity_as_that_many_agents(market):
    ours = unselected_copies(*market)
    expected = [
        pair for agent, pair in zip(market[0], ours, strict=True) for _ in range(agent["capacity"])
    ]
    copies = unselected_copies(*definitions.copied_out(*market))
    assert [x for pair in copies for x in pair] == pytest.approx([x for p in expected for x in p])


def test_the_selection_rule_weighs_by_the_mass_before_the_round():
    agents = [{"agent": name, "class": name} for name in "abc"]
    chance_a = unselected_copies(agents, [item("1", "a", "b"), item("2", "a", "c")])[0][0]
    weight = exp(0.5 + 0.5**2 / 2 + (4 - 2 * sqrt(3)) / 3 * 0.5**3)
    assert chance_a == pytest.approx(0.5 * 1 / (1 + weight))


def test_the_selection_rule_survives_a_guide_far_above_capacity():
    agents = [{"agent": "a", "class": "A"}, {"agent": "b", "class": "B"}]
    market = Market(first_period(agents, new_settings(algorithm="equal-filling-ocs")))
    market.algorithm.guide[0] = 500.0
    assert apply(market, item("o", "a", "b"))["shares"] == {"a": 1}


@pytest.mark.parametrize(
    "algorithm", ["equal-filling-ocs", "equal-ranking", "ranking", "random-class"]
)
def test_a_randomised_algorithm_fills_an_agent_as_it_would_fill_its_copies(algorithm):
    agents = [
        {"agent": "a", "class": "A", "capacity": 3},
        {"agent": "b", "class": "A", "capacity": 1},
        {"agent": "c", "class": "B", "capacity": 2},
    ]
    items = [item(f"o{n}", "a", "b", "c") for n in range(3)]

    def mean_loads(market):
        loads = Counter()
        for seed in range(1500):
            for shares in shares_of(decide(*market, algorithm, seed)):
                loads.update(merged(shares))
        return {agent: load / 1500 for agent, load in loads.items()}

    copies = definitions.copied_out(agents, items)
    assert mean_loads((agents, items)) == pytest.approx(mean_loads(copies), abs=0.1)


def test_equal_ranking_draws_a_class_even_when_it_is_full():
    agents = [{"agent": "a", "class": "A"}, {"agent": "b", "class": "B"}]
    items = [item("1", "a"), item("2", "a", "b")]
    wasted = [not shares_of(decide(agents, items, "equal-ranking", s))[1] for s in range(400)]
    assert 160 < sum(wasted) < 240


@EVERY
def test_a_duplicate_or_a_rejected_item_shifts_no_draw(algorithm):
    agents, items = random_market(3, items=60)
    market, random = (
        Market(first_period(agents, new_settings(algorithm=algorithm, seed=1))),
        Random(0),
    )
    shares = []
    for n, each in enumerate(items):
        shares.append(apply(market, each)["shares"])
        apply(market, random.choice([items[random.randint(0, n)], item("x", "nobody")]))
    assert shares == shares_of(decide(agents, items, algorithm))


@given(markets(items=10), st.integers(0, 99))
def test_the_non_wasteful_wrapper_leaves_no_agent_with_less(market, seed):
    advised, wrapped = (
        Counter(agent for shares in shares_of(decide(*market, name, seed)) for agent in shares)
        for name in ("equal-ranking", "equal-ranking+non-wasteful")
    )
    assert wrapped >= advised


def test_independent_rounding_draws_by_the_guide_and_forgets_earlier_draws():
    agents = [{"agent": name, "class": name, "capacity": 2} for name in "ab"]
    items = [item("1", "a", "b"), item("2", "a", "b")]
    runs = Counter(
        str(shares_of(decide(agents, items, "independent-rounding", s))) for s in range(800)
    )
    assert list(runs.values()) == pytest.approx([200] * 4, abs=40)
