from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import pytest

from classfair import InputError, Item, MarketExists, NotFound, Rejected, WaitTimeout
from tests.support.markets import AGENTS, item
from tests.support.store import drain


def test_allocate_answers_with_the_decision(client, market, matcher):
    decision = client.allocate(market, Item(item="o1", likes=["b1"], meta={"kg": 2}))
    assert (decision.seq, decision.shares, decision.meta) == (1, {"b1": 1}, {"kg": 2})


def test_a_duplicate_gets_the_first_decision_and_adds_none(client, market, matcher):
    first = client.allocate(market, item("o1", "a1", "b1"))
    assert client.allocate(market, item("o1", "b1", "a1")) == first
    assert list(client.decisions(market)) == [first] == [client.decision(market, " o1 ")]
    assert client.decision(market, "o2") is None


def test_a_rejected_item_raises_with_the_reason(client, market, matcher):
    with pytest.raises(Rejected, match='no agent "zz"'):
        client.allocate(market, item("o1", "zz"))


def test_an_item_that_times_out_is_still_decided(client, server, market):
    with pytest.raises(WaitTimeout, match="is a matcher running"):
        client.allocate(market, item("o1", "a1"), timeout=0.05)
    drain(server)
    assert client.decision(market, "o1").shares == {"a1": 1}


def test_each_of_many_items_gets_its_own_outcome(client, market, matcher):
    outcomes = client.allocate_many(market, [item("1", "a2"), item("2", "zz"), item("1", "a2")])
    assert [outcome.status for outcome in outcomes] == ["decided", "rejected", "duplicate"]
    assert outcomes[0].decision == outcomes[2].decision != None  # noqa: E711
    assert client.allocate_many(market, []) == []


def test_publishing_with_wait_counts_duplicates_and_rejections(client, market, matcher):
    items = [item(f"o{n % 2000}", "a1") for n in range(2500)] + [item("x", "zz")]
    result = client.publish_many(market, items, wait=True)
    assert (result.sent, result.duplicates, result.rejected) == (2501, 500, 1)
    assert result.reasons == ['no agent "zz"']


def test_a_list_with_one_bad_item_is_not_sent_at_all(client, market):
    items = [item(f"o{n}", "a1") for n in range(1500)] + [{"item": "x"}]
    with pytest.raises(InputError, match="item 1501: an item needs"):
        client.publish_many(market, items)
    assert client.market_status(market).backlog_entries == 0


def test_decisions_can_be_read_from_any_position_and_followed(client, market, matcher):
    client.publish_many(market, [item(f"o{n}", "a1") for n in range(600)], wait=True)
    assert [decision.seq for decision in client.decisions(market, after=597)] == [598, 599, 600]
    following = client.decisions(market, after=599, follow=True)
    client.publish(market, item("late", "b1"))
    assert [decision.item for decision in islice(following, 2)] == ["o599", "late"]


def test_threads_that_share_a_client_each_get_their_own_answer(client, market, matcher):
    with ThreadPoolExecutor(8) as pool:
        decisions = list(pool.map(lambda n: client.allocate(market, item(n, "a1")), range(100)))
    assert [decision.item for decision in decisions] == [str(n) for n in range(100)]
    assert sorted(decision.seq for decision in decisions) == list(range(1, 101))


def test_creating_the_same_market_again_is_safe_but_another_is_refused(client, market):
    assert client.create_market(market, AGENTS) is False
    for other in ({"agents": AGENTS[:2]}, {"agents": AGENTS, "seed": 2}):
        with pytest.raises(MarketExists):
            client.create_market(market, **other)


@pytest.mark.parametrize("name", ["", "a}b", "a:b", "a b", "../x", "m\n", "x" * 65])
def test_a_market_name_cannot_reach_into_other_keys(client, name):
    with pytest.raises(InputError, match="cannot name a market"):
        client.create_market(name, AGENTS)


def test_publishing_to_an_unknown_market_writes_nothing(client, raw):
    with pytest.raises(NotFound, match='no market "typo"'):
        client.publish("typo", item("o1", "a1"))
    assert raw.keys() == []


def test_a_market_with_a_damaged_counter_is_named_and_can_be_deleted(client, market, raw):
    raw.hset("classfair:{m}:market", "matched", "x")
    assert "damaged: matched" in client.status().unreadable[market]
    client.delete_market(market)
    assert raw.keys("classfair:{*") == []
