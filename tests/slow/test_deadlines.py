"""A deadline bounds the call whatever the server does, and no late item stays charged."""

import multiprocessing
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from statistics import median

import pytest
import redis

from classfair import Client, ServerUnavailable, WaitTimeout
from classfair.store.connection import deadlines
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from tests.support.deadlines import MARKET, ROOMY, WAYS, start_servers, timed
from tests.support.markets import item
from tests.support.processes import freeze, until
from tests.support.store import drain

WELL_UNDER_THE_GRACE = 0.5


@pytest.fixture
def node(processes):
    node = processes.server()
    with Client(node.url) as client:
        client.create_market(MARKET, ROOMY)
        client.publish(MARKET, item("loads the scripts"))
    return node


def load_at(url):
    """Once all that the server has is decided."""
    drain(Server(url), MARKET)
    with Client(url) as client:
        return client.agents(MARKET)[0].load


def offset_of(node):
    return node.redis.info("replication")["master_repl_offset"]


def late(client, name, market=MARKET, timeout=0.005):
    with pytest.raises((WaitTimeout, ServerUnavailable)) as caught:
        client.allocate(market, item(name, "a"), timeout=timeout, late="cancel")
    return str(caught.value)


@pytest.mark.parametrize(
    ("form", "replicas", "fault"),
    [
        ("plain", 0, "kill"),
        ("plain", 1, "freeze"),
        ("sentinel", 1, "freeze"),
        ("cluster", 1, "kill"),
    ],
)
def test_every_way_in_keeps_its_deadline_through_a_fault(processes, form, replicas, fault):
    """No matcher runs, so every item is late."""
    url, master, replica = start_servers(processes, form)
    with Client(url, replicas=1) as client:
        client.create_market(MARKET, ROOMY)
    with ExitStack() as stack:
        calls = [stack.enter_context(way(processes, url, replicas)) for way in WAYS.values()]
        assert not any(call(0.2) for call in calls)
        until(lambda: master.redis.exists(keys_of(MARKET).events))
        written = offset_of(master)
        until(lambda: offset_of(replica) >= written)
        getattr(master, fault)()
        for call in calls:
            assert median(timed(call, 0.005)[1] for _ in range(5)) < WELL_UNDER_THE_GRACE
        if form != "plain":
            topology = Server(url).topology

            def replaced():
                assert not any(call(0.005) for call in calls)
                topology.suspect()
                with suppress(redis.ConnectionError):
                    return topology.locate(MARKET)[1] == replica.port

            until(replaced, 60)
        master.start() if fault == "kill" else master.thaw()
        if form == "sentinel":  # The Sentinel would see to this, but only after ten seconds.
            master.redis.replicaof("127.0.0.1", replica.port)
        until(lambda: load_at(url) == 0)
    until(lambda: load_at(url) == 0)
    with Client(url) as client:
        assert any(each.cancelled for each in client.decisions(MARKET))


def test_late_calls_are_bounded_for_each_market_and_none_is_dropped(node, monkeypatch):
    monkeypatch.setattr(deadlines, "MOST_LATE", 4)
    with Client(node.url) as client:
        freeze(node.process)
        errors = [late(client, f"o{number}") for number in range(4)]
        assert ["nothing was sent" in error for error in errors] == [False, False, True, True]
        assert "nothing was sent" not in late(client, "o", "another")
        node.thaw()
        until(lambda: "nothing was sent" not in late(client, "later"))
    assert load_at(node.url) == 0
    assert [client.decision(MARKET, name) is None for name in ("o1", "o2")] == [False, True]


def test_close_names_what_may_stay_charged_and_a_forked_child_does_not_wait(node, caplog):
    client = Client(node.url)
    freeze(node.process)
    late(client, "o", timeout=0.2)

    def close_in_child():
        client.close()
        sys.exit(len(caplog.records))

    (child := multiprocessing.get_context("fork").Process(target=close_in_child)).start()
    child.join(30)
    child.kill()
    assert child.exitcode == 0
    client.close()
    (warning,) = caplog.messages
    assert warning.startswith(f'item "o" of market "{MARKET}" was late, and may stay charged')


PROGRAM = """
import sys
from classfair import Client, WaitTimeout

try:
    item = {"item": "o", "likes": ["a"]}
    Client(sys.argv[1]).allocate(sys.argv[2], item, timeout=0.3, late="cancel")
except WaitTimeout:
    pass
"""


def test_a_program_that_ends_with_no_close_still_sends_the_cancel(node):
    subprocess.run([sys.executable, "-c", PROGRAM, node.url, MARKET], check=True, timeout=60)
    assert load_at(node.url) == 0
    assert Client(node.url).decision(MARKET, "o").cancelled


@pytest.mark.parametrize("more", [{}, {"at": "2026-11-30"}])
def test_an_item_that_is_to_be_kept_never_times_out_unacknowledged(node, more):
    """A date makes the client read the market's time zone first."""
    freeze(node.process)
    started = time.monotonic()
    with Client(node.url) as client, pytest.raises(ServerUnavailable):
        client.allocate(MARKET, item("o", "a", **more), timeout=0.005)
    assert time.monotonic() - started < 8
