"""What each setting of `poorest-first` costs the matcher, beside none on the same items."""

from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.measuring import processor_seconds, table
from benchmarks.rig import Rig
from benchmarks.workloads import Load, profiled, two_tags, with_flights, with_places, with_sizes
from tests.support.processes import Processes

CASES: dict[str, tuple[Callable[[], Load], dict[str, Any]]] = {
    "--prefer need": (profiled, {"prefer": "need"}),
    "--weigh-by need": (profiled, {"weigh_by": "need"}),
    "--span month": (profiled, {"span": "month"}),
    "--tiers": (profiled, {"tiers": True}),
    "--prefer distance": (with_places, {"prefer": "distance"}),
    "--prefer distance --slack 5": (with_places, {"prefer": "distance", "slack": 5}),
    "--stops 3 --crate 2": (with_sizes, {"stops": 3, "crate": 2}),
    "--flights": (with_flights, {"flights": True}),
    "--match all": (two_tags, {"match": "all"}),
}


def main(runs: int) -> None:
    with Processes() as processes:
        rig = Rig(processes)
        table(
            ["Setting", "Events a second of CPU", "Without it", "Ratio"],
            ([f"`{name}`", *_row(rig, load(), on, runs)] for name, (load, on) in CASES.items()),
        )


def _row(rig: Rig, load: Load, settings: dict[str, Any], runs: int) -> list[str]:
    """The best of each, since other work on the machine can only slow a trial down."""
    rate = partial(_rate, rig, load)
    trials = [(rate(**settings), rate()) for _ in range(runs)]
    ours, plain = map(max, zip(*trials, strict=True))
    return [f"{ours:,.0f}", f"{plain:,.0f}", f"{ours / plain:.2f}"]


def _rate(rig: Rig, load: Load, **settings: Any) -> float:
    has_idle_goals = load.agents[0].goal and "flights" not in settings
    agents = profiled().agents if has_idle_goals else load.agents
    rig.open(agents, "poorest-first", "kg" if "size" in load.events[0] else None, **settings)
    before = processor_seconds(rig.matcher)
    rig.drain(load.events)
    return len(load.events) / (processor_seconds(rig.matcher) - before)
