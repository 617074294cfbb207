"""Fairness over many periods: rotation, memory between classes, spans, and reports on ranges."""

from collections import Counter
from itertools import combinations, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from classfair import Allocator, InputError
from classfair.fairness.periods import PeriodSums
from classfair.market.agents.opening import first_period
from classfair.market.market import Market
from classfair.market.results import Decided, Duplicate
from classfair.market.settings import new_settings
from classfair.market.standing import agent_statuses
from classfair.offline.audited_market import MarketAudit
from classfair.schemas.arrival import Arrival
from classfair.schemas.events import Upgrade, new_change_id
from tests.support.markets import EVERY_ALGORITHM, apply, assert_holds, item, markets, report_on
from tests.support.seasons import days_of, generated_season, received, run_season

ROTATING = pytest.mark.parametrize("algorithm", ["match-and-shift", "poorest-first"])
ONE_CLASS = [{"agent": name, "class": "A", "capacity": 2} for name in "abc"]


def one_agent_each(*weights):
    return [
        {"agent": n, "class": n, "capacity": 2, "weight": w}
        for n, w in zip("abc", weights, strict=False)
    ]


def open_market(agents, **chosen):
    format_ = chosen.pop("format", 2)
    return Market(
        first_period(agents, new_settings(**chosen).model_copy(update={"format": format_}))
    )


def close(market):
    apply(market, {"type": "close", "period": market.period})


def change(market, kind, **fields):
    return apply(market, {"type": kind, "id": new_change_id(), **fields})


def taker(market, *likes):
    return next(iter(apply(market, item(market.seq, *likes))["shares"]), None)


@ROTATING
def test_equal_partners_of_one_class_get_equal_numbers(algorithm):
    allocator = run_season(ONE_CLASS, days_of(30, 2, *"abc"), algorithm=algorithm)
    assert received(allocator) == {"a": 20, "b": 20, "c": 20}


@pytest.mark.parametrize("span", [None, 6])
def test_weights_5_4_and_3_get_25_20_and_15(span):
    days = days_of(30, 2, *"abc")
    allocator = run_season(one_agent_each(5, 4, 3), days, algorithm="poorest-first", span=span)
    assert received(allocator) == {"a": 25, "b": 20, "c": 15}


def test_only_a_span_leaves_room_for_a_weight_that_one_period_has_none_for():
    agents, days = one_agent_each(9, 1), days_of(30, 2, *"ab")
    totals = [
        received(run_season(agents, days, algorithm="poorest-first", span=n)) for n in (1, 10)
    ]
    assert totals == [{"a": 30, "b": 30}, {"a": 54, "b": 6}]


@ROTATING
@pytest.mark.slow
def test_a_generated_season_is_fair_and_reaches_most_partners(algorithm):
    agents, days = generated_season()
    allocator = run_season(agents, days, algorithm=algorithm)
    report = allocator.report(periods=(1, 150))
    assert report.ratios["cef"] >= 0.95 and report.violations == []
    assert report.agents_served == len(received(allocator)) == 300 - report.agents_unserved > 280


@ROTATING
def test_format_1_never_rotates_and_an_upgrade_does_from_the_next_period(algorithm):
    market, takers = open_market(ONE_CLASS, algorithm=algorithm, format=1), []
    for period in range(1, 6):
        if period == 3:
            market.step(Upgrade(format=2))
        takers.append(taker(market, *"abc"))
        close(market)
    assert takers == list("aaabc")
    assert [agent.last_served for agent in agent_statuses(market)] == [3, 4, 5]


@given(market=markets(classes=1, items=14), cuts=st.sets(st.integers(1, 13)))
def test_within_a_class_the_order_is_last_period_then_chances_then_last_gift_then_row(market, cuts):
    agents, items = market
    live, last = open_market(agents), {agent["agent"]: (0, 0) for agent in agents}
    for number, each in enumerate(items):
        if not number or number in cuts:
            room, liked = {agent["agent"]: agent["capacity"] for agent in agents}, Counter()
            number and close(live)
        period = live.period
        liked.update(each["likes"])
        keys = {
            a: (last[a][0], liked[a] / room[a], last[a][1]) if period > 1 else (liked[a] / room[a],)
            for a in each["likes"]
            if room[a]
        }
        winner = min(keys, key=keys.get, default=None)
        assert taker(live, *each["likes"]) == winner
        if winner:
            room[winner], last[winner] = room[winner] - 1, (period, number + 1)


