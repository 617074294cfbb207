"""A tally as arrays, ready for flows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from classfair.fairness.flow import Floats, Ints, Matrix, Network
from classfair.fairness.tally import Tally

_MOST_DENSE_CELLS = 4_000_000
_LEAST_DENSITY = 0.02


@dataclass(frozen=True)
class Allocation:
    classes: list[str]
    weights: Floats
    class_of: Ints
    capacity: Floats
    present: Ints
    """The agents that count in this period."""
    load: Floats
    kind_of: Ints
    given: Floats
    """How much of each item was given out."""
    everything: Network
    """All items, by kind, to all agents."""
    bundles: Matrix
    """Class by kind: how much of each kind went to each class."""
    tolerance: float
    joined_after: dict[int, int]

    @classmethod
    def of(cls, tally: Tally) -> "Allocation":
        roster = tally.roster
        kinds, classes = len(tally.kinds), len(roster.classes)
        kind_of = np.array(tally.kind_of, np.int32)
        part_item, amount = np.array(tally.part_item, np.int32), np.array(tally.part_amount)
        part_class = np.array(tally.part_class, np.int32)
        sizes = np.fromiter(map(len, tally.kinds), np.int64, kinds) // 4
        capacity = np.array(roster.capacity)
        load = np.zeros(len(capacity))
        load[list(tally.load)] = list(tally.load.values())
        return cls(
            classes=list(roster.classes),
            weights=np.array(roster.weights),
            class_of=np.array(roster.class_of, np.int32),
            capacity=capacity,
            present=np.flatnonzero([member.status != "gone" for member in roster.members]),
            load=load,
            kind_of=kind_of,
            given=np.bincount(part_item, amount, len(kind_of)).astype(float),
            everything=Network(
                supply=np.bincount(kind_of, minlength=kinds).astype(float),
                capacity=capacity,
                tails=np.repeat(np.arange(kinds, dtype=np.int32), sizes),
                heads=np.frombuffer(b"".join(tally.kinds), np.int32),
            ),
            bundles=csr_array((amount, (part_class, kind_of[part_item])), shape=(classes, kinds)),
            tolerance=tally.tolerance,
            joined_after=tally.joined_after(),
        )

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
        return np.bincount(self.kind_of, total / present, len(self.everything.supply)).astype(float)

    def scales(self, class_: int) -> Floats:
        """What each bundle is multiplied by when this class compares it with its own."""
        return np.asarray(self.weights[class_] / self.weights)

    def bundle(self, class_: int) -> Floats:
        """How much of each kind the class got."""
        return np.asarray(self.bundles[[class_]].toarray().ravel())
