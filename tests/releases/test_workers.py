"""Workers of a release and of the present code, on one server."""

import json
import signal
import subprocess
from pathlib import Path

import pytest

from classfair import Client
from classfair.formats import MARKET_FORMAT
from classfair.store.keys import MATCHERS
from tests.support.markets import EVERY_ALGORITHM, random_market
from tests.support.processes import cli, freeze, until
from tests.support.store import replayed

AGENTS, ITEMS = random_market(5, items=600, capacity=6)
JOIN = {"type": "join", "id": "j", "agent": "late", "class": "C9", "wants": ["t"], "capacity": 9}
LATER = {"type": "update", "id": "u", "agent": "a1", "class": "C2", "capacity": 11}
FIRST_PART = [
    *ITEMS[:150],
    {"type": "close", "period": 1},
    JOIN,
    LATER,
    *ITEMS[140:220],
    {"item": "tagged", "tags": ["t"], "meta": {"kg": 2}},
    "rubbish",
    {"item": "dated", "tags": ["t"], "at": "2026-11-30T14:30:00Z"},
    {"item": "undated", "tags": ["t"], "at": None},
]
SECOND_PART = [
    *ITEMS[200:300],
    {"type": "close", "period": 2},
    {"type": "pause", "id": "p", "agent": "a2"},
    *ITEMS[290:450],
    {"type": "close", "period": 3},
    *ITEMS[450:520],
]
THIRD_PART = ITEMS[520:]


@pytest.fixture
def client(server):
    Path("agents.json").write_text(json.dumps(AGENTS))
    with Client(server.url) as client:
        yield client


def decide(client, server, markets, events):
    for market in markets:
        server.redis.xadd(f"classfair:{{{market}}}:events", {"json": json.dumps(events)})
    until(lambda: not any(client.market_status(market).backlog_entries for market in markets))


def stop(*workers):
    for worker in workers:
        worker.terminate()
        worker.wait()


def test_the_present_code_takes_over_in_mid_period_and_decides_as_the_release_would(
    release, client, server, processes
):
    """Each market has a twin that only the release ever serves."""
    ours, twins = ([f"{name}{n}" for n in range(len(EVERY_ALGORITHM))] for name in ("m", "twin"))
    for market, algorithm in zip(ours + twins, EVERY_ALGORITHM * 2, strict=True):
        release.run("create", market, "agents.json", "--algorithm", algorithm, "--seed", 7)
    old = [release.start("matcher"), release.start("auditor", "--metrics-port", "0")]
    decide(client, server, ours + twins, FIRST_PART)
    decide(client, server, twins, SECOND_PART + THIRD_PART)
    expected = [client.report(twin, period=3, wait=True, timeout=60) for twin in twins]
    stop(*old)
    for market in ours:
        release.run("export", market, f"{market}.jsonl.gz")
        client.load(f"{market}.jsonl.gz", market=f"loaded-{market}")
    loaded = [f"loaded-{market}" for market in ours]

    new = [processes.matcher(server.url), processes.auditor(server.url)]
    decide(client, server, ours + loaded, SECOND_PART)
    reports = [client.report(market, period=3, wait=True, timeout=60) for market in ours]
    stop(*new)
    for report, wanted in zip(reports, expected, strict=True):
        assert report.classes.keys() == wanted.classes.keys()
        for name, figures in wanted.classes.items():
            # Flows of split items are exact to within 1e-9, and their last digits may differ.
            close = {"optimistic": pytest.approx(figures.optimistic, rel=0, abs=1e-9)}
            assert report.classes[name].to_dict() == figures.to_dict() | close

    release.start("matcher")  # Until a market is upgraded, there is a way back.
    decide(client, server, ours + loaded, THIRD_PART)
    for market, copy, twin in zip(ours, loaded, twins, strict=True):
        made = [decision.to_dict() for decision in client.decisions(twin)]
        assert len(made) == len(ITEMS) + 1
        for other in (market, copy):
            assert [decision.to_dict() for decision in client.decisions(other)] == made
        from_log = replayed(f"{market}.jsonl.gz")[0]
        assert from_log == made[:221]
    assert json.loads(release.run("report", "m0", "--period", 3, "--json").stdout)["final"]


def test_after_an_upgrade_a_frozen_matcher_of_the_release_wakes_and_commits_nothing(
    release, client, server, processes
):
    release.run("create", "m", "agents.json")
    sleeper = release.start("matcher", stderr=subprocess.PIPE, text=True)
    decide(client, server, ["m"], ITEMS[:10])
    freeze(sleeper)
    client.publish_many("m", ITEMS[10:20])  # Its blocked read is answered while it sleeps.
    assert f"now in format {MARKET_FORMAT}" in cli("upgrade", "m", "--redis", server.url).stdout
    before = {key: server.redis.dump(key) for key in server.redis.scan_iter("classfair:{m}:*")}

    sleeper.send_signal(signal.SIGCONT)
    assert any("handed over" in line for line in sleeper.stderr)
    beats = set()  # By each of these, it has tried once more to take the lease.
    until(
        lambda: (
            beats.add(str(server.redis.zrange(MATCHERS, 0, 0, withscores=True))) or len(beats) > 5
        )
    )
    assert {k: server.redis.dump(k) for k in server.redis.scan_iter("classfair:{m}:*")} == before

    # The market is served although the old matcher lives on, and counts on a share of the markets.
    new = processes.matcher(server.url)
    assert client.allocate("m", ITEMS[20], timeout=30).seq == 21
    assert f"-{new.pid}-" in client.market_status("m").matcher
    assert f"format {MARKET_FORMAT}" in release.run("agents", "m", status=2).stderr


def test_a_matcher_of_the_release_leaves_new_markets_to_those_that_can_serve_them(
    release, client, server, processes
):
    release.run("create", "old", "agents.json")
    for _ in range(2):
        release.start("matcher")
    until(lambda: len(client.status().matchers) == 2)
    markets = [f"new-{n}" for n in range(4)]
    for market in markets:
        client.create_market(market, AGENTS)
    processes.matcher(server.url)
    until(lambda: len(client.status().matchers) == 3)
    assert cli("upgrade", "old", "--redis", server.url).stderr.count("of another release") == 2
    assert {client.allocate(m, ITEMS[0], timeout=30).seq for m in ["old", *markets]} == {1}