def test_a_class_that_is_absent_keeps_its_totals_and_its_weight_for_the_span():
    market = open_market(one_agent_each(1, 1), algorithm="poorest-first", span=9)
    assert [taker(market, "a") for _ in range(2)] == ["a", "a"]
    change(market, "leave", agent="a")
    for _ in range(2):
        close(market)
    change(market, "join", agent="a", weight=50, capacity=2, **{"class": "a"})
    assert [taker(market, *"ab") for _ in range(2)] == ["b", "b"]
    close(market)
    assert (market.opening.span_start, market.opening.weights["a"]) == (4, 50)


@pytest.mark.parametrize(
    ("fields", "start"),
    [
        ({}, 1),
        ({"span": 9}, 1),
        ({"span": 5}, 3),
        ({"weights": {"a": 2}}, 3),
        ({"algorithm": "greedy"}, 3),
    ],
)
def test_a_change_of_weights_algorithm_or_span_starts_a_new_span(fields, start):
    market = open_market(one_agent_each(1, 1), algorithm="poorest-first", span=9)
    close(market)
    change(market, "configure", **fields)
    close(market)
    assert market.opening.span_start == start


def test_a_span_is_refused_where_it_would_do_nothing():
    with pytest.raises(InputError, match="match-and-shift has no span: only poorest-first has"):
        Allocator(ONE_CLASS, span=7)
    old = open_market(ONE_CLASS, algorithm="poorest-first", format=1)
    for fields in ({"span": 7}, {"remember": 7}):
        assert "classfair upgrade" in change(old, "configure", **fields).reason


def test_a_class_that_joins_late_erases_nothing_that_another_was_owed():
    market = open_market(one_agent_each(1, 1), algorithm="greedy")
    audit = MarketAudit(market)

    def offer(name):
        audit.add(market.step(Arrival(name, ["a", "b"])))
        return audit.open.report().report

    offer("1")
    before = offer("2")
    change(market, "join", agent="c", **{"class": "c"})
    joined = audit.open.report().report
    assert (before.classes["b"].prop, joined.classes["b"].prop) == (1, pytest.approx(1))
    later = offer("3").classes
    assert (later["b"].prop, later["b"].mms, later["c"].joined_after) == (
        pytest.approx(4 / 3),
        1,
        2,
    )


def test_ids_count_for_as_long_as_was_asked_and_stay_forgotten():
    market = open_market(ONE_CLASS, remember=3)
    apply(market, item("o", "a"))
    for _ in range(2):
        close(market)
    assert apply(market, item("o", "a")) == Duplicate(1)
    apply(market, item("p", "a"))
    change(market, "configure", remember=1)
    close(market)
    change(market, "configure", remember=400)
    close(market)
    assert [apply(market, item(name, "a"))["seq"] for name in "op"] == [3, 4]


def test_the_long_memory_forgets_the_oldest_periods_once_there_are_too_many_ids():
    market, remembered = open_market(ONE_CLASS, remember=400, max_ids=10), []
    for size in (4, 4, 2, 1, 20, 0, 0):
        for _ in range(size):
            taker(market, "a")
        close(market)
        remembered.append(market.opening.remembered.start)
    assert remembered == [1, 1, 1, 2, 5, 6, 6]


@pytest.mark.parametrize(
    "algorithm", ["match-and-shift", "poorest-first", "equal-filling", "ranking"]
)
@given(data=st.data(), cuts=st.lists(st.integers(0, 10), min_size=1, max_size=3))
def test_a_report_over_periods_is_the_audit_of_one_market_of_agent_days(algorithm, data, cuts):
    weighted = algorithm in ("poorest-first", "equal-filling")
    agents, items = data.draw(markets(items=10, weights=st.integers(1, 3) if weighted else None))
    ends = [0, *sorted(cuts), 10]
    days = [items[start:end] for start, end in pairwise(ends)]
    allocator = run_season(agents, days, algorithm=algorithm)
    first = data.draw(st.integers(1, len(days)))
    last = data.draw(st.integers(first, len(days)))
    made = [each for each in allocator.decisions if first <= each.period <= last]
    likes = {each["item"]: each["likes"] for each in items}
    expected = report_on(
        [{**a, "agent": f"{a['agent']}@{day}"} for day in range(first, last + 1) for a in agents],
        [item(d.item, *(f"{a}@{d.period}" for a in likes[d.item])) for d in made],
        [{f"{a}@{d.period}": share for a, share in d.shares.items()} for d in made],
    ).to_dict()
    report = allocator.report(periods=(first, last))
    for figures in expected["classes"].values():
        del figures["agents"]
        for name in ("mms", "optimistic_minus_one") if algorithm == "equal-filling" else ():
            figures.pop(name, None)  # Its items count as split, even if none happens to be.
    expected["ratios"] = {measure: expected["ratios"][measure] for measure in report.ratios}
    names = (
        "items",
        "unmatched",
        "unwanted",
        "usw",
        "max_usw",
        "non_wasteful",
        "ratios",
        "classes",
    )
    assert_holds(report.to_dict(), {name: expected[name] for name in names})
    served = {agent for each in made for agent in each.shares}
    unserved = {agent for each in made for agent in likes[each.item]} - served
    assert (report.periods, report.agents_served, report.agents_unserved) == (
        (first, last),
        len(served),
        len(unserved),
    )


