import json
import threading
from collections import Counter

import pytest

from classfair import Backpressure, Client, Policy, ServerRefused
from classfair.fairness import period
from classfair.schemas.compiled import COMPILED
from classfair.store.audits import claims
from classfair.store.connection.doctor import diagnose
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from classfair.store.state.header import read_header
from classfair.workers.auditor import Auditor, AuditorOptions
from classfair.workers.matcher import Matcher
from tests.support.markets import AGENTS, item
from tests.support.processes import until
from tests.support.proxy import Proxy
from tests.support.store import drain, gauges

KEYS = keys_of("m")


def test_matchers_share_the_markets_evenly_as_they_come_and_go(client, server, in_thread):
    for n in range(7):
        client.create_market(f"m{n}", AGENTS)

    def loads():
        holders = Counter(each.matcher for each in client.status().markets)
        return None not in holders and sorted(holders.values())

    stop = [in_thread(Matcher(server)) for _ in range(3)]
    until(lambda: loads() == [2, 2, 3])
    stop[0]()
    until(lambda: loads() == [3, 4])


def test_a_busy_market_does_not_starve_a_quiet_one(client, server, market, in_thread):
    client.create_market("busy", AGENTS)
    client.publish_many("busy", [item(n, "a1") for n in range(50_000)])
    in_thread(Matcher(server, batch_size=5))
    until(lambda: client.market_status("busy").seq)
    client.allocate(market, item("o", "a1"))
    assert client.market_status("busy").backlog_entries


@pytest.mark.parametrize("key", ["events", "decisions", "openings"])
def test_a_broken_market_does_not_stop_the_others(client, market, matcher, raw, key):
    client.create_market("broken", AGENTS)
    client.allocate("broken", item("1", "a1"))
    raw.set(f"classfair:{{broken}}:{key}", "ruined")
    if key != "events":
        client.publish("broken", item("2", "a1"))
    assert [client.allocate(market, item(n, "a1")).seq for n in range(20)] == list(range(1, 21))


def test_an_idle_matcher_notices_that_its_last_commit_was_rolled_back(
    client, server, market, raw, in_thread
):
    client.publish(market, item("o", "a1"))
    backup = {key: raw.dump(key) for key in raw.scan_iter("classfair:{m}:*")}
    in_thread(Matcher(server))
    first = until(lambda: client.decision(market, "o"))
    with raw.pipeline() as rollback:
        rollback.delete(KEYS.decisions, KEYS.ledger, KEYS.marks(1))
        for key, value in backup.items():
            rollback.restore(key, 0, value, replace=True)
        rollback.execute()
    assert until(lambda: client.decision(market, "o")) == first


def test_a_publish_whose_reply_is_lost_adds_one_entry(running, client, market, raw):
    with Proxy(running.port) as proxy:
        proxy.lose_reply(b"$2\r\nok")
        Client(proxy.url).publish(market, item("o", "a1"))
    assert (proxy.lost, raw.xlen(KEYS.events)) == (1, 1)


def test_an_allocation_whose_answer_is_lost_still_returns_its_one_decision(
    running, client, market, matcher
):
    with Proxy(running.port) as proxy:
        proxy.lose_reply(b"decided")
        decision = Client(proxy.url).allocate(market, item("o", "a1"))
    assert (proxy.lost, list(client.decisions(market))) == (1, [decision])


def test_a_commit_whose_reply_is_lost_is_not_made_again(running, client, market, in_thread):
    with Proxy(running.port) as proxy:
        proxy.lose_reply(b"$2\r\nok")
        stop = in_thread(Matcher(Server(proxy.url, patience=0)))
        decisions = [client.allocate(market, item(name, "a1")) for name in "abc"]
        stop()
    assert (proxy.lost, [decision.shares for decision in decisions]) == (
        1,
        [{"a1": 1}, {"a1": 1}, {}],
    )


def test_a_full_backlog_refuses_items_whole_until_it_drains(client, server, raw):
    client.create_market("m", AGENTS, policy=Policy(max_backlog=10))
    client.publish_many("m", [item(n, "a1") for n in range(8)])
    with pytest.raises(Backpressure, match="full backlog of 8 events"):
        client.allocate_many("m", [item(name, "a1") for name in "xyz"])
    assert raw.xlen(KEYS.events) == 1
    drain(server)
    for n in range(10):
        raw.xadd(KEYS.events, {"json": json.dumps(item(f"raw-{n}"))})
    with pytest.raises(Backpressure):
        client.publish("m", item("x", "a1"))
    drain(server)
    client.publish("m", item("x", "a1"))


