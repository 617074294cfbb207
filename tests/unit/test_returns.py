import json
from pathlib import Path

import pytest

from classfair import Allocator, InputError, Policy, Rejected
from classfair.files.tables.items import ItemsFile
from classfair.market.agents.opening import first_period
from classfair.market.items.memory import EVERY_ITEM, Memory
from classfair.market.market import Market
from classfair.market.results import Duplicate
from classfair.market.schedule import offers_may_outlast
from classfair.market.settings import new_settings
from tests.support.markets import apply, item

AGENTS = [{"agent": name, "class": name.upper(), "capacity": 10} for name in "abc"]


@pytest.fixture
def market():
    allocator = Allocator(AGENTS, unit="kg", remember=9)
    allocator.allocate(item("o", "a", "b", size=4, meta={"donor": "x"}))
    return allocator


def values(report):
    return [(each.value, each.returned) for each in report.classes.values()]


def test_a_decline_replaces_the_decision_and_a_duplicate_gets_the_newest(market):
    decision = market.decline("o", "a")
    assert decision.to_dict() == {
        "seq": 2, "period": 1, "item": "o", "shares": {"b": 1}, "meta": {"donor": "x"},
        "size": 4, "replaces": 1, "declined": ["a"],
    }  # fmt: skip
    assert market.allocate(item("o", "b", "a", size=4, meta={"donor": "x"})) == decision
    assert (
        market.decline("o", "b").to_dict().items() >= {"shares": {}, "declined": ["a", "b"]}.items()
    )


@pytest.mark.parametrize(
    ("arguments", "seq", "reason"),
    [
        (("o", "b"), None, 'agent "b" holds none of item "o": it went to "a"'),
        (("o", "zz"), None, 'no agent "zz"'),
        (("p", "a"), None, 'no item "p"'),
        (("o", "a"), 7, 'decision 7 is not on item "o"'),
    ],
)
@pytest.mark.parametrize("method", ["decline", "accept"])
def test_a_bad_answer_is_rejected_and_changes_nothing(market, method, arguments, seq, reason):
    before = market.report()
    with pytest.raises(Rejected, match=reason):
        getattr(market, method)(*arguments, seq=seq)
    assert market.report() == before


def test_nothing_is_refunded_twice(market):
    market.decline("o", "a")
    with pytest.raises(Rejected, match="already declined"):
        market.decline("o", "a")
    market.cancel("o")
    with pytest.raises(Rejected, match="was cancelled, by decision 3"):
        market.cancel("o")
    assert values(market.report()) == [(0, 4), (0, 4), (0, 0)]


def test_a_cancelled_id_takes_a_corrected_copy_but_none_that_it_had(market):
    first, second = item("o", "a", "b", size=4, meta={"donor": "x"}), item("o", "a", size=5)
    cancelled = market.cancel("o")
    assert market.allocate(first) == cancelled
    market.close_period()
    corrected = market.allocate(second)
    assert (corrected.shares, corrected.replaces, market.allocate(first)) == (
        {"a": 1},
        None,
        corrected,
    )
    with pytest.raises(Rejected, match="cancelled and corrected since decision 1"):
        market.decline("o", "a", seq=1)
    cancelled = market.cancel("o")
    assert market.allocate_many([first, second]) == [cancelled, cancelled]


def test_poorest_first_gives_a_class_its_turn_back_and_match_and_shift_does_not():
    for algorithm, taker in {"poorest-first": "a", "match-and-shift": "b"}.items():
        allocator = Allocator(AGENTS[:2], algorithm=algorithm)
        allocator.allocate(item("1", "a"))
        allocator.decline("1", "a")
        assert allocator.allocate(item("2", "a", "b")).shares == {taker: 1}


