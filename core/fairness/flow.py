"""Maximum flow from items to agents, for amounts of any size, on SciPy's 32-bit integer solver."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, log2
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from classfair.fairness.augmenting import augmented_flow
from classfair.schemas.compiled import COMPILED

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Matrix: TypeAlias = "csr_array[np.float64, tuple[int, int]]"

# SciPy silently wraps at 2**31, and an edge's residual can be its own capacity plus its reverse's.
_MAX_UNITS = 2**29
_ABSOLUTE_ERROR = 1e-9
_RELATIVE_ERROR = 1e-12


@dataclass(frozen=True)
class Network:
    """Each kind has a supply and each agent a capacity. Edges are sorted by kind, then by agent."""

    supply: Floats
    capacity: Floats
    tails: Ints
    heads: Ints

    def keeping(self, edges: Ints | Bools) -> "Network":
        return replace(self, tails=self.tails[edges], heads=self.heads[edges])

    @cached_property
    def degrees(self) -> Ints:
        """How many edges each kind has."""
        return np.bincount(self.tails, minlength=len(self.supply))

    @cached_property
    def spread(self) -> Matrix:
        """Kind by agent: each kind, divided between its agents in proportion to their capacities.

        If that overfills no agent, or fills every one, it proves the maximum flow without a search.
        """
        widths = self.capacity[self.heads]
        parts = widths / self.by_kind(widths)[self.tails]
        starts = np.concatenate([[0], np.cumsum(self.degrees)], dtype=np.int32)
        return csr_array((parts, self.heads, starts), shape=(len(self.supply), len(self.capacity)))

    def by_kind(self, amounts: Floats) -> Floats:
        """The sum over each kind's edges."""
        return np.bincount(self.tails, amounts, len(self.supply)).astype(float, copy=False)

    def by_agent(self, amounts: Floats | None = None) -> Floats:
        return np.bincount(self.heads, amounts, len(self.capacity)).astype(float, copy=False)


def max_flow(network: Network) -> Floats:
    """The amount on each edge in a maximum flow. Whole amounts give a whole, exact flow.

    No single scale serves both large capacities and small shares. So each round solves the
    residual network in coarse units, and the next round solves for what the rounding left behind.
    """
    flow = np.zeros(len(network.tails))
    supply, capacity, bound, whole = _usable(network)
    while bound > 0.0:
        unit = 1.0 if whole else 2.0 ** ceil(log2(bound / _MAX_UNITS))
        solved = _solve(network, supply, capacity, flow, unit).flow
        added = np.asarray(solved[network.tails, len(supply) + network.heads]) * unit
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


def any_max_flow(network: Network) -> Floats:
    """As `max_flow`, for a caller to whom it does not matter which one."""
    supply, capacity, _, whole = _usable(network)
    flow = _augmented(network, supply, capacity) if whole else None
    return max_flow(network) if flow is None else flow


def max_value(network: Network) -> float:
    supply, capacity, bound, whole = _usable(network)
    if whole and bound:
        if (flow := _augmented(network, supply, capacity)) is not None:
            return float(flow.sum())
        return float(_solve(network, supply, capacity, np.zeros(0), 1.0).flow_value)
    return float(max_flow(network).sum())


def slack_of(flow: Floats) -> float:
    """Amounts of this flow that differ by less are the same."""
    return 10 * _ABSOLUTE_ERROR + 2 * _RELATIVE_ERROR * float(flow.sum())


def dispensable(network: Network, flow: Floats) -> Bools:
    """Given one maximum flow: the kinds that some maximum flow does not use up."""
    kinds, agents = len(network.supply), len(network.capacity)
    source, slack = kinds + agents, slack_of(flow)
    spare = np.flatnonzero(network.by_kind(flow) < network.supply - slack)
    used = flow > slack
    tails = np.concatenate(
        [network.tails, kinds + network.heads[used], np.full(len(spare), source)]
    )
    heads = np.concatenate([kinds + network.heads, network.tails[used], spare])
    residual = csr_array((np.ones(len(tails)), (tails, heads)), shape=(source + 1, source + 1))
    reached = np.zeros(source + 1, bool)
    reached[breadth_first_order(residual, source, return_predecessors=False)] = True
    return reached[:kinds]


def _augmented(network: Network, supply: Floats, capacity: Floats) -> Floats | None:
    return augmented_flow(supply, capacity, network.tails, network.heads) if COMPILED else None


def _usable(network: Network) -> tuple[Floats, Floats, float, bool]:
    """Supplies and capacities, the largest of them, and whether SciPy can take them as they are."""
    supply, capacity = network.supply, network.capacity
    for clamped in (False, True):
        if clamped:  # To what can reach them, which makes the units as fine as they can be.
            capacity = np.minimum(capacity, network.by_agent(supply[network.tails]))
            supply = np.minimum(supply, network.by_kind(capacity[network.heads]))
        bound = max(supply.max(initial=0.0), capacity.max(initial=0.0)) if len(network.tails) else 0
        whole = bound <= _MAX_UNITS and all((np.floor(x) == x).all() for x in (supply, capacity))
        if whole:
            break
    return supply, capacity, bound, whole


def _solve(network: Network, supply: Floats, capacity: Floats, flow: Floats, unit: float) -> Any:
    """SciPy's maximum flow, in whole units, of what `flow` leaves. Nodes are kinds, then agents."""

    def units(amounts: Floats) -> Ints:
        return np.clip(amounts / unit, 0, _MAX_UNITS).astype(np.int32)

    kinds, agents, edges = len(supply), len(capacity), len(network.tails)
    source, sink = kinds + agents, kinds + agents + 1
    fed = np.flatnonzero(supply * network.degrees)
    sizes = np.concatenate([[0], network.degrees, np.ones(agents, int), [len(fed), 0]])
    heads = np.concatenate([kinds + network.heads, np.full(agents, sink), fed], dtype=np.int32)
    limits = np.concatenate(
        [np.full(edges, _MAX_UNITS, np.int32), units(capacity), units(supply[fed])]
    )
    graph = csr_array((limits, heads, np.cumsum(sizes, dtype=np.int32)), shape=(sink + 1, sink + 1))
    if len(used := np.flatnonzero(flow)):
        back = heads[used], network.tails[used].astype(np.int32)
        graph = graph + csr_array((units(flow[used]), back), shape=graph.shape)
    return maximum_flow(graph, source, sink)
