"""A comparison with settings for choosing."""

import pytest

from classfair import Agent, Allocator
from classfair.errors import InputError
from classfair.lab.compare import compare
from classfair.lab.rescue import food_rescue
from classfair.matching import ALGORITHMS
from classfair.services.cli.chart import save_chart
from classfair.services.cli.comparison_tables import show_comparison

ONLY = ["poorest-first"]
TWO = [
    Agent(agent="a", class_="A", capacity=30, wants=["bread"], need=1, lat=50, lon=0),
    Agent(agent="b", class_="B", capacity=30, wants=["bread", "meat"], need=3, lat=51, lon=0),
]


def items(count, **fields):
    return [{"item": f"o{n}", "tags": ["bread"]} | fields for n in range(count)]


def test_each_row_is_what_a_market_with_its_settings_reports():
    agents, made = food_rescue(items=45, agents=10)
    made = [each | {"size": 1 + n % 4} for n, each in enumerate(made)]
    del made[0]["attributes"]
    days = [made[:15], made[15:30], made[30:]]
    own = {"span": "month", "prefer": "distance", "slack": 3, "stops": 2}
    found = compare(agents, days, range(1), ONLY, unit="kg", new_months={2}, weigh_by="need", **own)
    assert [each.settings for each in found.results] == [own, None, None]
    assert found.hindsight_lacks == list(own)
    assert [each.settings["slack"] for each in found.slack_sweep] == [0, 2, 3, 4, 10, 20, 40, 100]
    for score in (*found.results[:2], found.slack_sweep[-1]):
        market = Allocator(agents, unit="kg", weigh_by="need", **score.settings or {})
        for number, day in enumerate(days):
            if number:
                market.close_period(new_month=number == 2)
            market.allocate_many(day)
        report = market.report(periods=(1, 3))
        assert score.values == {name: each.value for name, each in report.classes.items()}
        if score.settings:
            assert score.deliveries == report.deliveries
            assert score.mean_km == pytest.approx(report.mean_km)
    assert found.results[0].worst_class.ratio == found.results[0].ratios["cprop"].mean


def test_every_row_has_its_distance(tmp_path):
    placed = items(4, attributes={"lat": 50, "lon": 0})
    found = compare(TWO, [placed], range(2), prefer="distance", slack=9)
    rows = {each.algorithm: each for each in found.results[1:]}
    assert rows.keys() == {*ALGORITHMS, "hindsight"}
    assert (found.results[0].mean_km, found.results[0].worst_class.class_) == (0, "B")
    for name, stops in {"poorest-first": 4, "equal-filling": 8, "hindsight": 4}.items():
        assert (rows[name].deliveries, round(rows[name].mean_km)) == (stops, 56)
    save_chart(tmp_path / "chart.svg", found)
    assert "the first row, by slack" in (tmp_path / "chart.svg").read_text()


@pytest.mark.parametrize("scale", [1, 10**6])
def test_every_row_has_the_weights_by_need(scale):
    agents = [
        Agent(agent=f"a{n}", class_="AB"[n > 0], capacity=9, wants=["bread"], need=scale)
        for n in range(4)
    ]
    days = [items(8)[:4], items(8)[4:]]
    found = compare(agents, days, range(2), weigh_by="need")
    assert ("match-and-shift" in found.refused, found.hindsight_lacks) == (True, [])
    rows = {each.algorithm: each.values for each in found.results}
    for name in ("poorest-first", "equal-filling", "hindsight"):
        assert rows[name] == pytest.approx({"A": 2, "B": 6})


def test_every_row_matches_all_tags():
    found = compare(TWO, [items(4, tags=["bread", "meat"])], range(2), match="all")
    assert {each.values["A"] for each in found.results} == {0}


def test_the_own_stops_of_an_item_count_only_in_the_row_that_has_stops(capsys):
    lot = items(1, size=50, stops=2, crate=25)
    found = compare(TWO, [lot], range(2), unit="kg", stops=1)
    placed = [(each.usw.mean, each.worst_class.ratio) for each in found.results]
    assert (placed[0], placed[1], placed[-1]) == ((50, 1), (0, 0), (0, 0))
    show_comparison(found, 2)
    assert "hindsight does not cover --stops 1." in capsys.readouterr().out


def test_without_such_settings_it_states_what_it_always_did():
    found = compare(TWO, [items(2)], range(2), ONLY, span=2, prefer="room").to_dict()
    assert found.keys() == {"items", "max_usw", "results", "sweep", "refused"}
    assert not {"settings", "deliveries", "mean_km", "worst_class"} & found["results"][0].keys()


@pytest.mark.parametrize(
    ("algorithms", "settings", "fault"),
    [
        (["poorest-first", "greedy"], {"prefer": "need"}, "greedy has no prefer"),
        (["equal-filling"], {"weigh_by": "need"}, "equal-filling has no weigh-by"),
        (["greedy"], {"span": 2}, "greedy has no span"),
        ([], {"slack": 2}, "needs --prefer distance"),
        ([], {"stops": 2}, "need a market with a --unit"),
    ],
)
def test_settings_that_do_not_fit_are_refused(algorithms, settings, fault):
    with pytest.raises(InputError, match=fault):
        compare(TWO, [items(1)], range(2), algorithms, **settings)
