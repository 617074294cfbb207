"""Fairness over a generated season, and what remembering many periods costs."""

from functools import partial

from benchmarks.measuring import medians, table
from benchmarks.rig import UNLIMITED, Rig
from benchmarks.workloads import standard
from classfair.matching import ALGORITHMS
from tests.support.processes import Processes
from tests.support.seasons import generated_season, received, run_season

PERIODS = 365


def main(runs: int) -> None:
    agents, days = generated_season()
    rows = []
    for name in (name for name, algorithm in ALGORITHMS.items() if algorithm.whole):
        allocator = run_season(agents, days, algorithm=name)
        report = allocator.report(periods=(1, len(days)))
        most = max(received(allocator).values())
        rows.append([f"`{name}`", f"{report.ratios['cef']:.3f}", report.agents_served, most])
    table(["Algorithm", "cef over the season", "Partners served, of 300", "Most to one"], rows)
    with Processes() as processes:
        trials = {str(n): partial(_after_a_year, Rig(processes), n) for n in (2, PERIODS)}
        rates = medians(min(runs, 3), trials)
    table(
        ["Periods remembered", "Events a second", "Ratio"],
        ([n, f"{rate:,.0f}", f"{rate / rates['2']:.2f}"] for n, rate in rates.items()),
    )


def _after_a_year(rig: Rig, remember: int) -> float:
    agents, items = standard()
    if rig.client.markets():
        rig.client.delete_market("m")
    rig.client.create_market("m", agents, remember=remember, policy=UNLIMITED)
    for period in range(1, PERIODS + 1):
        rig.client.publish_many("m", [{"item": f"{period}-{n}", "likes": []} for n in range(100)])
        rig.client.close_period("m", timeout=60)
    return rig.drain(items[:100_000])
