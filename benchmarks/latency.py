"""How long `allocate` takes."""

import http.client
import json
import multiprocessing
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import cycle

import numpy as np

from benchmarks.measuring import seconds, table
from benchmarks.rig import Rig
from benchmarks.workloads import standard
from classfair import Client
from classfair.schemas.arrival import ItemRecord
from tests.support.processes import Processes
from tests.support.service import start_api

IDLE_PROBES = 2000
LOADED_PROBES = 500
PROBE_SECONDS = 0.005
LOAD_BATCH = 100

Send = Callable[[ItemRecord], object]


def main(runs: int) -> None:
    table(
        [
            "Way in",
            "Disk sync",
            "Load, a second",
            "Median, ms",
            "99th, ms",
            "Median, PINGs",
            "99th, PINGs",
        ],
        (row for sync in (False, True) for row in _rows(runs, sync)),
    )


def _rows(runs: int, sync: bool) -> Iterator[list[str]]:
    agents, items = standard()
    with Processes() as processes:
        rig = Rig(processes, *(("--appendonly", "yes", "--appendfsync", "always") * sync))
        rig.open(agents)
        half = rig.drain(items) / 2
        port = start_api(processes, rig.server.url, "--log-level", "warning").base_url.port
        for way in ("Python", "HTTP"):
            for load in (0, half):
                trials = []
                for _ in range(runs):
                    rig.open(agents)
                    send = _poster(port) if way == "HTTP" else partial(rig.client.allocate, "m")
                    ping = np.median([seconds(rig.redis.ping) for _ in range(1000)])
                    middle, tail = np.percentile(_probe(rig, send, load), [50, 99])
                    trials.append([middle * 1000, tail * 1000, middle / ping, tail / ping])
                figures = np.median(trials, axis=0)
                shown = [*(f"{x:.2f}" for x in figures[:2]), *(f"{x:.1f}" for x in figures[2:])]
                yield [way, "always" if sync else "none", f"{load:,.0f}", *shown]


def _probe(rig: Rig, send: Send, load: float) -> list[float]:
    """Under load, each probe is timed from when it was due, so a stall counts against them all."""
    items = standard()[1]
    if not load:
        return [seconds(lambda item=item: send(item)) for item in items[:IDLE_PROBES]]
    with _loaded(rig, load):
        started = time.perf_counter()

        def one(number: int) -> float:
            due = started + number * PROBE_SECONDS
            time.sleep(max(due - time.perf_counter(), 0))
            send(items[number])
            return time.perf_counter() - due

        with ThreadPoolExecutor(16) as senders:
            return list(senders.map(one, range(LOADED_PROBES)))


@contextmanager
def _loaded(rig: Rig, rate: float) -> Iterator[None]:
    loader = multiprocessing.get_context("fork").Process(target=_load, args=(rig.server.url, rate))
    loader.start()
    try:
        rig.redis.xread({"classfair:{m}:decisions": 5000}, block=4000)
        yield
    finally:
        loader.kill()
        loader.join()


def _load(url: str, rate: float) -> None:
    client, likes, started = Client(url), cycle(standard()[1]), time.perf_counter()
    for sent in range(0, int(rate * 60), LOAD_BATCH):
        time.sleep(max(started + sent / rate - time.perf_counter(), 0))
        batch = [
            {"item": f"load-{sent + n}", "likes": next(likes)["likes"]} for n in range(LOAD_BATCH)
        ]
        client.publish_many("m", batch)


def _poster(port: int) -> Send:
    own = threading.local()

    def post(item: ItemRecord) -> None:
        if not hasattr(own, "connection"):
            own.connection = http.client.HTTPConnection("127.0.0.1", port)
        connection = own.connection
        headers = {"Content-Type": "application/json"}
        connection.request("POST", "/v1/markets/m/items", json.dumps(item), headers)
        assert b"shares" in connection.getresponse().read()

    return post
