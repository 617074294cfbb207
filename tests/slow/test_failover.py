"""One sick node or stale connection costs only the markets on it, and only until it is replaced."""

import asyncio
import multiprocessing
import threading
import time
from contextlib import suppress
from itertools import count

import pytest
import redis

from classfair import AsyncClient, ClassfairError, Client, ServerUnavailable
from classfair.store.connection.server import Server
from classfair.store.keys import MARKETS, keys_of
from tests.support.markets import AGENTS, item
from tests.support.processes import free_port, until
from tests.support.proxy import Proxy
from tests.support.service import start_api
from tests.support.topologies import (
    QUICK_SYNC,
    cluster_url,
    market_on,
    master_of,
    replica_of,
    sentinel_url,
    start_cluster,
    start_sentinel,
)

IDS = count()
SOONER_THAN_A_REPLY_TIMES_OUT = 8


def allocate(client, market, timeout=30):
    return client.allocate(market, item(next(IDS), "a1"), timeout=timeout)


def succeeds(call):
    try:
        return call() or True
    except ClassfairError:
        return False


def test_a_name_that_moves_to_the_promoted_replica_is_followed(processes):
    old = processes.server(*QUICK_SYNC)
    new = replica_of(processes, old)
    with Proxy(old.port) as name, Client(name.url, patience=5) as client:
        processes.matcher(name.url)
        http = start_api(processes, name.url)
        client.create_market("m", AGENTS)
        allocate(client, "m")
        assert http.post("/v1/markets/m/items", json=item("before", "a1")).is_success
        until(lambda: new.redis.xlen("classfair:{m}:decisions") == 2)

        new.redis.replicaof("NO", "ONE")
        old.redis.replicaof("127.0.0.1", new.port)
        assert http.get("/readyz").status_code == 503
        name.point_at(new.port)

        assert allocate(client, "m").seq == 3
        assert http.post("/v1/markets/m/items", json=item("after", "a1")).json()["seq"] == 4
        assert http.get("/readyz").is_success


def test_a_cluster_goes_on_when_the_node_in_the_url_dies(processes):
    nodes = start_cluster(processes, "--cluster-node-timeout", 1500, replicas=1)
    url, markets = cluster_url(nodes[:1]), [market_on(n) for n in range(3)]
    processes.matcher(url, "--replicas", 0)
    with Client(url, replicas=1) as careful:
        for market in markets:
            careful.create_market(market, AGENTS)
    with Client(url) as client:
        assert [allocate(client, market).seq for market in markets] == [1, 1, 1]
        nodes[0].kill()
        assert all(allocate(client, market) for market in markets)


@pytest.mark.parametrize("scheme", ["redis", "redis+cluster"])
def test_an_api_that_has_only_met_the_node_in_its_url_outlives_it(processes, scheme):
    nodes, markets = start_cluster(processes), [market_on(n) for n in range(2)]
    with Client(cluster_url(nodes)) as client:
        for market in markets:
            client.create_market(market, AGENTS)
    nodes[0].redis.config_resetstat()  # That client has asked for the slots too.
    http = start_api(processes, f"{scheme}://127.0.0.1:{nodes[0].port}")
    assert http.get(f"/v1/markets/{markets[0]}/decisions").is_success
    until(lambda: "cmdstat_cluster|slots" in nodes[0].redis.info("commandstats"))
    nodes[0].kill()
    until(lambda: http.get(f"/v1/markets/{markets[1]}").is_success, 10)


def test_a_client_of_sentinels_works_in_a_child_that_was_forked_during_a_look_up(processes):
    master = processes.server()
    sentinel = start_sentinel(processes, master.port)
    sentinel.freeze()
    server = Server(sentinel_url([sentinel]))
    server.topology.suspect()
    until(lambda: server.topology._directory._asked)
    child = multiprocessing.get_context("fork").Process(target=server.call, args=("", "PING"))
    child.start()
    sentinel.thaw()
    child.join(10)
    child.kill()
    assert child.exitcode == 0


@pytest.mark.parametrize("frozen", range(3))
def test_markets_on_healthy_masters_go_on_beside_a_frozen_one(processes, frozen):
    """One of the masters also holds the list of markets, and one the list of matchers."""
    nodes, markets = start_cluster(processes), [market_on(n) for n in range(3)]
    url, healthy = cluster_url(nodes), markets[:frozen] + markets[frozen + 1 :]
    first, http = processes.matcher(url), start_api(processes, url)
    with Client(url) as client:
        for market in markets:
            client.create_market(market, AGENTS)
            allocate(client, market)
        client.publish_many(markets[frozen], [item(f"x{n}", "a1") for n in range(50_000)])
        nodes[frozen].freeze()

        renewals = set()
        while len(renewals) < 8:  # Twice the length of a lease.
            for market in healthy:
                allocate(client, market, timeout=2.5)
            lease = nodes[master_of(healthy[0])].redis.pexpiretime(keys_of(healthy[0]).lease)
            assert lease > 0
            renewals.add(lease)
        assert http.get("/readyz").is_success
        assert {each.market for each in client.status().markets} == set(healthy)

        first.kill()
        processes.matcher(url)
        for market in healthy:
            allocate(client, market, timeout=15)
        nodes[frozen].thaw()
        assert allocate(client, markets[frozen])


