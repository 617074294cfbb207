"""What grows with the log, and with the number of markets."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measuring import medians, resident_mb, seconds, table, used_bytes
from benchmarks.rig import Rig
from benchmarks.workloads import standard
from classfair.lab.workloads import uniform
from classfair.operations.deciding import MarketWriter
from classfair.store.connection.server import Server
from tests.support.markets import PAPER
from tests.support.processes import Processes, until


def main(runs: int) -> None:
    sizes, trials = (200_000, 2_000_000), min(runs, 3)
    figures = np.median([[_long_log(size) for size in sizes] for _ in range(trials)], axis=0)
    forms = ["{:,.0f}", "{:.0f}", "{:.2f}", "{:.3f}", "{:.0f}"]
    table(
        [
            "Items",
            "Events a second",
            "Matcher, MB",
            "Takeover, s",
            "Of which loading, s",
            "Redis, bytes an item",
        ],
        [
            *(
                [f"{n:,}", *map(str.format, forms, row)]
                for n, row in zip(sizes, figures, strict=True)
            ),
            ["ratio", *(f"{ratio:.2f}" for ratio in figures[1] / figures[0])],
        ],
    )
    table(["200,000 items", "Redis, bytes an item"], _bytes_an_item())
    _idle_markets(runs)


def _long_log(size: int) -> list[float]:
    agents, items = uniform(size, agents=10_000)
    with Processes() as processes:
        rig = Rig(processes)
        rig.open(agents)
        before = used_bytes(rig.redis)
        rate = rig.drain(items)
        stored, memory, doomed = (
            used_bytes(rig.redis) - before,
            resident_mb(rig.matcher),
            rig.matcher,
        )
        rig.start_matcher()
        until(lambda: len(rig.client.status().matchers) == 2)
        holder = rig.client.market_status("m").matcher
        until(lambda: rig.redis.pttl("classfair:{m}:lease") > 2980)  # The worst moment to die.
        (doomed if f"-{doomed.pid}-" in holder else rig.matcher).kill()
        takeover = seconds(lambda: rig.client.allocate("m", {"item": "next", "likes": []}))
        server = Server(rig.server.url)
        loading = min(seconds(lambda: MarketWriter(server, "m", None)) for _ in range(5))
        return [rate, memory, takeover, loading, stored / size]


def _bytes_an_item() -> Iterator[list[str]]:
    agents, items = standard()
    for algorithm, singly in ((PAPER[0], True), (PAPER[1], False)):
        with Processes() as processes:
            rig = Rig(processes)
            rig.open(agents, algorithm)
            before = used_bytes(rig.redis)
            rig.drain(items, singly)
            stored = (used_bytes(rig.redis) - before) / len(items)
        yield [algorithm + ", one event an entry" * singly, f"{stored:.0f}"]


def _idle_markets(runs: int) -> None:
    agents, items = standard()
    with Processes() as processes:
        alone, crowded = Rig(processes), Rig(processes)
        for number in range(1000):
            crowded.client.create_market(f"idle-{number}", agents[:20])
        until(lambda: all(each.matcher for each in crowded.client.status().markets))

        def drain(rig: Rig) -> float:
            rig.open(agents)
            return rig.drain(items)

        rates = medians(runs, {"alone": lambda: drain(alone), "crowded": lambda: drain(crowded)})
    table(
        ["Alone, a second", "Beside 1,000 idle markets", "Ratio"],
        [
            [
                *(f"{rate:,.0f}" for rate in rates.values()),
                f"{rates['crowded'] / rates['alone']:.2f}",
            ]
        ],
    )
