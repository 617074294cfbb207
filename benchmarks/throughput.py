"""Draining a backlog and publishing in bulk, beside the baselines."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks import baselines
from benchmarks.measuring import medians, seconds, table
from benchmarks.rig import UNLIMITED, Rig, standard
from classfair import Agent, read_agents, read_items
from classfair.lab.workloads import ads
from classfair.market.opening import first_period, new_settings
from classfair.market.roster import Roster
from classfair.schemas.events import ItemRecord
from classfair.store.keys import keys_of
from tests.support.markets import PAPER, REFERENCE, likers
from tests.support.processes import Processes


def main(runs: int) -> None:
    with Processes() as processes:
        rig = Rig(processes)
        _standard(rig, runs)
        table(
            ["Workload", "Likes an item", "Relay, a second", *(f"{a}, × relay" for a in PAPER[:3])],
            (_other(rig, runs, *workload) for workload in _other_workloads()),
        )
    _start_up(runs)


def _drain(
    rig: Rig, agents: list[Agent], items: list[ItemRecord], algorithm: str, singly: bool = False
) -> float:
    rig.open(agents, algorithm)
    return rig.drain(items, singly)


def _standard(rig: Rig, runs: int) -> None:
    agents, items = standard()

    def publish() -> float:
        rig.client.create_market("sink", agents, policy=UNLIMITED)
        rig.redis.set(keys_of("sink").lease, "nobody")
        taken = seconds(lambda: rig.client.publish_many("sink", items))
        rig.client.delete_market("sink")
        return len(items) / taken

    rates = medians(
        runs,
        {
            "relay": lambda: baselines.relay(rig.redis, items),
            "plain": lambda: baselines.plain(rig.redis, items[:5000]),
            "one rq job an event": lambda: baselines.one_job_each(rig.redis, items[:500]),
            **{name: partial(_drain, rig, agents, items, name) for name in PAPER},
            "match-and-shift, one event an entry": partial(
                _drain, rig, agents, items, PAPER[0], True
            ),
            "bulk publishing": publish,
        },
    )
    relay, plain, jobs = list(rates.values())[:3]
    table(
        ["", "Events a second", "× relay", "× plain", "× rq"],
        [
            [n, f"{r:,.0f}", f"{r / relay:.2f}", f"{r / plain:.1f}", f"{r / jobs:.0f}"]
            for n, r in rates.items()
        ],
    )


def _other_workloads() -> Iterator[tuple[str, list[Agent], list[ItemRecord]]]:
    agents, items = ads(50_000, agents=10_000)
    yield "ads", agents, list(items)
    for folder in filter(
        Path.exists, (REFERENCE / "data" / name for name in ("courses", "impressions"))
    ):
        items = [item.record() for item in read_items(folder / "items.jsonl")]
        yield folder.name, read_agents(folder / "agents.csv"), items


def _other(
    rig: Rig, runs: int, name: str, agents: list[Agent], items: list[ItemRecord]
) -> list[str]:
    trials = {algorithm: partial(_drain, rig, agents, items, algorithm) for algorithm in PAPER[:3]}
    relay, *rates = medians(
        runs, {"relay": lambda: baselines.relay(rig.redis, items), **trials}
    ).values()
    roster = Roster(first_period(agents, new_settings()))
    likes = sum(len(likers(roster, item)) for item in items) / len(items)
    return [name, f"{likes:.1f}", f"{relay:,.0f}", *(f"{rate / relay:.2f}" for rate in rates)]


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
