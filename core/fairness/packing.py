"""The offline benchmark for whole items with sizes. The best is NP-hard, so it tries a few ways."""

from collections.abc import Callable, Sequence

import numpy as np

from classfair.fairness.allocation import Allocation
from classfair.fairness.flow import max_flow
from classfair.fairness.tally import Tally
from classfair.schemas.numbers import GRAINS

_Packed = tuple[tuple[int, list[float]], dict[int, int]]
"""How good it is, and the agent of each item that is placed."""


def good_packing(tally: Tally, had: Sequence[float]) -> dict[int, int]:
    """For a tally of items with no returns: the packing that places most, then most evenly."""
    packer = _Packer(Allocation.of(tally), had)
    in_turn = list(range(len(packer.sizes)))
    by_size = sorted(in_turn, key=packer.sizes.__getitem__, reverse=True)
    ways = [(in_turn, packer.poorest), (by_size, packer.poorest), (by_size, packer.by_flow)]
    ways.append((by_size, packer.tightest))
    return max((packer.pack(*way) for way in ways), key=lambda packed: packed[0])[1]


class _Packer:
    """Amounts are whole grains. Each way to choose an agent takes the least of its keys."""

    def __init__(self, allocation: Allocation, had: Sequence[float]) -> None:
        network = allocation.everything
        self.sizes: list[int] = [round(size * GRAINS) for size in allocation.sizes.tolist()]
        self._allocation, self._had = allocation, had
        self._class_of: list[int] = allocation.class_of.tolist()
        self._weights: list[float] = allocation.weights.tolist()
        self._likers = [a.tolist() for a in np.split(network.heads, np.cumsum(network.degrees))]
        edges = zip(network.tails.tolist(), network.heads.tolist(), strict=True)
        self._flow = dict(zip(edges, (max_flow(network) * GRAINS).tolist(), strict=True))

    def pack(self, order: list[int], key: Callable[[int, int], tuple[float, ...]]) -> _Packed:
        self._room = [round(size * GRAINS) for size in self._allocation.capacity.tolist()]
        self._value = [round(total * GRAINS) for total in self._had]
        self._planned = dict(self._flow)
        kind_of, matching = self._allocation.kind_of.tolist(), {}
        for item in order:
            kind, size = kind_of[item], self.sizes[item]
            able = [(key(kind, a), a) for a in self._likers[kind] if self._room[a] >= size]
            if able:
                agent = matching[item] = min(able)[1]
                self._room[agent] -= size
                self._value[self._class_of[agent]] += size
                self._planned[kind, agent] -= size
        levels = sorted(value / w for value, w in zip(self._value, self._weights, strict=True))
        return (sum(self._value), levels), matching

    def poorest(self, kind: int, agent: int) -> tuple[float, ...]:
        class_ = self._class_of[agent]
        return self._value[class_] / self._weights[class_], self._room[agent]

    def by_flow(self, kind: int, agent: int) -> tuple[float, ...]:
        """Follows a maximum matching of the items split."""
        return -self._planned[kind, agent], *self.poorest(kind, agent)

    def tightest(self, kind: int, agent: int) -> tuple[float, ...]:
        return self._room[agent], *self.poorest(kind, agent)
