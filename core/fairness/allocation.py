"""A tally as arrays, ready for flows."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from classfair.fairness.flow import Floats, Ints, Matrix, Network
from classfair.fairness.tally import Tally

_MOST_DENSE_CELLS = 4_000_000
_LEAST_DENSITY = 0.02


class Parts(NamedTuple):
    """One row for each class's part of each arrival."""

    arrival: Ints
    class_: Ints
    amount: Floats


def spread_out(values: Mapping[int, float], length: int, others: float = 0.0) -> Floats:
    full = np.full(length, others)
    full[np.fromiter(values, int, len(values))] = np.fromiter(values.values(), float, len(values))
    return full


@dataclass(frozen=True)
class Allocation:
    classes: list[str]
    weights: Floats
    class_of: Ints
    capacity: Floats
    """For the flows: an agent that a record has overfilled has its load."""
    stated_capacity: Floats
    present: Ints
    """The agents that count in this period."""
    load: Floats
    arrivals: Ints
    """The tally's numbers of those that are left. All other arrays by arrival have only these."""
    kind_of: Ints
    sizes: Floats
    given: Floats
    """How much of each arrival was given out."""
    everything: Network
    """All arrivals, by kind, to all agents."""
    parts: Parts
    bundles: Matrix
    """Class by kind: how much of each kind went to each class."""
    tolerance: float
    joined_after: dict[int, int]

    @classmethod
    def of(cls, tally: Tally) -> "Allocation":
        roster = tally.roster
        kinds, classes = len(tally.kinds), len(roster.classes)
        kind_of, stated = np.array(tally.kind_of, np.int32), np.array(roster.capacity)
        load = spread_out(tally.loads.held, len(stated))
        capacity = np.where(load > stated * (1 + tally.tolerance), load, stated)
        sizes = spread_out(tally.sizes, len(kind_of), 1.0)
        parts = Parts(
            np.array(tally.part_item, np.int32),
            np.array(tally.part_class, np.int32),
            np.array(tally.part_amount),
        )
        arrivals = np.flatnonzero(sizes)
        if len(arrivals) < len(sizes) or tally.item_of:
            held = (parts.amount > 0) & (sizes[parts.arrival] > 0)
            place = np.searchsorted(arrivals, parts.arrival[held])
            parts = Parts(place, parts.class_[held], parts.amount[held])
            kind_of, sizes = kind_of[arrivals], sizes[arrivals]
        degrees = np.fromiter(map(len, tally.kinds), np.int64, kinds) // 4
        everything = Network(
            supply=np.bincount(kind_of, sizes, kinds).astype(float),
            capacity=capacity,
            tails=np.repeat(np.arange(kinds, dtype=np.int32), degrees),
            heads=np.frombuffer(b"".join(tally.kinds), np.int32),
        )
        if not everything.supply.all():
            everything = everything.keeping(everything.supply[everything.tails] > 0)
        return cls(
            classes=list(roster.classes),
            weights=np.array(roster.weights),
            class_of=np.array(roster.class_of, np.int32),
            capacity=capacity,
            present=np.flatnonzero([member.status != "gone" for member in roster.members]),
            load=load,
            stated_capacity=stated,
            arrivals=arrivals,
            kind_of=kind_of,
            sizes=sizes,
            given=np.bincount(parts.arrival, parts.amount, len(kind_of)).astype(float),
            everything=everything,
            parts=parts,
            bundles=csr_array(
                (parts.amount, (parts.class_, kind_of[parts.arrival])), shape=(classes, kinds)
            ),
            tolerance=tally.tolerance,
            joined_after={
                class_: int(np.searchsorted(arrivals, before))
                for class_, before in tally.joined_after().items()
            },
        )

    @cached_property
    def sized(self) -> bool:
        return bool((self.sizes != 1).any())

    @cached_property
    def largest(self) -> Matrix:
        """As `bundles`, but with only the largest item of each class and kind."""
        if not self.sized:
            return self.bundles.sign()
        parts, kinds = self.parts, self.bundles.shape[1]
        order = np.argsort(-parts.amount, kind="stable")
        cells = parts.class_[order].astype(np.int64) * kinds + self.kind_of[parts.arrival[order]]
        cells, first = np.unique(cells, return_index=True)
        return csr_array((parts.amount[order][first], np.divmod(cells, kinds)), self.bundles.shape)

    def by_kind(self, by_arrival: Floats) -> Floats:
        return np.bincount(self.kind_of, by_arrival, len(self.everything.supply)).astype(float)

    def by_class(self, by_agent: Mapping[int, float]) -> Floats:
        amounts = spread_out(by_agent, len(self.capacity))
        return np.bincount(self.class_of, amounts, len(self.classes)).astype(float)

    @cached_property
    def values(self) -> Floats:
        return np.bincount(self.class_of, self.load, len(self.classes)).astype(float)

    @cached_property
    def equal_weights(self) -> bool:
        return len(set(self.weights.tolist())) <= 1

    @cached_property
    def dense_shares(self) -> Floats | None:
        """`bundles` as a full array, kind by class, unless that is too large or nearly empty."""
        classes, kinds = self.bundles.shape
        cells = classes * max(kinds, len(self.capacity))
        if cells <= _MOST_DENSE_CELLS and self.bundles.nnz > _LEAST_DENSITY * classes * kinds:
            return np.ascontiguousarray(self.bundles.toarray().T)
        return None

    @cached_property
    def _edge_class(self) -> Ints:
        return self.class_of.astype(np.uint8)[self.everything.heads]

    def towards(self, class_: int) -> Network:
        """All items, to the agents of one class."""
        return self.everything.keeping(np.flatnonzero(self._edge_class == class_))

    def stretch(self, class_: int) -> float:
        """How many times the class's due part of every item fits in the whole item."""
        if self.equal_weights:
            return float(len(self.classes))
        return float(self.weights.sum() / self.weights[class_])

    @cached_property
    def owed_supply(self) -> Floats | None:
        """The kinds' supplies for working out shares, if a class joined after some had arrived.

        An item was owed to the classes that were there when it came. So beside the final classes,
        it counts for as much more than 1 as those weighed less.
        """
        if not any(self.joined_after.values()):
            return None
        total = self.weights.sum()
        present = np.full(len(self.kind_of), total)
        for class_, items in reversed(self.joined_after.items()):
            present[:items] = self.weights[:class_].sum()
        present[present == 0] = total  # With no class at all, nobody liked the item.
        return self.by_kind(self.sizes * total / present)

    def scales(self, class_: int) -> Floats:
        """What each bundle is multiplied by when this class compares it with its own."""
        return np.asarray(self.weights[class_] / self.weights)

    def bundle(self, class_: int) -> Floats:
        """How much of each kind the class got."""
        return np.asarray(self.bundles[[class_]].toarray().ravel())