def test_a_closed_period_stands_and_its_declined_item_arrives_in_the_open_one(market):
    market.allocate(item("old", "c", size=1))
    market.close_period()
    closed = market.report(periods=(1, 1))
    assert market.decline("o", "a").period == 2
    assert market.report(periods=(1, 1)) == closed
    assert values(market.report()) == [(0, 0), (4, 0), (0, 0)]
    assert (market.report(periods=(1, 2)).items, market.report(periods=(1, 2)).counted_twice) == (
        3,
        1,
    )
    market.close_period()
    assert market.cancel("o").cancelled
    with pytest.raises(Rejected, match="too old: it was decided in period 1, and this is 3"):
        market.decline("old", "c")


def test_only_what_a_share_gained_in_the_open_period_is_refunded():
    allocator = Allocator(AGENTS, unit="kg", algorithm="equal-filling")
    allocator.allocate(item("o", "a", "b", "c", size=6))
    allocator.close_period()
    allocator.decline("o", "a")
    assert allocator.decline("o", "b").shares == {"c": pytest.approx(1)}
    assert values(allocator.report()) == [(0, 0), (0, 1), (4, 0)]


def test_a_capacity_can_be_raised_at_once_but_not_lowered(market):
    assert market.allocate(item("big", "a", size=7)).shares == {}
    market.raise_capacity("a", 11)
    assert market.allocate(item("fits", "a", size=7)).shares == {"a": 1}
    with pytest.raises(Rejected, match="lowered only from the next period"):
        market.raise_capacity("a", 10)
    market.close_period()
    assert market.report().classes["A"].capacity == 11


@pytest.fixture
def split():
    market = Market(
        first_period(AGENTS, new_settings(algorithm="equal-filling", unit="kg")),
        Memory(keeping=EVERY_ITEM),
    )
    apply(market, item("o", "a", "b", "c", size=6))
    return market


def answer(kind, agent, seq, **more):
    return {
        "type": kind,
        "id": f"{kind}{agent}{seq}",
        "item": "o",
        "agent": agent,
        "seq": seq,
        **more,
    }


def test_of_an_accept_and_an_expiry_the_first_wins(split):
    apply(split, answer("accept", "a", 1))
    assert apply(split, answer("decline", "a", 1, expired=True)) == Duplicate()
    assert apply(split, answer("decline", "b", 1, expired=True))["declined"] == ["b"]
    assert "too late" in apply(split, answer("accept", "b", 1)).reason


def test_an_expiry_takes_only_what_was_not_accepted(split):
    apply(split, answer("decline", "b", 1))
    apply(split, answer("accept", "a", 1))  # It has not seen that decision 2 gave it more.
    shares = apply(split, answer("decline", "a", 2, expired=True))["shares"]
    assert shares == pytest.approx({"a": 1 / 3, "c": 2 / 3})
    assert list(split.ledger.load) == pytest.approx([2, 0, 4])


def test_an_expiry_that_cannot_be_carried_out_is_not_passed_over_in_silence(split):
    apply(split, {"type": "configure", "id": "c", "algorithm": "poorest-first"})
    apply(split, {"type": "close", "period": 1})
    assert "cancel it instead" in apply(split, answer("decline", "a", 1, expired=True)).reason


def test_a_file_may_retry_cancelled_content_and_says_which_return_is_of_no_item():
    cancel = {"type": "cancel", "id": "c", "item": "o"}
    events = [item("o", "a"), cancel, item("o", "b"), item("o", "a"), cancel | {"item": "p"}]
    Path("file").write_text("\n".join(map(json.dumps, events)))
    with ItemsFile("file", returns="of any item") as file:
        assert (file.repeats, file.first_foreign_return[:19]) == (1, 'line 5: no item "p"')
    with pytest.raises(InputError, match='line 5: no item "p"'):
        ItemsFile("file", returns="of its own items")


def test_a_time_to_answer_that_can_outlast_two_closes_is_noticed():
    assert offers_may_outlast(Policy(schedule="hourly", answer_within="3h"), 0)
    assert not offers_may_outlast(Policy(schedule="hourly", answer_within="1h"), 0)
