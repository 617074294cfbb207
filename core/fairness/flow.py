"""Maximum flow from items to agents, for amounts of any size, on SciPy's 32-bit integer solver."""

from dataclasses import dataclass, replace
from math import ceil, log2
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# SciPy silently wraps at 2**31, and an edge's residual can be its own capacity plus its reverse's.
_MAX_UNITS = 2**29
_ABSOLUTE_ERROR = 1e-9
_RELATIVE_ERROR = 1e-12
SLACK = 1e-8
"""Flows that differ by less than this are the same."""


@dataclass(frozen=True)
class Network:
    """Each kind has a supply and each agent a capacity. Edges are sorted by kind, then by agent."""

    supply: Floats
    capacity: Floats
    tails: Ints
    heads: Ints

    def keeping(self, edges: Ints | Bools) -> "Network":
        return replace(self, tails=self.tails[edges], heads=self.heads[edges])

    def by_kind(self, amounts: Floats | None = None) -> Floats:
        """Sums over each kind's edges: of `amounts`, or of 1."""
        return np.bincount(self.tails, amounts, len(self.supply)).astype(float, copy=False)

    def by_agent(self, amounts: Floats | None = None) -> Floats:
        return np.bincount(self.heads, amounts, len(self.capacity)).astype(float, copy=False)


def max_flow(network: Network) -> Floats:
    """The amount on each edge in a maximum flow. Whole amounts give a whole, exact flow.

    No single scale serves both large capacities and small shares. So each round solves the
    residual network in coarse units, and the next round solves for what the rounding left behind.
    """
    flow = np.zeros(len(network.tails))
    capacity = np.minimum(network.capacity, network.by_agent(network.supply[network.tails]))
    supply = np.minimum(network.supply, network.by_kind(capacity[network.heads]))
    bound = max(supply.max(initial=0.0), capacity.max(initial=0.0))
    whole = bound <= _MAX_UNITS and not (supply % 1).any() and not (capacity % 1).any()
    while bound > 0.0:
        unit = 1.0 if whole else 2.0 ** ceil(log2(bound / _MAX_UNITS))
        added = _solve(network, supply, capacity, flow, unit)
        flow += added
        if whole:
            break
        supply = supply - network.by_kind(added)
        capacity = capacity - network.by_agent(added)
        # Every edge of the cut that stopped the solver has less than one unit left.
        bound = float(supply[supply < unit].sum() + capacity[capacity < unit].sum())
        if bound <= _ABSOLUTE_ERROR + _RELATIVE_ERROR * flow.sum():
            break
    return flow


def max_value(network: Network) -> float:
    return float(max_flow(network).sum())


def dispensable(network: Network, flow: Floats) -> Bools:
    """Given one maximum flow: the kinds that some maximum flow does not use up."""
    kinds, agents = len(network.supply), len(network.capacity)
    source = kinds + agents
    spare = np.flatnonzero(network.by_kind(flow) < network.supply - SLACK)
    used = flow > SLACK
    tails = np.concatenate(
        [network.tails, kinds + network.heads[used], np.full(len(spare), source)]
    )
    heads = np.concatenate([kinds + network.heads, network.tails[used], spare])
    residual = csr_array((np.ones(len(tails)), (tails, heads)), shape=(source + 1, source + 1))
    reached = np.zeros(source + 1, bool)
    reached[breadth_first_order(residual, source, return_predecessors=False)] = True
    return reached[:kinds]


def _solve(network: Network, supply: Floats, capacity: Floats, flow: Floats, unit: float) -> Floats:
    """What each edge gains or loses in a maximum flow, in whole units, of what is left."""

    def units(amounts: Floats) -> Ints:
        return np.clip(amounts / unit, 0, _MAX_UNITS).astype(np.int32)

    kinds, agents = len(supply), len(capacity)
    source, sink = kinds + agents, kinds + agents + 1
    used, fed, open_ = np.flatnonzero(flow), np.flatnonzero(supply), np.flatnonzero(capacity)
    targets = kinds + network.heads
    tails = [network.tails, targets[used], kinds + open_, np.full(len(fed), source)]
    heads = [targets, network.tails[used], np.full(len(open_), sink), fed]
    limits = [
        np.full(len(targets), _MAX_UNITS, np.int32),
        units(flow[used]),
        units(capacity[open_]),
        units(supply[fed]),
    ]
    ends = np.concatenate(tails, dtype=np.int32), np.concatenate(heads, dtype=np.int32)
    graph = csr_array((np.concatenate(limits), ends), shape=(sink + 1, sink + 1))
    return np.asarray(maximum_flow(graph, source, sink).flow[network.tails, targets]) * unit
