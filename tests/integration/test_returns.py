"""Sizes and returns on a server: through restarts, retention, export and load."""

import asyncio
import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from random import Random

import msgpack
import pytest

from classfair import AsyncClient, CheckFailed, InputError, Policy, Rejected, WaitTimeout
from classfair.market.agents.opening import first_period
from classfair.market.settings import new_settings
from classfair.operations.creating import create_market
from classfair.operations.explaining import explain_live
from classfair.operations.scheduling import add_overdue
from classfair.store.keys import keys_of
from tests.support.markets import item
from tests.support.processes import until
from tests.support.store import drain, gauges, replayed
from tests.support.stories import Story

KEYS = keys_of("m")
AGENTS = [{"agent": name, "class": name.upper(), "capacity": 10} for name in "abc"]
RUNS = int(os.environ.get("MORE_STORIES", 1))


def add(raw, *events, market="m"):
    raw.xadd(keys_of(market).events, {"json": json.dumps(events)})


def records(client, market="m", **options):
    return [decision.to_dict() for decision in client.decisions(market, **options)]


def overdue(raw):
    """As if every open offer had been made long ago."""
    raw.zadd(KEYS.offers, dict.fromkeys(raw.zrange(KEYS.offers, 0, -1), 1))


@pytest.mark.parametrize("seed", range(6 * RUNS))
def test_a_server_decides_and_audits_as_a_market_in_memory_does(client, server, raw, auditor, seed):
    random, market = Random(seed), "m"
    algorithm = ["poorest-first", "equal-filling", "match-and-shift"][seed % 3]
    story = Story(seed, algorithm, remember=[2, 9, 2, 9, 1, 9][seed % 6], span=None)
    client.create_market(market, story.agents, **story.settings, policy=Policy(answer_within=999))
    for round_ in range(25):
        before = len(story.decisions)
        for _ in range(random.randint(1, 3)):
            add(raw, *(story.step()[0] for _ in range(random.choice([1, 1, 7]))), market=market)
        drain(server, market, random.choice([1, 3, 5000]), restart=random.random() < 0.5)
        assert records(client, market, after=before) == story.decisions[before:]
        auditor.run(market)
        expected = story.audit.open.report().report
        assert (client.report(market).classes, client.report(market).violations) == (
            expected.classes,
            [],
        )
        lots = story.memory.lives.values()
        waiting = {
            (lot.arrival.item, agent, seq)
            for lot in lots
            if lot.arrival.item in story.memory.marks
            for agent, own in lot.offers.items()
            for seq, _ in own
        }
        assert {(each.item, each.agent, each.seq) for each in client.offers(market)} == waiting
        if random.random() < 0.5:
            client.archive(market, "archive", keep=random.choice([0, 0, 1]))
        if random.random() < 0.2:
            period = random.choice([None, expected.period])
            client.export(market, log := random.choice(["log", "log.msgpack"]), period=period)
            assert replayed(log)[1].audit.open.report().report.classes == expected.classes
            market = client.load(log, market=f"m{round_}")


@pytest.mark.slow
def test_a_decline_reads_no_more_of_a_long_log_than_of_a_short_one(client, server, raw, auditor):
    client.create_market("m", [each | {"capacity": 10**6} for each in AGENTS])
    sent = []
    for count in (2000, 40_000):
        client.publish_many("m", [item(f"{count}-{n}", "a", "b") for n in range(count)])
        decider = drain(server)
        auditor.run("m")
        (holder,) = client.decision("m", f"{count}-1500").shares
        add(raw, {"type": "decline", "id": f"d{count}", "item": f"{count}-1500", "agent": holder})
        before = raw.info("stats")["total_net_output_bytes"]
        decider.wake([])
        decider.step()
        auditor.run("m")
        sent.append(raw.info("stats")["total_net_output_bytes"] - before)
        assert sum(each.returned for each in client.report("m").classes.values()) == len(sent)
    assert sent[1] < 1.3 * sent[0] < 200_000


