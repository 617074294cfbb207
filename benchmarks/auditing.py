"""The audit, beside NetworkX and beside one plain SciPy flow."""

import gc
import multiprocessing
import re
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from random import Random
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from benchmarks.measuring import medians, seconds, table
from benchmarks.rig import MARKET, Rig
from classfair import Allocator, Client
from classfair.fairness.allocation import Allocation
from classfair.fairness.flow import Network
from classfair.lab.workloads import Workload, uniform
from classfair.operations.auditing import LiveAudit
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.market import Agent
from classfair.store.connection.server import Server
from classfair.store.state.header import read_header
from tests.support.markets import PAPER
from tests.support.processes import Processes


class Shape(NamedTuple):
    """A weighted market of 1,600 agents and 2,400 items. With no `likes`, items have tags."""

    algorithm: str
    classes: int
    likes: int
    most_capacity: int
    whole_weights: bool


SHAPES = [
    Shape("poorest-first", 200, 10, 3, True),
    Shape("poorest-first", 200, 0, 2, True),
    Shape("poorest-first", 200, 200, 1, False),
    Shape("poorest-first", 200, 800, 2, False),
    Shape("poorest-first", 200, 400, 20, False),
    Shape("poorest-first", 20, 60, 2, False),
    Shape("equal-filling", 200, 0, 2, True),
    Shape("equal-filling", 200, 400, 2, False),
    Shape("equal-filling", 100, 100, 2, False),
]


def main(runs: int) -> None:
    many_classes(runs)
    with Processes() as processes:
        rig = Rig(processes)
        table(
            ["10,000 items", "Audit, ms", "NetworkX, ms", "Times faster"],
            (_beside_networkx(rig, algorithm, min(runs, 3)) for algorithm in PAPER[:2]),
        )
        table(
            [
                "1,000,000 items",
                "Audit, s",
                "One flow, s",
                "Ratio",
                "Peak, MB",
                "First reading, s",
                "Reading 1,000 more, s",
            ],
            (_at_a_million(rig, algorithm, min(runs, 3)) for algorithm in PAPER[:2]),
        )


def many_classes(runs: int) -> None:
    shape = ["Algorithm", "Classes", "Likes", "Capacity", "Weights"]
    table(
        [*shape, "Audit, s", "CPU, s", "With equal weights, s", "Ratio"],
        (_beside_equal_weights(each, min(runs, 3)) for each in SHAPES),
    )


def _beside_equal_weights(shape: Shape, runs: int) -> list[object]:
    agents, items = _weighted_market(shape)
    alike = [agent.model_copy(update={"weight": 1.0}) for agent in agents]
    weighted, equal = (Allocator(each, algorithm=shape.algorithm) for each in (agents, alike))
    for allocator in (weighted, equal):
        allocator.allocate_many(items)

    def cpu_seconds() -> float:
        started = time.process_time()
        weighted.report()
        return time.process_time() - started

    trials = {
        "ours": lambda: seconds(weighted.report),
        "cpu": cpu_seconds,
        "equal": lambda: seconds(equal.report),
    }
    ours, cpu, plain = medians(runs, trials).values()
    return [
        shape.algorithm,
        shape.classes,
        shape.likes or "by tags",
        f"up to {shape.most_capacity}",
        "whole" if shape.whole_weights else "fractional",
        *(f"{figure:.2f}" for figure in (ours, cpu, plain, ours / plain)),
    ]


def _weighted_market(shape: Shape) -> Workload:
    random = Random(1)
    draw = random.randint if shape.whole_weights else random.uniform
    weights = [draw(1, 5) for _ in range(shape.classes)]
    names, tags = [f"a{n}" for n in range(1600)], [f"t{n}" for n in range(20)]
    agents = [
        Agent(
            agent=name,
            class_=f"class-{n % shape.classes}",
            weight=weights[n % shape.classes],
            capacity=random.randint(1, shape.most_capacity),
            wants=random.sample(tags, 3),
        )
        for n, name in enumerate(names)
    ]
    items = [
        ItemRecord(item=f"o{n}", likes=random.sample(names, shape.likes))
        if shape.likes
        else ItemRecord(item=f"o{n}", tags=random.sample(tags, 2))
        for n in range(2400)
    ]
    return Workload(agents, items)


