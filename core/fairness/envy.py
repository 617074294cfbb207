"""What a class could make of the other classes' bundles."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from classfair.fairness.allocation import Allocation
from classfair.fairness.flow import (
    SLACK,
    Bools,
    Floats,
    Ints,
    Network,
    dispensable,
    max_flow,
    max_value,
)

_EDGES_PER_SOLVE = 2_000_000


@dataclass(frozen=True)
class _Bundles:
    """Several bundles side by side, each with its own copy of the agents: one flow solves all."""

    network: Network
    kind_owner: Ints


def optimistic_values(
    allocation: Allocation, class_: int, towards: Network, whole: bool
) -> tuple[Floats, Floats]:
    """V* of each bundle and, for whole items, V* once the item that matters most is removed."""
    count, scales = len(allocation.classes), allocation.scales(class_)
    values, drops, proved = _without_search(allocation, towards, scales)
    proved[class_] = True
    for bundles in _side_by_side(allocation, towards, scales, np.flatnonzero(~proved)):
        network = bundles.network
        flow = max_flow(network)
        solved = np.bincount(bundles.kind_owner[network.tails], flow, count)
        values += solved
        if not whole:
            continue
        if allocation.equal_weights:
            # Removing an item costs 1 only if every maximum matching needs it.
            drops[bundles.kind_owner[~dispensable(network, flow)]] = 1.0
            continue
        for owner in np.unique(bundles.kind_owner):
            own = network.keeping(bundles.kind_owner[network.tails] == owner)
            drops[owner] = largest_drop(own, float(solved[owner]), float(scales[owner]))[0]
    return values, np.maximum(values - drops, 0.0)


def largest_drop(network: Network, value: float, size: float) -> tuple[float, int | None]:
    """The most that `value` can fall when one item of this `size` is removed.

    If some agent is left with room, a minimum cut crosses an item, and all of it is lost. Otherwise
    the loss is the item's size less the smallest surplus that any agent could still draw on. Also
    returns that agent, in the second case.
    """
    agents = np.flatnonzero(network.by_agent())
    if value < network.capacity[agents].sum() - SLACK:
        return size, None
    least, tightest, groups = size, None, [agents]
    while groups and least > SLACK:
        group = groups.pop()
        capacity = network.capacity.copy()
        capacity[group] += least
        surplus = max_value(replace(network, capacity=capacity)) - value
        if surplus >= least * len(group) - SLACK:
            continue
        if len(group) == 1:
            least, tightest = max(surplus, 0.0), int(group[0])
        else:
            groups += np.array_split(group, 2)
    return size - least, tightest


def _without_search(
    allocation: Allocation, towards: Network, scales: Floats
) -> tuple[Floats, Floats, Bools]:
    """Values and drops of the bundles that plainly fit or overflow, and which those are."""
    offered = (allocation.bundles @ towards.spread).tocoo()
    owner, count = offered.row, len(scales)
    load, room = offered.data * scales[owner], towards.capacity[offered.col]
    fits = np.bincount(owner, load > room, count) == 0
    floods = ~fits & (np.bincount(owner, load < room + scales[owner], count) == 0)
    liked = allocation.bundles @ (towards.degrees > 0) * scales
    values = fits * liked + floods * np.bincount(owner, room, count)
    return values, fits * scales, fits | floods


def _side_by_side(
    allocation: Allocation, towards: Network, scales: Floats, wanted: Ints
) -> Iterator[_Bundles]:
    if not len(wanted):
        return
    degree = towards.degrees
    first_edge = np.cumsum(degree) - degree
    parts = allocation.bundles[wanted].tocoo()
    liked = degree[parts.col] > 0
    kind, owner = parts.col[liked], wanted[parts.row[liked]]
    supply = parts.data[liked] * scales[owner]
    agents = np.flatnonzero(towards.by_agent())
    local = np.zeros(len(towards.capacity), np.int32)
    local[agents] = np.arange(len(agents))

    sizes = np.bincount(owner, degree[kind], len(allocation.classes)) + len(agents)
    round_of = (np.cumsum(sizes) // _EDGES_PER_SOLVE)[owner]
    for number in np.unique(round_of):
        rows = round_of == number
        owners, copy = np.unique(owner[rows], return_inverse=True)
        counts = degree[kind[rows]]
        tails = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        shift = first_edge[kind[rows]] - (np.cumsum(counts) - counts)
        heads = local[towards.heads[np.arange(len(tails)) + shift[tails]]] + copy[tails] * len(
            agents
        )
        capacity = np.tile(towards.capacity[agents], len(owners))
        yield _Bundles(Network(supply[rows], capacity, tails, heads), owner[rows])