def test_the_client_declines_accepts_cancels_and_raises(client, server, matcher, auditor):
    client.create_market("m", AGENTS, unit="kg")
    first = client.allocate("m", item("o", "a", "b", size="4 kg"))
    second = client.decline("m", "o", "a", id="once")
    assert (second.shares, second.replaces) == ({"b": 1}, first.seq)
    assert client.decline("m", "o", "a", id="once") == client.decision("m", "o") == second
    client.accept("m", "o", "b")
    with pytest.raises(Rejected, match="holds none"):
        client.accept("m", "o", "c")
    client.update_agent("m", "c", capacity=20, now=True)
    client.allocate("m", item("p", "c", size=15.5))
    assert [(a.load, a.remaining) for a in client.agents("m")] == [(0, 10), (4, 6), (15.5, 4.5)]
    assert client.cancel("m", "p").cancelled
    rows = [(d.item, d.agent, d.size, d.state) for d in client.deliveries("m").deliveries]
    assert rows == [
        ("o", "a", 4, "declined"),
        ("o", "b", 4, "accepted"),
        ("p", "c", 15.5, "cancelled"),
    ]
    auditor.run("m")
    found = gauges(server)
    assert (found["class_returned", "A", "m"], found["fairness_credited_ratio", "m", "cef"]) == (
        4,
        1,
    )
    assert (client.market_status("m").matched, client.market_status("m").duplicate) == (2, 0)


def test_so_does_the_async_client(client, url, matcher):
    async def run():
        async with AsyncClient(url) as other:
            await other.allocate("m", item("o", "a", "b"))
            assert (await other.decline("m", "o", "a")).shares == {"b": 1}
            await other.accept("m", "o", "b")
            return await other.cancel("m", "o")

    client.create_market("m", AGENTS)
    assert asyncio.run(run()).replaces == 2


def test_a_size_for_a_market_without_a_unit_is_refused_before_anything_is_sent(client, market):
    with pytest.raises(InputError, match="size: no such field"):
        client.publish_many(market, [*(item(str(n)) for n in range(1500)), item("o", size=1)])
    assert client.market_status(market).backlog_entries == 0


def test_an_offer_expires_once_however_many_workers_see_it(client, server, raw):
    client.create_market("m", AGENTS, policy=Policy(answer_within="30m"))
    client.publish_many("m", [item("o", "a", "b"), item("p", "c")])
    drain(server)
    assert add_overdue(server, KEYS).expiries == 0
    overdue(raw)
    add(raw, {"type": "accept", "id": "y", "item": "p", "agent": "c"})
    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(lambda _: add_overdue(server, KEYS).expiries, range(4))) == 2
    add(raw, {"type": "accept", "id": "late", "item": "o", "agent": "a"})
    drain(server)
    assert [each["shares"] for each in records(client)] == [{"a": 1}, {"c": 1}, {"b": 1}]
    assert [(each.item, each.agent, each.seq) for each in client.offers("m")] == [("o", "b", 3)]
    (rejected,) = client.rejected("m")
    assert "has expired" in rejected.reason
    client.set_policy("m", answer_within=None)
    assert (client.offers("m"), raw.exists(KEYS.offers)) == ([], 0)


def test_a_matcher_lets_offers_expire_under_a_policy_that_came_later(client, matcher):
    client.create_market("m", AGENTS)
    client.allocate("m", item("stands", "c"))
    client.set_policy("m", answer_within=1)
    client.allocate("m", item("o", "a"))
    until(lambda: client.decision("m", "o").declined == ["a"])
    assert client.decision("m", "stands").shares == {"c": 1}


def test_a_loaded_market_keeps_each_deadline_and_invents_none(client, server):
    client.create_market("m", AGENTS)
    client.publish("m", item("stands", "c"))
    drain(server)
    client.set_policy("m", answer_within="1h")
    client.publish("m", item("o", "a"))
    drain(server)
    client.export("m", "log")
    assert client.offers(client.load("log", market="copy")) == client.offers("m") != []


def test_what_is_decided_late_is_cancelled_but_never_a_duplicates_first_decision(client, server):
    client.create_market("m", AGENTS)
    client.publish("m", item("old", "a"))
    for name in ("old", "new", "wrong"):
        with pytest.raises(WaitTimeout, match="cancelled"):
            likes = "zz" if name == "wrong" else "a"
            client.allocate("m", item(name, likes), timeout=0.005, late="cancel")
        client.close()  # It waits for the cancel.
    drain(server, batch_size=2)
    assert (client.decision("m", "old").shares, client.decision("m", "new").cancelled) == (
        {"a": 1},
        True,
    )
    assert client.agents("m")[0].load == 1
    assert {each.reason for each in client.rejected("m")} == {'no agent "zz"'}


