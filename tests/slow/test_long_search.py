from classfair.lab.mutations import Scope
from classfair.lab.search import search
from classfair.market.opening import new_settings


def test_it_finds_the_half_of_envy_with_sizes_and_returns():
    settings = new_settings(algorithm="poorest-first", seed=0, unit="kg")
    assert search(settings, "cef1", 20_000, Scope(sizes=True, returns=True), 0.5).ratio == 0.5