def test_a_bulk_publish_keeps_to_the_pace_of_a_working_matcher(client, matcher):
    client.create_market("m", AGENTS, policy=Policy(max_backlog=1000))
    assert client.publish_many("m", [item(n, "a1") for n in range(5000)], wait=True).duplicates == 0


def test_a_full_server_refuses_cleanly_and_carries_on_when_there_is_room(
    client, server, market, raw
):
    client.publish(market, item("1", "a1"))
    before = {key: raw.dump(key) for key in raw.scan_iter()}
    raw.config_set("maxmemory", 1)
    for attempt in (lambda: client.publish(market, item("2", "a1")), lambda: drain(server)):
        with pytest.raises(Backpressure, match="memory"):
            attempt()
    assert {key: raw.dump(key) for key in raw.scan_iter()} == before
    assert client.market_status(market).backlog_entries == 1
    raw.config_set("maxmemory", 0)
    drain(server)
    raw.config_set("maxmemory", 1)
    assert client.decision(market, "1").seq == 1
    client.delete_market(market)


def test_an_audit_that_was_killed_is_tried_again(
    client, server, url, market, in_thread, monkeypatch
):
    monkeypatch.setattr(claims, "AUDITING_MS", 200)
    for _ in range(3):
        until(lambda: claims.begin_audit(server, server.perform(read_header(KEYS)), "doomed"))
    assert gauges(server)["audit_failing", "m"] == 1
    in_thread(Auditor(server, url, AuditorOptions(interval=0.05)))
    until(lambda: not gauges(server)["audit_failing", "m"])
    assert client.report(market).items == 0


def test_an_audit_that_times_out_shows_and_is_tried_again(
    client, server, url, market, in_thread, monkeypatch
):
    real, mended = period.audit, threading.Event()

    def slow(*arguments):
        until(mended.is_set)
        return real(*arguments)

    monkeypatch.setattr(period, "audit", slow)
    monkeypatch.setattr(claims, "AUDITING_MS", 200)
    in_thread(Auditor(server, url, AuditorOptions(interval=0.05, timeout=1)))
    assert "Timeout" in until(lambda: client.market_status(market).audit_error)
    mended.set()
    until(lambda: not client.market_status(market).audit_error)


def test_a_broken_floor_shows_in_the_report_and_the_gauges(client, server, auditor, raw):
    """The market is decided first come, first served, but claims to use match-and-shift."""
    for name, algorithm in (("honest", "match-and-shift"), ("m", "greedy")):
        client.create_market(name, AGENTS, algorithm=algorithm)
    client.publish_many("m", [item(n, "a1", "b1") for n in range(2)])
    drain(server)
    raw.copy(keys_of("honest").openings, KEYS.openings, replace=True)
    auditor.run("m")
    assert client.report("m").violations == ["cef1", "cmms"]
    found = gauges(server)
    assert [found["fairness_violation", "m", measure] for measure in ("cef1", "usw")] == [1, 0]


def test_the_doctor_says_what_each_setting_puts_at_risk(client, server, raw):
    def levels():
        return {
            each.check: each.level for each in diagnose(server) if each.level == "ok" or each.risk
        }

    expected = {"version": "ok", "eviction": "ok", "memory": "warning", "replication": "warning"}
    expected["build"] = "ok" if COMPILED else "warning"
    assert levels() == expected | {"persistence": "problem"}
    try:
        raw.config_set("appendonly", "yes")
        assert levels()["persistence"] == "warning"
        raw.config_set(
            "appendfsync", "always", "maxmemory", "1gb", "maxmemory-policy", "allkeys-lru"
        )
        assert levels() == expected | {"persistence": "ok", "memory": "ok", "eviction": "problem"}
        with pytest.raises(ServerRefused, match="noeviction"):
            client.create_market("m", AGENTS)
    finally:
        raw.config_set(
            "appendonly", "no", "appendfsync", "everysec", "maxmemory-policy", "noeviction"
        )
