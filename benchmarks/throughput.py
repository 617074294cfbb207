"""Real processes at full speed, each beside the relay on the same events."""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks import baselines
from benchmarks.measuring import medians, seconds, table
from benchmarks.rig import MARKET, UNLIMITED, Rig
from benchmarks.workloads import Load, by_rules, crowded, sized, skewed, standard, widely_liked
from classfair.store.keys import keys_of
from tests.support.processes import Processes, cli, until

SHIFT, FILLING, OCS = "match-and-shift", "equal-filling", "equal-filling-ocs"


class Case(NamedTuple):
    name: str
    load: Callable[[], Load]
    rate: Callable[[Rig, Load], float]
    """In events a second."""


def main(runs: int) -> None:
    with Processes() as processes:
        rig = Rig(processes)
        table(["", "Events a second", "Relay", "× relay"], (row(rig, c, runs) for c in cases()))
    _start_up(runs)


def cases() -> Iterator[Case]:
    for algorithm in (SHIFT, FILLING, OCS, "equal-ranking", "poorest-first"):
        yield Case(f"`{algorithm}`", standard, partial(_drain, algorithm))
    for declined, words in (
        (0, "sizes"),
        (0.01, "sizes, 1% declined"),
        (0.1, "sizes, 10% declined"),
    ):
        drain = partial(_drain, "poorest-first", unit="kg")
        yield Case(f"`poorest-first`, {words}", partial(sized, declined), drain)
    yield Case(f"`{SHIFT}`, one event an entry", standard, partial(_drain, SHIFT, singly=True))
    for name, load in {
        "1,000 likes through one tag": partial(widely_liked, 1),
        "1,000 likes through four tags": partial(widely_liked, 4),
        "ad requests, by rules": by_rules,
    }.items():
        yield Case(f"`{SHIFT}`, {name}", load, partial(_drain, SHIFT))
    for algorithm in (SHIFT, FILLING, OCS):
        yield Case(f"`{algorithm}`, skewed tags", skewed, partial(_drain, algorithm))
    for name, (algorithm, load) in {
        "from its start to its first report": (SHIFT, partial(standard, 400_000)),
        "40 classes": (SHIFT, partial(crowded, 40, weighted=False)),
        "40 classes with weights": ("poorest-first", partial(crowded, 40, weighted=True)),
        "40 classes, split items": (FILLING, partial(crowded, 40, weighted=False)),
    }.items():
        yield Case(f"An auditor, {name}", load, partial(_audit, algorithm))
    yield Case("The command `replay`", partial(standard, 400_000), _replay)
    yield Case("The command `publish`", partial(standard, 400_000), _publish_a_file)
    yield Case("`Client.publish_many`", standard, _publish)
    yield Case("plain", standard, lambda rig, load: baselines.plain(rig.redis, load.events[:5000]))
    yield Case("rq", standard, lambda r, load: baselines.one_job_each(r.redis, load.events[:500]))


def row(rig: Rig, case: Case, runs: int) -> list[str]:
    """Each trial is set against the relay's just before it, since the machine's speed drifts."""
    load = case.load()
    trials = [
        (baselines.relay(rig.redis, load.events[:100_000]), case.rate(rig, load))
        for _ in range(runs)
    ]
    relay, rate = map(median, zip(*trials, strict=True))
    ratio = median(ours / theirs for theirs, ours in trials)
    return [case.name, f"{rate:,.0f}", f"{relay:,.0f}", f"{ratio:.3g}"]


def _drain(
    algorithm: str, rig: Rig, load: Load, singly: bool = False, unit: str | None = None
) -> float:
    rig.open(load.agents, algorithm, unit)
    return rig.drain(load.events, singly)


def _fill(rig: Rig, load: Load, algorithm: str = SHIFT) -> None:
    """Where `drain` leaves a market that lacks its first event, this one can be audited."""
    rig.open(load.agents, algorithm)
    rig.client.publish_many("m", load.events, wait=True)


def _audit(algorithm: str, rig: Rig, load: Load) -> float:
    _fill(rig, load, algorithm)
    started = time.perf_counter()
    auditor = rig.processes.auditor(rig.server.url, "--log-level", "warning")
    until(lambda: rig.redis.exists(MARKET.reports), 120)
    taken = time.perf_counter() - started
    auditor.terminate()
    auditor.wait()
    assert rig.client.report("m").items > len(load.events)
    return len(load.events) / taken


def _replay(rig: Rig, load: Load) -> float:
    if not (log := rig.server.folder / "log.jsonl").exists():
        _fill(rig, load)
        rig.client.export("m", log)
    return len(load.events) / seconds(partial(cli, "replay", log))


def _publish_a_file(rig: Rig, load: Load) -> float:
    path = rig.server.folder / "items.jsonl"
    path.write_text("".join(f"{json.dumps(event)}\n" for event in load.events))
    return _into_a_sink(rig, load, partial(cli, "publish", "sink", path, "--redis", rig.server.url))


def _publish(rig: Rig, load: Load) -> float:
    return _into_a_sink(rig, load, partial(rig.client.publish_many, "sink", load.events))


def _into_a_sink(rig: Rig, load: Load, publish: Callable[[], object]) -> float:
    """No matcher may take the market, so the time is the producer's alone."""
    rig.client.create_market("sink", load.agents, policy=UNLIMITED)
    rig.redis.set(keys_of("sink").lease, "nobody")
    taken = seconds(publish)
    rig.client.delete_market("sink")
    return len(load.events) / taken


def _start_up(runs: int) -> None:
    def start(*command: object) -> float:
        return seconds(lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL))

    script = Path(sys.executable).with_name("classfair")
    trials = {
        "bare": lambda: start(sys.executable, "-c", ""),
        "help": lambda: start(script, "--help"),
    }
    bare, ours = medians(4 * runs, trials).values()
    table(
        ["Bare Python, ms", "classfair --help, ms", "Ratio"],
        [[f"{bare * 1000:.0f}", f"{ours * 1000:.0f}", f"{ours / bare:.1f}"]],
    )
