import pytest

from classfair.lab import instances
from classfair.lab.mutations import Scope
from classfair.lab.search import search
from classfair.market.settings import new_settings
from tests.support.markets import decide


@pytest.mark.timeout(900)
def test_it_finds_the_half_of_envy_with_sizes_and_returns():
    settings = new_settings(algorithm="poorest-first", seed=0, unit="kg")
    assert search(settings, "cef1", 20_000, Scope(sizes=True, returns=True), 0.5).ratio == 0.5


@pytest.mark.parametrize(
    ("measure", "instance"),
    [
        ("usw", instances.tight_usw(3)),
        ("cef", instances.three_quarters()),
        ("cprop", instances.triangle(3)),
    ],
)
def test_it_does_as_much_harm_to_equal_filling_as_the_papers_instances_of_its_size(
    measure, instance
):
    known = decide(*instance, "equal-filling").report().ratios[measure] + 1e-9
    settings = new_settings(algorithm="equal-filling", seed=0)
    assert search(settings, measure, 20_000, Scope(), known).ratio <= known


@pytest.mark.parametrize("measure", ["usw", "cef1"])
@pytest.mark.parametrize(
    "chosen",
    [
        {"prefer": "need"},
        {"prefer": "distance", "slack": 1},
        {"prefer": "distance", "slack": 1, "weigh_by": "need"},
        {"tiers": True, "match": "all"},
        {"prefer": "need", "unit": "kg", "stops": 2},
    ],
    ids=lambda chosen: " ".join(chosen),
)
def test_it_finds_the_halves_under_each_way_of_choosing(chosen, measure):
    scope = Scope(sizes="unit" in chosen)
    worst = search(new_settings(seed=0, **chosen), measure, 20_000, scope, 0.5 + 1e-9)
    assert worst.ratio == pytest.approx(0.5)


@pytest.mark.parametrize("measure", ["usw", "cef1"])
def test_a_search_with_flights_and_pages_breaks_no_floor(measure):
    settings = new_settings(seed=0, flights=True, tiers=True)
    assert search(settings, measure, 1000, Scope(returns=True, pages=True)).ratio >= 0.5
