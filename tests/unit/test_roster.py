from datetime import datetime

import pytest

from classfair import InputError, Policy
from classfair.market.agents.edits import plan
from classfair.market.agents.opening import first_period
from classfair.market.market import Market
from classfair.market.results import Applied, Duplicate, Rejection
from classfair.market.schedule import check_new_schedule, next_close
from classfair.market.settings import new_settings
from classfair.market.standing import agent_statuses
from classfair.schemas.events import new_change_id
from tests.support.markets import AGENTS, apply, item


@pytest.fixture
def market():
    return Market(first_period(AGENTS, new_settings()))


def change(market, kind, **fields):
    return apply(market, {"type": kind, "id": new_change_id(), **fields})


def close(market, period=None):
    return apply(market, {"type": "close", "period": period or market.period})


def takers(market, *items):
    return [next(iter(apply(market, each)["shares"]), None) for each in items]


def test_closing_renews_capacities_and_keeps_the_queue_and_seq(market):
    assert takers(market, item("1", "a2"), item("2", "a2")) == ["a2", None]
    close(market)
    assert apply(market, item("3", "a2", "b1")) == {
        "seq": 3,
        "period": 2,
        "item": "3",
        "shares": {"b1": 1},
    }
    assert takers(market, item("4", "a2")) == ["a2"]


def test_a_close_names_its_period_so_it_happens_once(market):
    assert (close(market, 1), close(market, 1)) == (Applied(closed=True), Duplicate())
    assert close(market, 5) == Rejection("period 5 has not begun: this is 2")


def test_an_id_is_remembered_for_its_period_and_the_next(market):
    apply(market, item("o", "a1"))
    close(market)
    assert apply(market, item("o", "a1")) == Duplicate(1)
    close(market)
    assert apply(market, item("o", "a1"))["seq"] == 2


def test_a_change_sent_twice_is_made_once_and_shares_no_id_with_an_item(market):
    pause = {"type": "pause", "id": "x", "agent": "a1"}
    apply(market, pause)
    change(market, "resume", agent="a1")
    assert apply(market, pause) == Duplicate()
    assert takers(market, item("x", "a1")) == ["a1"]


def test_an_agent_that_is_away_is_passed_over_and_comes_back_with_its_load(market):
    takers(market, item("1", "a2"))
    change(market, "pause", agent="b1")
    change(market, "leave", agent="a2")
    assert takers(market, item("2", "a2", tags=["fresh"])) == [None]
    change(market, "resume", agent="b1")
    change(market, "join", agent="a2", capacity=5, **{"class": "B"})
    assert takers(market, item("3", "a2"), item("4", tags=["fresh"])) == [None, "b1"]
    close(market)
    assert (
        list(agent_statuses(market))[1].to_dict().items() >= {"class": "B", "remaining": 5}.items()
    )


def test_a_new_class_enters_just_ahead_of_those_that_were_served(market):
    takers(market, item("1", "a1"))
    change(market, "join", agent="c1", **{"class": "C"})
    assert takers(market, *(item(n, "a1", "b1", "c1") for n in "234")) == ["b1", "c1", "a1"]


def test_a_class_counts_until_the_end_of_the_period_in_which_it_left(market):
    change(market, "leave", agent="b1")
    assert list(market.roster.classes) == ["A", "B"]
    close(market)
    assert list(market.roster.classes) == ["A"]
    assert takers(market, item("1", "b1")) == [None]


def test_wants_change_at_once_but_capacity_and_algorithm_wait(market):
    change(market, "update", agent="a2", capacity=2, wants=["dry"])
    change(market, "configure", algorithm="equal-filling")
    assert takers(market, item("1", tags=["dry"]), item("2", tags=["dry"])) == ["a2", None]
    close(market)
    assert apply(market, item("3", "a1", tags=["dry"]))["shares"] == {"a1": 0.5, "a2": 0.5}


@pytest.mark.parametrize(
    ("kind", "fields", "reason"),
    [
        ("join", {"agent": "a1", "class": "A"}, "already on the roster"),
        ("pause", {"agent": "zz"}, 'no agent "zz"'),
        ("configure", {"algorithm": "magic"}, 'no algorithm "magic"'),
        ("configure", {"weights": {"Z": 1}}, 'no class "Z"'),
        ("configure", {"weights": {"A": 2}}, "no guarantee for classes of unequal weight"),
        ("join", {"agent": "c1", "class": "C", "weight": 2}, "no guarantee"),
        ("join", {"agent": "a3", "class": "A", "weight": 2}, "has the weight 1, not 2"),
    ],
)
def test_a_refused_change_changes_nothing(market, kind, fields, reason):
    before = market.roster.renewed(2, 0, {})
    assert reason in change(market, kind, **fields).reason
    assert market.roster.renewed(2, 0, {}) == before


def test_an_edited_file_becomes_just_the_changes_that_it_needs(market):
    edited = [{**AGENTS[0], "capacity": 9}, AGENTS[2], {"agent": "c1", "class": "C", "weight": 3}]
    edits = [edit for _, edit in plan(market.roster, edited, "equal-filling")]
    assert [(edit.action, edit.agent) for edit in edits] == [
        ("leave", "a2"),
        ("update", "a1"),
        ("join", "c1"),
        ("configure", None),
    ]
    assert plan(market.roster, edited, "equal-filling") == []


@pytest.mark.parametrize(
    ("schedule", "now", "expected"),
    [
        ("daily", "2026-07-01T12:00Z", "2026-07-01T23:00Z"),
        ("daily", "2026-10-24T23:00Z", "2026-10-26T00:00Z"),
        ("30 1 * * *", "2026-10-25T00:30Z", "2026-10-26T01:30Z"),
        ("30 1 * * *", "2026-10-25T01:10Z", "2026-10-26T01:30Z"),
        ("30 1 * * *", "2026-03-28T12:00Z", "2026-03-29T01:30Z"),
    ],
)
def test_a_schedule_follows_the_wall_clock_through_its_changes(schedule, now, expected):
    now, expected = (int(datetime.fromisoformat(text).timestamp()) for text in (now, expected))
    assert next_close(Policy(schedule=schedule, timezone="Europe/London"), now) == expected


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (Policy(schedule="often"), "cannot follow the schedule"),
        (Policy(schedule="0 0 31 2 *"), "cannot follow the schedule"),
        (Policy(timezone="Europe/Londn"), 'did you mean "Europe/London"'),
        (Policy(timezone="../etc"), "no time zone"),
    ],
)
def test_a_schedule_that_cannot_be_followed_is_refused(policy, message):
    with pytest.raises(InputError, match=message):
        check_new_schedule(policy, 1_800_000_000)
