"""How long a call with a 5 ms deadline takes: `python -m benchmarks.deadlines [FORM...]`."""

import argparse
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import product
from statistics import median

from benchmarks.measuring import table
from classfair import Client
from tests.support.deadlines import MARKET, ROOMY, WAYS, start_servers, timed
from tests.support.processes import Processes, until

DEADLINE = 0.005
SECONDS = 2.0
FORMS = ("plain", "sentinel", "cluster")


def measure(form: str, replicas: int, fault: str) -> Iterator[list[object]]:
    """Under Sentinel and in a cluster, the calls go on until the master has been replaced."""
    with Processes() as processes, ExitStack() as stack:
        url, master, replica = start_servers(processes, form)
        client = stack.enter_context(Client(url, replicas=1))
        client.create_market(MARKET, ROOMY)
        processes.matcher(url, "--replicas", replicas, "--log-level", "error")
        calls = [stack.enter_context(way(processes, url, replicas)) for way in WAYS.values()]
        told = sum(call(30) for call in calls)

        def row(situation: str, over: Callable[[], bool]) -> list[object]:
            nonlocal told
            rounds, end = [], time.monotonic() + SECONDS
            while time.monotonic() < end or not over():
                rounds.append([timed(call, DEADLINE) for call in calls])
                told += sum(decided for decided, _ in rounds[-1])
                time.sleep(0.01)
            times = [[1000 * taken for _, taken in own] for own in zip(*rounds, strict=True)]
            cells = [f"{median(own):.1f} / {max(own):.1f}" for own in times]
            return [form, replicas, situation, len(rounds), *cells]

        def excess() -> float:
            return client.agents(MARKET)[0].load - told

        healthy = row("healthy", lambda: True)
        master.freeze() if fault == "frozen" else master.kill()
        if form == "plain":
            sick = row(fault, lambda: True)
        else:
            sick = row(f"{fault}, failing over", lambda: replica.role() == "master")
        master.thaw() if fault == "frozen" else master.start()
        if form == "sentinel":
            master.redis.replicaof("127.0.0.1", replica.port)
        told += until(lambda: calls[0](30), 90)
        stack.close()  # Each way in waits for its cancels.
        until(lambda: not client.market_status(MARKET).backlog_entries, 90)
        if fault == "frozen":
            yield [*healthy, ""]
        yield [*sick, f"{excess():g}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("forms", nargs="*", help=", ".join(FORMS))
    cases = product(parser.parse_args().forms or FORMS, (0, 1), ("frozen", "dead"))
    print("The median and the slowest call, in milliseconds.")
    table(
        ["URL", "Replicas", "Server", "Calls", *WAYS, "Late items charged"],
        (row for case in cases for row in measure(*case)),
    )