def test_format_1_refuses_returns_until_it_is_upgraded(client, server, raw):
    settings = new_settings(seed=1).model_copy(update={"format": 1})
    create_market(server, KEYS, first_period(AGENTS, settings), Policy())
    client.publish_many("m", [item("o", "a", "b"), item("p", "a", "c")])
    add(raw, decline := {"type": "decline", "id": "d", "item": "o", "agent": "a"})
    drain(server)
    assert "classfair upgrade" in next(client.rejected("m")).reason
    for call in (
        lambda: client.decline("m", "o", "a"),
        lambda: client.publish("m", decline),
        lambda: client.allocate("m", item("q"), late="cancel"),
        lambda: client.update_agent("m", "a", capacity=11, now=True),
        lambda: client.set_policy("m", answer_within=60),
    ):
        with pytest.raises(InputError, match="classfair upgrade"):
            call()
    client.upgrade_market("m")
    add(raw, decline, {"type": "close", "period": 1}, {"type": "cancel", "id": "c", "item": "p"})
    drain(server)
    assert [each["shares"] for each in records(client, after=2)] == [{"b": 1}, {}]
    client.export("m", "log")
    assert replayed("log")[0] == records(client)


def test_a_story_is_told_across_archives_and_deleted_with_its_market(client, server, raw, auditor):
    client.create_market("m", AGENTS, unit="kg", remember=9)
    answer = {"item": "o", "agent": "b"}
    add(raw, item("o", "a", "b", size=2), {"type": "close", "period": 1})
    drain(server)
    auditor.run("m")
    client.archive("m", Path("archive"))
    add(raw, {"type": "decline", "id": "1", **answer, "agent": "a"}, {"type": "close", "period": 2})
    add(raw, {"type": "accept", "id": "2", **answer}, {"type": "cancel", "id": "3", "item": "o"})
    add(raw, item("o", "c", size=3))
    drain(server)
    story = explain_live(server, KEYS, "o", None)
    assert story.decision.shares == {"a": 1}
    assert [step.action for step in story.later] == ["decline", "accept", "cancel", "correct"]
    assert [each.status for each in story.later[0].candidates] == ["declined", "had room"]
    states = [each.state for each in client.deliveries("m").deliveries]
    assert states == ["declined", "cancelled", "given"]
    client.delete_market("m")
    assert raw.keys("classfair:{m}*") == []


def test_the_auditor_does_not_take_the_matchers_word_for_a_return(client, server, raw, auditor):
    client.create_market("m", AGENTS)
    add(raw, item("o", "a", "b"), {"type": "decline", "id": "d", "item": "o", "agent": "a"})
    drain(server)
    forged = records(client)
    forged[1]["shares"] = {"a": 1}
    raw.delete(KEYS.decisions)
    raw.xadd(KEYS.decisions, {"d": msgpack.packb(forged)}, id="2-0")
    with pytest.raises(CheckFailed, match='decision 2 is impossible: agent "a" does not like'):
        auditor.run("m")


def test_offers_that_are_too_old_do_not_hide_the_others(client, matcher):
    client.create_market("m", AGENTS, policy=Policy(answer_within=999))
    client.allocate_many("m", [item(f"old{n}", "a") for n in range(9)])
    client.close_period("m")
    client.close_period("m")
    client.allocate_many("m", [item(f"new{n}", "a") for n in range(3)])
    assert [offer.item for offer in client.offers("m", limit=2)] == ["new0", "new1"]


def test_the_log_of_a_closed_period_keeps_its_offers(client, matcher):
    client.create_market("m", AGENTS, policy=Policy(answer_within=999))
    client.allocate("m", item("o", "a"))
    client.close_period("m")
    client.allocate("m", item("p", "a"))
    client.export("m", "log", period=1)
    client.load("log", market="copy")
    assert client.offers("copy") == client.offers("m")[:1]


def test_a_corrected_copy_can_be_cancelled_while_it_is_in_the_backlog(client, server, raw):
    client.create_market("m", AGENTS)
    add(raw, item("o", "a"), {"type": "cancel", "id": "c", "item": "o"})
    drain(server, "m")
    client.publish("m", item("o", "b"))
    with pytest.raises(WaitTimeout):
        client.cancel("m", "o", timeout=0.01)
    drain(server, "m")
    assert (client.decision("m", "o").seq, client.decision("m", "o").cancelled) == (4, True)


@pytest.mark.parametrize("in_time", [False, True])
def test_a_task_that_is_cancelled_leaves_nothing_charged(client, server, raw, url, in_time):
    client.create_market("m", AGENTS)

    async def give_up():
        async with AsyncClient(url) as sender:
            call = sender.allocate(
                "m", item("o", "a"), timeout=30 if in_time else 0.5, late="cancel"
            )
            task = asyncio.create_task(call)
            await asyncio.to_thread(until, lambda: raw.xlen(KEYS.events))
            task.cancel()
            if in_time:
                drain(server, "m")
            await asyncio.wait([task])

    asyncio.run(give_up())
    drain(server, "m")
    assert client.decision("m", "o").cancelled
