"""The offline benchmark: a maximum matching that is leximin across classes.

The values that the classes can reach together form a polymatroid. So it is best to give one more
item, again and again, to the poorest class that can still grow, and that ends in a maximum
matching. Bisection takes many such steps with one flow.
"""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from classfair.fairness.allocation import Allocation
from classfair.fairness.evidence import spread
from classfair.fairness.flow import Floats, Ints
from classfair.fairness.tally import Tally


def leximin_matching(tally: Tally, had: Sequence[float]) -> dict[int, int]:
    """For a tally of items, whatever its decisions: the agent of each item that is matched.

    What each class `had` in earlier periods counts too.
    """
    allocation = Allocation.of(tally)
    solver, count = _Quotas(allocation), len(allocation.classes)
    quotas, turns = np.zeros(count, np.int64), _turns(allocation, had)
    while len(turns):
        taken = _longest_feasible(solver, quotas, turns)
        quotas += np.bincount(turns[:taken], minlength=count)
        turns = turns[taken:]
        turns = turns[turns != turns[:1]]  # That class can grow no more.
    flow, amounts = solver.flow(quotas), np.ones(len(allocation.kind_of))
    return {
        item: agent for item, agent, _ in spread(allocation, allocation.everything, flow, amounts)
    }


def _turns(allocation: Allocation, had: Sequence[float]) -> Ints:
    """The class of each step, poorest by weight first. A tie goes to the lighter class."""
    network, count = allocation.everything, len(allocation.classes)
    room = np.minimum(network.capacity, network.by_agent(network.supply[network.tails]))
    most = np.minimum(np.bincount(allocation.class_of, room, count), len(allocation.kind_of))
    classes = np.repeat(np.arange(count), most.astype(int))
    before = np.concatenate([np.arange(size) for size in most])
    before = before + (np.array(had)[classes] if had else 0)
    weights = allocation.weights[classes]
    return classes[np.lexsort((classes, weights, before / weights))]


def _longest_feasible(solver: "_Quotas", quotas: Ints, turns: Ints) -> int:
    def fails(steps: int) -> bool:
        wanted = quotas + np.bincount(turns[:steps], minlength=len(quotas))
        return bool(solver.flow(wanted).sum() < wanted.sum())

    # Classes tend to stop at about the same level, so look nearby before bisecting the rest.
    near = min(len(quotas), len(turns))
    low, high = (0, near) if fails(near) else (near, len(turns) + 1)
    return bisect_left(range(high), True, lo=low + 1, key=fails) - 1


class _Quotas:
    """Flows from items through agents to classes, each class taking at most its quota."""

    def __init__(self, allocation: Allocation) -> None:
        network, items = allocation.everything, len(allocation.kind_of)
        kinds, agents, classes = len(network.supply), len(network.capacity), len(allocation.classes)
        self._source, self._sink = kinds + agents + classes, kinds + agents + classes + 1
        self._edges = network.tails, kinds + network.heads
        agent_nodes, class_nodes = kinds + np.arange(agents), kinds + agents + np.arange(classes)
        tails = [np.full(kinds, self._source), self._edges[0], agent_nodes, class_nodes]
        heads = [
            np.arange(kinds),
            self._edges[1],
            class_nodes[allocation.class_of],
            np.full(classes, self._sink),
        ]
        self._ends = np.concatenate(tails), np.concatenate(heads)
        self._limits = [
            network.supply,
            network.supply[network.tails],
            np.minimum(network.capacity, items),
        ]

    def flow(self, quotas: Ints) -> Floats:
        if not len(self._edges[0]):
            return np.zeros(0)
        limits = np.concatenate([*self._limits, quotas]).astype(np.int32)
        graph = csr_array((limits, self._ends), shape=(self._sink + 1, self._sink + 1))
        return np.asarray(maximum_flow(graph, self._source, self._sink).flow[self._edges], float)
