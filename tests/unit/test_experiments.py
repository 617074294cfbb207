from math import e

import pytest

from classfair.lab import workloads
from classfair.lab.adversaries import ADVERSARIES, Game
from classfair.lab.compare import run_seeds, score
from classfair.lab.guarantees import measure_guarantees
from classfair.lab.instances import roster
from tests.support.markets import EVERY_ALGORITHM, item


def play(name, algorithm, size=40):
    ADVERSARIES[name].play(game := Game(algorithm, seed=1), size)
    return game.allocator.report(allocated=True)


@pytest.mark.parametrize(
    ("adversary", "algorithm", "ratio"),
    [
        ("cef1", "match-and-shift", 0.5),
        ("cmms", "match-and-shift", 0.5),
        ("usw", "match-and-shift", 0.5),
        ("usw", "balance", pytest.approx(1 - 1 / e, abs=0.01)),
        ("three-quarters", "equal-filling", 0.75),
        ("cprop-allocated", "equal-filling", pytest.approx(1 - 1 / e, abs=0.025)),
    ],
)
def test_each_adversary_reaches_its_bound(adversary, algorithm, ratio):
    assert play(adversary, algorithm).ratios[ADVERSARIES[adversary].measure] == ratio


@pytest.mark.parametrize("algorithm", EVERY_ALGORITHM)
def test_no_adversary_breaks_a_per_run_floor(algorithm):
    assert [play(name, algorithm, size=8).violations for name in ADVERSARIES] == [[]] * 5


def test_measured_worst_cases_lie_at_or_just_above_the_floors():
    rows = list(measure_guarantees(size=30, seeds=40))
    assert len(rows) == 9
    for row in rows:
        assert row.floor <= row.measured.mean <= row.floor + (0.1 if row.in_expectation else 0.02)


def test_an_expected_ratio_compares_means_and_is_not_the_mean_of_ratios():
    reports = run_seeds(
        roster(A=["a"], B=["b"]), [item("o", "a", "b")], "equal-ranking", range(400)
    )
    cef = score(reports).ratios["cef"]
    assert {report.ratios["cef"] for report in reports} == {0}
    assert 0.6 < cef.low <= cef.mean <= cef.high <= 1


@pytest.mark.parametrize("make", [workloads.food_bank, workloads.ads, workloads.uniform])
def test_a_workload_has_the_size_asked_for_and_follows_its_seed(make):
    first, again, other = (make(items=70, agents=23, seed=seed) for seed in (1, 1, 2))
    items = list(first.items)
    assert (len(first.agents), len(items)) == (23, 70)
    assert (first.agents, items) == (again.agents, list(again.items))
    assert items != list(other.items)
