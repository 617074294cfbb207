"""Calls with a deadline through each way in, and the servers that they are made to."""

import asyncio
import threading
import time
from contextlib import contextmanager
from itertools import count

from classfair import AsyncClient, Client, ServerUnavailable, WaitTimeout
from tests.support.markets import item
from tests.support.service import start_api
from tests.support.topologies import (
    QUICK_SYNC,
    cluster_url,
    market_on,
    replica_of,
    sentinel_url,
    start_cluster,
    start_sentinel,
)

MARKET = market_on(0)
ROOMY = [{"agent": "a", "class": "A", "capacity": 10**6}]
_IDS = count()


def start_servers(processes, form):
    """The URL, the master that holds the market, and its replica."""
    if form == "cluster":
        settings = ("--cluster-node-timeout", 1500, "--cluster-replica-validity-factor", 0)
        nodes = start_cluster(processes, *settings, replicas=1)
        return cluster_url(nodes), nodes[0], nodes[3]
    master = processes.server(*QUICK_SYNC, "--appendonly", "yes")
    replica = replica_of(processes, master)
    if form == "plain":
        return master.url, master, replica
    return sentinel_url([start_sentinel(processes, master.port, 1)]), master, replica


@contextmanager
def by_client(processes, url, replicas=0):
    """Like the two below, it gives a function that says whether a new item was decided in time."""
    with Client(url, replicas=replicas) as client:

        def call(timeout):
            try:
                return bool(client.allocate(MARKET, _new(), timeout=timeout, late="cancel"))
            except (WaitTimeout, ServerUnavailable):
                return False

        yield call


@contextmanager
def by_async_client(processes, url, replicas=0):
    client, loop = AsyncClient(url, replicas=replicas), asyncio.new_event_loop()
    (thread := threading.Thread(target=loop.run_forever, daemon=True)).start()

    async def call(timeout):
        try:
            return bool(await client.allocate(MARKET, _new(), timeout=timeout, late="cancel"))
        except (WaitTimeout, ServerUnavailable):
            return False

    try:
        yield lambda timeout: asyncio.run_coroutine_threadsafe(call(timeout), loop).result()
    finally:
        asyncio.run_coroutine_threadsafe(client.close(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@contextmanager
def by_http(processes, url, replicas=0):
    http = start_api(processes, url, "--replicas", replicas, "--log-level", "error")

    def call(timeout):
        answer = http.post(f"/v1/markets/{MARKET}/items?wait={timeout}&late=cancel", json=_new())
        assert answer.status_code in (200, 202, 503), answer.text
        return answer.status_code == 200

    yield call
    http.close()
    http.process.terminate()
    http.process.wait()


WAYS = {"Client": by_client, "AsyncClient": by_async_client, "HTTP": by_http}


def timed(call, timeout):
    """Whether the item was decided in time, and the seconds that the call took."""
    started = time.perf_counter()
    return call(timeout), time.perf_counter() - started


def _new():
    return item(f"o{next(_IDS)}", "a")
