import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from classfair import Rejected
from classfair.operations.scheduling import add_overdue
from classfair.store.keys import keys_of
from tests.support.markets import AGENTS, item
from tests.support.processes import until
from tests.support.store import drain

KEYS = keys_of("m")


def test_each_period_has_its_own_decisions_and_final_report(client, market, matcher, auditor):
    for period, names in enumerate(["ab", "", "c"], 1):
        client.allocate_many(market, [item(name, "a2", "b1") for name in names])
        assert client.close_period(market) == period
    client.close_period(market, period=3)
    auditor.run(market)
    assert [[d.item for d in client.decisions(market, period=p)] for p in (1, 2, 3, 4)] == [
        ["a", "b"],
        [],
        ["c"],
        [],
    ]
    assert [d.item for d in client.decisions(market, period=3, follow=True)] == ["c"]
    reports = [client.report(market, period=p) for p in (1, 2, 3, 4)]
    assert [(r.items, r.final) for r in reports] == [(2, True), (0, True), (1, True), (0, False)]
    assert [(s.period, s.ratios) for s in client.history(market)] == [
        (r.period, r.ratios) for r in reports
    ]


def test_a_scheduled_close_happens_once_however_many_workers_see_it(client, server, market, raw):
    client.set_policy(market, schedule="daily", timezone="Europe/London")
    upcoming = client.market_status(market).next_close
    for _ in range(2):  # The second comes due while the first is still in the backlog.
        raw.hset(KEYS.header, "next_close", 1)
        with ThreadPoolExecutor(8) as pool:
            assert sum(pool.map(lambda _: add_overdue(server, KEYS).closes, range(8))) == 1
    drain(server)
    status = client.market_status(market)
    assert (status.period, status.next_close) == (3, upcoming)


def test_a_matcher_closes_periods_on_schedule(client, market, matcher):
    client.set_policy(market, schedule="* * * * * *")
    until(lambda: client.market_status(market).period > 1)
    client.set_policy(market, schedule=None)
    assert client.market_status(market).next_close is None


def test_agents_show_their_load_and_what_is_pending(client, market, matcher):
    client.allocate(market, item("o", "a1"))
    client.update_agent(market, "a1", capacity=7)
    client.pause(market, "b1")
    a1, _, b1 = client.agents(market)
    assert (a1.load, a1.remaining, a1.next_capacity, b1.status) == (1, 1, 7, "paused")
    with pytest.raises(Rejected, match='no agent "zz"'):
        client.leave(market, "zz")


def test_an_edited_roster_can_be_previewed_and_then_applied(client, market, matcher):
    edited = [*AGENTS[1:], {"agent": "c1", "class": "C"}]
    preview = client.apply_roster(market, edited, dry_run=True)
    assert len(client.agents(market)) == 3
    assert client.apply_roster(market, edited) == preview
    assert [agent.status for agent in client.agents(market)] == ["left", *["active"] * 3]
    assert client.apply_roster(market, edited) == []


def test_rejected_items_can_be_sent_again_but_a_stale_close_is_not(client, market, matcher, raw):
    raw.xadd(KEYS.events, {"json": json.dumps([{"type": "close", "period": 2}, "rubbish"])})
    client.allocate_many(market, [item("o1", "c1"), item("o2", "zz")])
    client.close_period(market)
    client.join(market, {"agent": "c1", "class": "C"})
    outcomes = client.resend(market)
    assert {name: each.status for name, each in outcomes.items()} == {
        "1-2": "decided",
        "1-3": "rejected",
    }
    assert [event.id for event in client.rejected(market) if not event.resent] == [
        "1-0",
        "1-1",
        "2-0",
    ]
    assert client.market_status(market).period == 2
