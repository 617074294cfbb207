"""Clocks and gauges."""

import os
import subprocess
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from statistics import median

from redis import Redis


def resident_mb(process: subprocess.Popen) -> float:
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(process.pid)])) * 1024 / 1e6


def processor_seconds(process: subprocess.Popen) -> float:
    """In user and system mode. Only Linux has this file."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def used_bytes(redis: Redis) -> int:
    """The server's memory, without the buffers of its clients."""
    memory = redis.info("memory")
    return memory["used_memory"] - memory["mem_clients_normal"]


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def medians(runs: int, trials: dict[str, Callable[[], float]]) -> dict[str, float]:
    """The trials take turns, so that a slow spell of the machine falls on all alike."""
    rounds = [{name: trial() for name, trial in trials.items()} for _ in range(runs)]
    return {name: median(each[name] for each in rounds) for name in trials}


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n| {' | '.join(headers)} |\n|{'---|' * len(headers)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
