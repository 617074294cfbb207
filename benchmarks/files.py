"""How reading grows with a file, and how soon the unreasonable is refused."""

import json
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measuring import medians, seconds, table
from benchmarks.rig import MARKET
from classfair import Client, Policy
from classfair.lab.workloads import uniform
from tests.support.markets import AGENTS
from tests.support.processes import CLASSFAIR, Processes, cli
from tests.support.unreasonable import BOMBS, cap_memory, hostile_entries

# A child's peak memory starts at its parent's, so a small process in between does the measuring.
_MEASURED = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=-3);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def main(runs: int) -> None:
    with Processes() as processes:
        table(["Published from JSON Lines", "Seconds", "Peak, MB"], _publishing(processes))
        file, slowest = processes.folder() / "file", {}
        for name, (write, _) in BOMBS.items():
            write(file)
            refuse = partial(cli, "check", file, status=2, preexec_fn=cap_memory)
            slowest |= medians(min(runs, 3), {name: partial(seconds, refuse)})
        slowest["the slowest of nine hostile stream entries"] = max(_entries(processes))
        table(
            ["Refused under a 1 GB cap", "Seconds"], ([n, f"{s:.2f}"] for n, s in slowest.items())
        )


def _publishing(processes: Processes) -> Iterator[list[str]]:
    for size in (100_000, 1_000_000):
        (agents, items), server = uniform(size, agents=10_000), processes.server()
        path: Path = server.folder / "items.jsonl"
        with path.open("w") as file:
            file.writelines(json.dumps(item) + "\n" for item in items)
        Client(server.url).create_market("m", agents, policy=Policy(max_backlog=10**9))
        command = [
            sys.executable,
            "-c",
            _MEASURED,
            *CLASSFAIR,
            "publish",
            "m",
            path,
            "--redis",
            server.url,
        ]
        peak = []
        taken = seconds(lambda c=command, p=peak: p.append(int(subprocess.check_output(c))))
        yield [f"{size:,} items", f"{taken:.1f}", f"{peak[0] / 1000:.0f}"]


def _entries(processes: Processes) -> Iterator[float]:
    server = processes.server()
    processes.matcher(server.url, "--log-level", "warning", preexec_fn=cap_memory)
    client = Client(server.url)
    client.create_market("m", AGENTS)
    allocate = partial(client.allocate, "m", {"item": "next", "likes": []})
    allocate()
    for fields in hostile_entries():
        server.redis.xadd(MARKET.events, fields)
        yield seconds(allocate)
