"""The arrivals that were too large for agents that wanted them."""

from array import array

from classfair.matching.ledger import Column, Rows


class Misfits:
    """The flows cannot see these, since an agent that is too small for an item does not like it."""

    def __init__(self, class_of: Rows, capacity: Column) -> None:
        self.unplaced = array("i")
        """What nobody took of the lots that were too large for every agent that wanted them."""
        self.arrivals = array("i")
        self.group_of = array("i")
        """For each of `arrivals`: the classes that wanted it, and had no agent large enough."""
        self.groups: dict[frozenset[int], int] = {}
        self._class_of, self._capacity = class_of, capacity

    def note_unplaced(self, arrival: int, wanting: Rows, size: float) -> None:
        capacity = self._capacity
        if len(wanting) and all(capacity[agent] < size for agent in wanting):
            self.unplaced.append(arrival)

    def note_left_out(self, arrivals: range, wanting: Rows, liking: Rows) -> None:
        class_of = self._class_of.__getitem__
        if classes := frozenset(map(class_of, wanting)).difference(map(class_of, liking)):
            self.arrivals.extend(arrivals)
            self.group_of.extend(
                [self.groups.setdefault(classes, len(self.groups))] * len(arrivals)
            )