NAMES, CLASSES = st.sampled_from("abcde"), st.sampled_from("ABC")
ARRIVE = st.lists(NAMES, min_size=1, max_size=3)
STEPS = st.lists(
    st.one_of(
        ARRIVE,
        ARRIVE,
        ARRIVE,
        ARRIVE,
        st.just("close"),
        st.just("close"),
        st.fixed_dictionaries(
            {"type": st.sampled_from(["leave", "pause", "resume"]), "agent": NAMES}
        ),
        st.fixed_dictionaries(
            {
                "type": st.just("join"),
                "agent": NAMES,
                "class": CLASSES,
                "capacity": st.integers(1, 2),
            },
            optional={"weight": st.integers(1, 4)},
        ),
        st.fixed_dictionaries({"type": st.just("update"), "agent": NAMES, "class": CLASSES}),
        st.fixed_dictionaries(
            {"type": st.just("configure")},
            optional={
                "weights": st.dictionaries(CLASSES, st.integers(1, 4), max_size=1),
                "algorithm": st.sampled_from(EVERY_ALGORITHM),
                "span": st.integers(1, 4),
            },
        ),
    ),
    min_size=10,
    max_size=30,
)


@pytest.mark.parametrize(
    ("algorithm", "span"),
    [("match-and-shift", 1), ("poorest-first", 1), ("poorest-first", 4), ("threshold-filling", 1)],
)
@given(steps=STEPS)
def test_every_floor_that_is_claimed_holds_through_roster_and_weight_changes(
    algorithm, span, steps
):
    agents = [
        {"agent": name, "class": class_} for name, class_ in zip("abcde", "AABBC", strict=True)
    ]
    market = open_market(agents[:4], algorithm=algorithm, span=span, seed=1)
    audit = MarketAudit(market)
    for number, step in enumerate(steps):
        if step == "close":
            close(market)
            audit.close()
        elif isinstance(step, dict):
            apply(market, {"id": number, **step})
        elif isinstance(result := market.step(Arrival(str(number), step)), Decided):
            audit.add(result)
            assert audit.open.report().report.violations == []
    periods = [*audit.closed, audit.open.report()]
    for first, last in combinations(range(len(periods) + 1), 2):
        assert PeriodSums(periods[first:last]).report().violations == []


@pytest.mark.parametrize(
    ("settings", "periods", "floors"),
    [
        ({}, (2, 5), {"usw", "cef1", "cmms"}),
        ({"algorithm": "equal-filling"}, (2, 5), {"usw", "cef", "cprop"}),
        ({"algorithm": "poorest-first"}, (2, 2), {"usw", "cef1", "cmms"}),
        ({"algorithm": "poorest-first"}, (2, 5), {"usw"}),
        ({"algorithm": "poorest-first", "span": 3}, (4, 5), {"usw", "cef1", "cmms"}),
        ({"algorithm": "poorest-first", "span": 3}, (5, 5), {"usw"}),
        ({"algorithm": "poorest-first", "span": 3}, (1, 4), {"usw"}),
    ],
)
def test_a_range_states_just_the_floors_that_hold_for_it(settings, periods, floors):
    allocator = run_season(one_agent_each(1, 1), days_of(6, 1, *"ab"), **settings)
    assert allocator.report(periods=periods).floors.keys() == floors


def test_a_period_that_repays_its_span_is_no_violation():
    days = [[item(n, "a") for n in range(2)], [item(f"o{n}", "a", "b") for n in range(2)]]
    report = run_season(one_agent_each(1, 1), days, algorithm="poorest-first", span=2).report()
    assert (report.ratios["cef1"], report.floors, report.violations) == (0, {"usw": 0.5}, [])
    assert (report.span.periods, report.span.ratios["cef1"], report.span.floors["cef1"]) == (
        (1, 2),
        1,
        0.5,
    )


def test_a_class_that_comes_back_costs_match_and_shift_its_floor_over_the_range():
    market = open_market([{"agent": name, "class": name} for name in "ab"])
    audit = MarketAudit(market)
    for day in range(4):
        change(market, "join", agent="b", **{"class": "b"})
        audit.add(market.step(Arrival(str(day), ["a", "b"])))
        change(market, "leave", agent="b")
        close(market)
        audit.close()
    report = audit.over(2, 4)
    assert (report.ratios["cef1"], report.floors, report.violations) == (0, {"usw": 0.5}, [])
