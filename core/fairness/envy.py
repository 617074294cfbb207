"""What a class could make of the other classes' bundles."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from classfair.fairness.allocation import Allocation
from classfair.fairness.dense import dense_values
from classfair.fairness.flow import Bools, Floats, Ints, Network, any_max_flow, dispensable
from classfair.fairness.surplus import largest_drops

_EDGES_PER_SOLVE = 2_000_000


@dataclass(frozen=True)
class _Bundles:
    """Several bundles side by side, each with its own copy of the agents: one flow solves all."""

    network: Network
    kind_owner: Ints
    kinds: Ints
    """What each of the network's kinds is a copy of."""


def optimistic_values(
    allocation: Allocation, class_: int, towards: Network, whole: bool
) -> tuple[Floats, Floats]:
    """V* of each bundle and, for whole items, V* once the item that matters most is removed."""
    count, scales = len(allocation.classes), allocation.scales(class_)
    if whole or allocation.dense_shares is None:
        values, drops, proved = _without_search(allocation, towards, scales, whole)
    else:
        values, proved = dense_values(allocation.dense_shares, scales, towards)
        drops = np.zeros(count)
    proved[class_] = True
    for bundles in _side_by_side(allocation, towards, scales, np.flatnonzero(~proved)):
        network = bundles.network
        flow = any_max_flow(network)
        values += np.bincount(bundles.kind_owner[network.tails], flow, count)
        if not whole:
            continue
        if allocation.equal_weights and not allocation.sized:
            # Removing an item costs 1 only if every maximum matching needs it.
            drops[bundles.kind_owner[~dispensable(network, flow)]] = 1.0
        else:
            owner = bundles.kind_owner
            largest = np.asarray(allocation.largest[owner, bundles.kinds]) * scales[owner]
            drops += largest_drops(network, flow, owner, largest, count).amounts
    return values, np.maximum(values - drops, 0.0)


def _without_search(
    allocation: Allocation, towards: Network, scales: Floats, whole: bool
) -> tuple[Floats, Floats, Bools]:
    """Values and drops of the bundles that plainly fit or overflow, and which those are."""
    offered = (allocation.bundles @ towards.spread).tocoo()
    owner, count = offered.row, len(scales)
    load, room = offered.data * scales[owner], towards.capacity[offered.col]
    fits = np.bincount(owner, load > room, count) == 0
    largest = scales * (_largest_liked(allocation, towards) if whole and allocation.sized else 1.0)
    floods = ~fits & (np.bincount(owner, load < room + largest[owner], count) == 0)
    liked = allocation.bundles @ (towards.degrees > 0) * scales
    values = fits * liked + floods * np.bincount(owner, room, count)
    return values, fits * largest, fits | floods


def _largest_liked(allocation: Allocation, towards: Network) -> Floats:
    """For each bundle."""
    items, most = allocation.largest.tocoo(), np.zeros(len(allocation.classes))
    np.maximum.at(most, items.row, items.data * (towards.degrees[items.col] > 0))
    return most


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
        yield _Bundles(Network(supply[rows], capacity, tails, heads), owner[rows], kind[rows])