def _read(url: str) -> tuple[LiveAudit, object]:
    server = Server(url)
    header = server.perform(read_header(MARKET))
    live = LiveAudit(server, header, 1)
    live.catch_up(header)
    return live, header


def _beside_networkx(rig: Rig, algorithm: str, runs: int) -> list[str]:
    agents, items = uniform(10_000, agents=500)
    rig.open(agents, algorithm)
    rig.client.publish_many("m", items, wait=True)
    live, header = _read(rig.server.url)
    allocation = Allocation.of(live.audit.tally)
    ours, theirs = medians(
        runs,
        {
            "ours": lambda: seconds(lambda: live.report(header)),
            "theirs": lambda: seconds(lambda: _networkx_flows(allocation)),
        },
    ).values()
    return [algorithm, f"{ours * 1000:.0f}", f"{theirs * 1000:,.0f}", f"{theirs / ours:.0f}"]


def _networkx_flows(allocation: Allocation) -> None:
    """One flow for the welfare, one for each share, and one for each pair of classes."""

    def flow(network: Network, supply: np.ndarray, stretch: int = 1) -> None:
        graph, kept, scale = nx.DiGraph(), network.keeping(supply[network.tails] > 0), 10**9
        tails, heads = kept.tails.tolist(), kept.heads.tolist()
        graph.add_edges_from(("s", t, {"capacity": round(supply[t] * scale)}) for t in set(tails))
        graph.add_edges_from((t, ~h) for t, h in zip(tails, heads, strict=True))
        for h in set(heads):
            graph.add_edge(~h, "t", capacity=int(network.capacity[h]) * stretch * scale)
        nx.maximum_flow_value(graph, "s", "t")

    classes = range(len(allocation.classes))
    flow(allocation.everything, allocation.everything.supply)
    for own in classes:
        towards = allocation.towards(own)
        flow(towards, towards.supply, len(classes))
        for other in set(classes) - {own}:
            flow(towards, allocation.bundle(other))


def _at_a_million(rig: Rig, algorithm: str, runs: int) -> list[str]:
    agents, items = uniform(1_000_000, agents=10_000)
    rig.open(agents, algorithm)
    rig.client.publish_many("m", items, wait=True)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as apart:
        return [algorithm, *apart.submit(_in_a_fresh_process, rig.server.url, runs).result()]


def _in_a_fresh_process(url: str, runs: int) -> list[str]:
    gc.set_threshold(100_000)
    read = []
    first = seconds(lambda: read.extend(_read(url)))
    live, header = read
    live.report(header)
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1000
    graph = _whole_graph(Allocation.of(live.audit.tally).everything)
    ours, plain = medians(
        runs,
        {
            "ours": lambda: seconds(lambda: live.report(header)),
            "plain": lambda: seconds(lambda: maximum_flow(graph, 0, 1)),
        },
    ).values()
    more = [{"item": f"more-{n}", "likes": ["a1", f"a{n}"]} for n in range(1000)]
    Client(url).publish_many("m", more, wait=True)
    again = seconds(lambda: live.catch_up(Server(url).perform(read_header(MARKET))))
    return [
        f"{ours:.2f}",
        f"{plain:.2f}",
        f"{ours / plain:.2f}",
        f"{peak:,.0f}",
        f"{first:.1f}",
        f"{again:.3f}",
    ]


def _whole_graph(network: Network) -> csr_array:
    items = 2 + np.arange(len(network.supply))
    agents = 2 + len(items) + np.arange(len(network.capacity))
    tails = np.concatenate([0 * items, items[network.tails], agents])
    heads = np.concatenate([items, agents[network.heads], 0 * agents + 1])
    limits = np.concatenate([network.supply, network.supply[network.tails], network.capacity])
    ends = tails.astype(np.int32), heads.astype(np.int32)
    return csr_array((limits.astype(np.int32), ends), shape=(agents[-1] + 1,) * 2)
