"""A trick for speed: a maximum flow of whole amounts, where few items have to be moved.

The plain version is SciPy's solver, which has the better worst case. So this one gives up after a
few passes' worth of work. It is only quick when compiled.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]

_PASSES = 20
_NONE, _UNUSED = -1, -2


def augmented_flow(supply: Floats, capacity: Floats, tails: Ints, heads: Ints) -> Floats | None:
    """The amount on each edge, or None if it gave up. Edges are sorted by their tails."""
    paths = _Paths(supply, capacity, tails, heads)
    return np.asarray(paths.flow) if paths.place_all() else None


class _Paths:
    """Each kind goes to its agent with the most room or, if all are full, moves others on."""

    def __init__(self, supply: Floats, capacity: Floats, tails: Ints, heads: Ints) -> None:
        self.flow = np.zeros(len(heads))
        self._left, self._room = np.array(supply, float), np.array(capacity, float)
        self._tails, self._heads = np.array(tails, np.intc), np.array(heads, np.intc)
        self._starts = np.searchsorted(tails, np.arange(len(supply) + 1, dtype=tails.dtype)).astype(
            np.intc
        )
        self._work_left = _PASSES * len(heads)
        # The edges that have ever carried something to an agent, as a linked list.
        self._newest = np.full(len(capacity), _NONE, np.intc)
        self._older = np.full(len(heads), _UNUSED, np.intc)
        # By agent: the edge by which a search came to it, and the edge that would be relieved.
        self._came_by = np.full(len(capacity), _NONE, np.intc)
        self._relieves = np.full(len(capacity), _NONE, np.intc)
        self._queue = np.zeros(len(capacity), np.intc)
        self._queued = 0

    def place_all(self) -> bool:
        for kind in range(len(self._left)):
            while self._left[kind] > 0:
                if self._work_left < 0:
                    return False
                if (agent := self._search(kind)) < 0:
                    break  # What it reached is full for good, and stays marked.
                self._move(kind, agent)
        return True

    def _search(self, kind: int) -> int:
        """Breadth first, for an agent with room."""
        self._queued = done = 0
        found = self._reach(kind, _NONE)
        while found < 0 and done < self._queued:
            edge = self._newest[self._queue[done]]
            while found < 0 and edge >= 0:
                if self.flow[edge] > 0:
                    found = self._reach(self._tails[edge], edge)
                edge = self._older[edge]
                self._work_left -= 1
            done += 1
        return found

    def _reach(self, kind: int, relieved: int) -> int:
        """Queue the kind's agents that are new to the search. Returns the roomiest, if any."""
        roomiest, most = _NONE, 0.0
        for edge in range(self._starts[kind], self._starts[kind + 1]):
            agent = self._heads[edge]
            if self._came_by[agent] < 0:
                self._came_by[agent], self._relieves[agent] = edge, relieved
                self._queue[self._queued] = agent
                self._queued += 1
                if self._room[agent] > most:
                    roomiest, most = agent, self._room[agent]
        self._work_left -= self._starts[kind + 1] - self._starts[kind]
        return roomiest

    def _move(self, kind: int, last: int) -> None:
        """As much as the path to that agent allows."""
        amount, relieved = min(self._left[kind], self._room[last]), self._relieves[last]
        while relieved >= 0:
            amount = min(amount, self.flow[relieved])
            relieved = self._relieves[self._heads[relieved]]
        self._left[kind] -= amount
        self._room[last] -= amount
        agent = last
        while True:
            edge, relieved = self._came_by[agent], self._relieves[agent]
            self.flow[edge] += amount
            if self._older[edge] == _UNUSED:
                self._older[edge], self._newest[agent] = self._newest[agent], edge
            if relieved < 0:
                break
            self.flow[relieved] -= amount
            agent = self._heads[relieved]
        for place in range(self._queued):
            self._came_by[self._queue[place]] = _NONE