def test_a_frozen_master_costs_its_markets_only_until_it_is_replaced(processes):
    nodes = start_cluster(processes, "--cluster-node-timeout", 1000, replicas=1)
    url, market = cluster_url(nodes), market_on(0)
    processes.matcher(url)
    with Client(url, replicas=1) as careful:
        careful.create_market(market, AGENTS)
    with Client(url) as client:
        allocate(client, market)
        nodes[0].freeze()
        assert allocate(client, market, timeout=SOONER_THAN_A_REPLY_TIMES_OUT + 1)


def test_a_silent_first_sentinel_stalls_nobody(processes):
    master = processes.server()
    sentinels = [start_sentinel(processes, master.port) for _ in range(2)]
    sentinels[0].freeze()
    stalls, server = [], Server(sentinel_url(sentinels))
    server.call("", "PING")
    ends = time.monotonic() + 3
    while (started := time.monotonic()) < ends:
        server.call("", "PING")
        stalls.append(time.monotonic() - started > 0.45)  # A Sentinel's time-out is 0.5.
    assert stalls and not any(stalls)


def test_a_master_that_the_sentinels_call_down_is_given_no_items(processes):
    master = processes.server()
    with Proxy(master.port) as link:
        sentinel = start_sentinel(processes, link.port, quorum=2, down_after=500)
        with Client(sentinel_url([sentinel]), patience=0) as client:
            client.create_market("m", AGENTS)
            master.redis.execute_command("ACL", "SETUSER", "default", "-ping")  # Only they ping.
            until(lambda: sentinel.redis.sentinel_master("main")["is_sdown"])
            until(lambda: not succeeds(lambda: client.publish("m", item(next(IDS), "a1"))), 3)
            with pytest.raises(ServerUnavailable, match="down"):
                client.publish("m", item("o", "a1"))
            master.redis.execute_command("ACL", "SETUSER", "default", "+ping")
            until(lambda: succeeds(lambda: client.publish("m", item("o", "a1"))))


def test_a_master_is_still_used_while_only_the_sentinels_are_away(processes):
    master = processes.server()
    sentinel = start_sentinel(processes, master.port)
    with Client(sentinel_url([sentinel]), patience=0) as client:
        client.create_market("m", AGENTS)
        sentinel.kill()
        while master.redis.xlen(keys_of("m").events) < 300:
            client.publish("m", item(next(IDS), "a1"))
            master.redis.client_kill_filter(_type="normal", skipme=True)
    assert master.redis.xlen(keys_of("m").events) == 300


def test_the_async_client_rides_out_a_restart(processes):
    server = processes.server("--appendonly", "yes", "--appendfsync", "always")
    Client(server.url).create_market("m", AGENTS)

    async def scenario():
        async with AsyncClient(server.url) as client:
            for round_ in range(3):
                await asyncio.gather(
                    *(client.publish("m", item(f"{round_}-{n}")) for n in range(5))
                )
                server.kill()
                await asyncio.to_thread(server.start)

    asyncio.run(scenario())
    assert server.redis.xlen(keys_of("m").events) == 15


def test_a_server_that_is_loading_is_waited_for_by_a_new_client(processes):
    slowly = ("--key-load-delay", 1000, "--loading-process-events-interval-bytes", 1024)
    server = processes.server(*slowly)
    Client(server.url).create_market("m", AGENTS)
    server.redis.mset({f"filler-{n}": f"{n:x<99}" for n in range(3000)})
    server.redis.save()
    server.kill()
    threading.Thread(target=server.start).start()

    def loading():
        with suppress(redis.ConnectionError):
            return server.redis.info("persistence")["loading"]

    until(loading)
    assert Client(server.url).markets() == ["m"]


def test_a_sharded_server_behind_one_address_is_not_taken_for_a_cluster(processes):
    """It refuses a command on keys of several slots, and its nodes cannot be reached one by one."""
    hidden = ("--cluster-announce-ip", "127.0.0.1", "--cluster-announce-port", free_port())
    server = processes.server("--cluster-enabled", "yes", "--cluster-port", free_port(), *hidden)
    server.redis.execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
    until(lambda: b"state:ok" in server.redis.execute_command("CLUSTER", "INFO"))
    processes.matcher(server.url)
    with Client(server.url) as client:
        for market in "ab":
            client.create_market(market, AGENTS)
        until(lambda: all(each.matcher for each in client.status().markets))
        assert [allocate(client, market, timeout=10).seq for market in "abab"] == [1, 1, 2, 2]


def test_a_market_that_the_list_has_lost_is_listed_and_served_again(processes):
    """As after a restore from dumps of different moments."""
    nodes = start_cluster(processes)
    with Client(cluster_url(nodes)) as client:
        for market in "ab":
            client.create_market(market, AGENTS)
        nodes[master_of(MARKETS)].redis.srem(MARKETS, "a")
        processes.matcher(cluster_url(nodes))
        assert allocate(client, "a", timeout=15).seq == 1
        assert client.markets() == ["a", "b"]
