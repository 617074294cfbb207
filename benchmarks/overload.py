"""The API at five times the load that it can carry: `python -m benchmarks.overload`.

Items are sent on a timetable, whether or not earlier ones have been answered, over as many
connections as that takes, up to a limit.
"""

import multiprocessing
import selectors
import socket
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from itertools import count
from statistics import median

from benchmarks.measuring import seconds, table
from benchmarks.rig import Rig
from benchmarks.workloads import standard
from tests.support.processes import Processes
from tests.support.service import start_api

SECONDS = 15
MOST_CONNECTIONS = 2000
_REQUEST = (
    b"POST /v1/markets/m/items HTTP/1.1\r\nHost: 127.0.0.1\r\n"
    b"Content-Type: application/json\r\nContent-Length: %d\r\n\r\n%s"
)


def send(port: int, name: str, rate: float, connections: int, duration: float) -> Counter[str]:
    """Counts the answers by status, and the items that were due while every connection was busy."""
    selector, idle, counts = selectors.DefaultSelector(), [], Counter[str]()
    started, numbers, opened = time.perf_counter(), count(), 0
    due = next(numbers)
    while (now := time.perf_counter() - started) < duration:
        while due < now * rate and (idle or opened < connections):
            if not idle:
                idle.append(socket.create_connection(("127.0.0.1", port)))
                selector.register(idle[-1], selectors.EVENT_READ)
                opened += 1
            body = b'{"item": "%s-%d", "likes": ["a%d"]}' % (name.encode(), due, due % 10_000)
            with suppress(ConnectionError):
                idle.pop().sendall(_REQUEST % (len(body), body))
            due = next(numbers)
        for key, _ in selector.select(0.002):
            reply = b""
            with suppress(ConnectionError):  # It was idle for too long.
                reply = key.fileobj.recv(4096)
            if reply.startswith(b"HTTP"):
                counts[reply[9:12].decode()] += 1
            if reply.endswith(b"}"):
                idle.append(key.fileobj)
            elif not reply:
                selector.unregister(key.fileobj)
                idle, opened = [each for each in idle if each is not key.fileobj], opened - 1
    counts["sent"] = due
    return counts


def main() -> None:
    with (
        Processes() as processes,
        ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as apart,
    ):
        rig = Rig(processes)
        rig.open(standard()[0])
        http, numbers = start_api(processes, rig.server.url, "--log-level", "error"), count()
        port = http.base_url.port

        def probe() -> list[float]:
            calls = [
                lambda: http.get("/readyz").raise_for_status(),
                lambda: http.patch("/v1/markets/m/policy", json={"keep": 9}).raise_for_status(),
            ]
            return [*map(seconds, calls), rig.redis.info("clients")["connected_clients"]]

        def allocate() -> float:
            item = {"item": f"probe-{next(numbers)}", "likes": ["a1"]}
            return seconds(lambda: http.post("/v1/markets/m/items", json=item))

        usual = median(allocate() for _ in range(200))
        carried = apart.submit(send, port, "full", 10**6, 32, 5).result()["200"] / 5
        load, probes = apart.submit(send, port, "over", 5 * carried, MOST_CONNECTIONS, SECONDS), []
        while not load.done():
            probes.append(probe())
            time.sleep(0.1)
        ended, counts = time.perf_counter(), load.result()
        while median(allocate() for _ in range(9)) > 2 * usual:
            pass
        recovery = time.perf_counter() - ended
        while (left := probe()[2]) > 16 and time.perf_counter() - ended < 30:
            time.sleep(0.1)
        ready, admin, connections = map(max, zip(*probes, strict=True))
        table(
            ["", ""],
            [
                ["Carried, items a second", f"{carried:,.0f}"],
                ["Offered, times that", f"{counts.pop('sent') / SECONDS / carried:.1f} of 5"],
                *(
                    [f"Answered {status}, a second", f"{n / SECONDS:,.0f}"]
                    for status, n in counts.items()
                ),
                ["Slowest /readyz, s", f"{ready:.2f}"],
                ["Slowest policy change, s", f"{admin:.2f}"],
                ["Most Redis connections, and afterwards", f"{connections}, {left}"],
                ["Back within twice the usual latency after, s", f"{recovery:.1f}"],
            ],
        )


if __name__ == "__main__":
    main()
