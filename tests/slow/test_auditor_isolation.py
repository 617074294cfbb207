"""In one auditor, no market, node or queue may hold up the audits of the rest."""

import signal
import threading
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

import msgpack
import pytest
from redis.crc import key_slot

from classfair import Client, Policy
from classfair.operations import audit_jobs
from classfair.operations.auditing import LiveAudit
from classfair.store.connection.server import Server
from classfair.store.keys import MARKETS, keys_of
from classfair.workers.auditor import Auditor, AuditorOptions
from tests.support.markets import AGENTS, item
from tests.support.processes import until
from tests.support.proxy import Proxy
from tests.support.store import drain, gauges
from tests.support.topologies import replica_of, start_cluster

SOONER_THAN_A_REQUEST_TIMES_OUT = 8
NUMBERS = count()


@contextmanager
def auditing(url, queue_url=None):
    options, stop = AuditorOptions(archive_dir=Path("archive")), threading.Event()
    auditor = Auditor(Server(url, patience=0), queue_url or url, options)
    thread = threading.Thread(target=auditor.run, args=(stop,))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def assert_audited(client, url, market):
    client.publish(market, item(next(NUMBERS), "a1"))
    drain(Server(url), market)
    client.report(market, wait=True, timeout=SOONER_THAN_A_REQUEST_TIMES_OUT)


@pytest.fixture
def hold_up(monkeypatch):
    """Makes a function wait, for the markets whose names begin with "slow". Returns those met."""
    done, met = threading.Event(), set()

    def patch(owner, name, market_of):
        real = getattr(owner, name)

        def waiting(*arguments):
            if (market := market_of(*arguments)).startswith("slow"):
                met.add(market)
                done.wait()
            return real(*arguments)

        monkeypatch.setattr(owner, name, waiting)
        return met

    yield patch
    done.set()


@pytest.mark.parametrize(("markets", "items"), [(1, 1), (7, 101)])
def test_slow_audits_do_not_hold_up_the_others(processes, hold_up, monkeypatch, markets, items):
    monkeypatch.setattr(audit_jobs, "_SLOW_ITEMS", 100)
    url = processes.server().url
    client = Client(url)
    for name in (f"slow{n}" for n in range(markets)):
        client.create_market(name, AGENTS)
        client.publish_many(name, [item(n) for n in range(items)])
        drain(Server(url), name)
    met = hold_up(LiveAudit, "catch_up", lambda _, header: header.keys.market)
    with auditing(url):
        until(lambda: len(met) >= min(markets, 2), SOONER_THAN_A_REQUEST_TIMES_OUT)
        client.create_market("m", AGENTS)
        assert_audited(client, url, "m")
        assert len(met) == min(markets, 2)


def test_a_long_archive_does_not_hold_up_the_others(processes, hold_up):
    server = processes.server()
    client = Client(server.url)
    client.create_market("slow", AGENTS, policy=Policy(keep=0))
    server.redis.xadd(keys_of("slow").events, {"e": msgpack.packb({"type": "close", "period": 1})})
    drain(Server(server.url), "slow")
    met = hold_up(audit_jobs, "archive", lambda _, keys, *rest: keys.market)
    with auditing(server.url):
        until(lambda: met)
        client.create_market("m", AGENTS)
        assert_audited(client, server.url, "m")


def test_a_frozen_node_does_not_hold_up_the_markets_of_the_others(processes, monkeypatch):
    """It freezes with the list of markets on it, and with many of its jobs in the queue."""
    nodes = start_cluster(processes)
    url = f"redis+cluster://{','.join(f'127.0.0.1:{node.port}' for node in nodes)}"
    client, frozen = Client(url), key_slot(MARKETS.encode()) // 5462
    names = [f"m{n}" for n in range(90)]
    stuck = [name for name in names if key_slot(name.encode()) // 5462 == frozen]
    healthy = next(name for name in names if name not in stuck)
    for name in [*stuck, healthy]:
        client.create_market(name, AGENTS)
    real, struck = LiveAudit.catch_up, threading.Event()

    def freezing(audit, header):
        if header.keys.market in stuck:
            nodes[frozen].process.send_signal(signal.SIGSTOP)
            struck.set()
        real(audit, header)

    monkeypatch.setattr(LiveAudit, "catch_up", freezing)
    decider = Server(url)
    drain(decider, healthy)  # It learns the cluster's layout while all nodes answer.
    with auditing(url, processes.server().url):
        assert struck.wait(30)
        for n in range(3):
            client.publish(healthy, item(n, "a1"))
            drain(decider, healthy)
            client.report(healthy, wait=True, timeout=SOONER_THAN_A_REQUEST_TIMES_OUT)
        monkeypatch.undo()
        nodes[frozen].process.send_signal(signal.SIGCONT)
        assert [client.report(name, wait=True, timeout=60).items for name in stuck]


def test_each_master_of_a_cluster_has_its_own_memory_gauges(processes):
    nodes = start_cluster(processes)
    nodes[1].redis.config_set("maxmemory", 1)
    found = gauges(Server(nodes[0].url))
    assert [found["server_full", f"127.0.0.1:{node.port}"] for node in nodes] == [0, 1, 0]


def test_markets_that_cannot_be_read_do_not_stop_the_survey(processes):
    server = processes.server()
    client = Client(server.url)
    for name in ("damaged", "m", "unscheduled"):
        client.create_market(name, AGENTS)
    server.redis.sadd(MARKETS, "no {name}")
    server.redis.set(keys_of("damaged").header, "ruined")
    server.redis.hset(keys_of("unscheduled").header, mapping={"next_close": 1, "schedule": "?"})
    with auditing(server.url):
        assert_audited(client, server.url, "m")


def test_the_queue_follows_a_plain_url_to_the_promoted_replica(processes):
    url, old = processes.server().url, processes.server("--repl-diskless-sync-delay", 0)
    client, new = Client(url), replica_of(processes, old)
    client.create_market("m", AGENTS)
    with ExitStack() as stack:
        name = stack.enter_context(Proxy(old.port))
        stack.enter_context(auditing(url, name.url))
        assert_audited(client, url, "m")
        new.redis.replicaof("NO", "ONE")
        name.point_at(new.port)
        old.redis.replicaof("127.0.0.1", new.port)

        def jobs_done():
            workers = new.redis.scan_iter("rq:worker:*", _type="hash")
            return sum(int(new.redis.hget(key, "successful_job_count") or 0) for key in workers)

        before = jobs_done()
        until(lambda: assert_audited(client, url, "m") or jobs_done() > before)
