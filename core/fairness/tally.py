"""Collects items and their decisions compactly, and refuses a matching that cannot be."""

from array import array
from bisect import bisect_left
from collections.abc import Mapping
from math import fsum

from classfair.errors import InputError, suggest
from classfair.market.roster import Roster
from classfair.schemas.base import quote
from classfair.schemas.report import TOLERANCE


class Impossible(InputError):
    def __init__(self, message: str, agent: str = "") -> None:
        super().__init__(message)
        self.agent = agent


class Tally:
    """Items that the same agents like are of one kind, and become one node in the audit's flows."""

    def __init__(self, roster: Roster, tolerance: float = TOLERANCE) -> None:
        self.roster = roster
        self.tolerance = tolerance
        self.whole = True
        self.kinds: dict[bytes, int] = {}
        self.edges = 0
        self.kind_of = array("i")
        self.load: dict[int, float] = {}
        # One row for each class's part of each item.
        self.part_item = array("i")
        self.part_class = array("i")
        self.part_amount = array("d")
        self._first_classes = self._classes = len(roster.weights)
        self._joined_after: list[int] = []

    @property
    def size_bytes(self) -> int:
        """Roughly the memory that this takes."""
        rows = 4 * len(self.kind_of) + 16 * len(self.part_item)
        return 130 * len(self.kinds) + 4 * self.edges + rows + 100 * len(self.load)

    def joined_after(self) -> dict[int, int]:
        """For each class that joined during the period, how many items had arrived by then."""
        since = [len(self.kind_of)] * (len(self.roster.weights) - self._classes)
        return dict(enumerate([*self._joined_after, *since], self._first_classes))

    def add(self, likes: list[int], shares: Mapping[str, float]) -> None:
        """Count one item, or raise `Impossible` having counted nothing."""
        rows = self._check(likes, shares)
        if len(self.roster.weights) > self._classes:
            self._joined_after = list(self.joined_after().values())
            self._classes = len(self.roster.weights)
        key = array("i", likes).tobytes()
        if key not in self.kinds:
            self.kinds[key] = len(self.kinds)
            self.edges += len(likes)
        parts: dict[int, float] = {}
        for row, share in rows.items():
            self.load[row] = self.load.get(row, 0.0) + share
            class_ = self.roster.class_of[row]
            parts[class_] = parts.get(class_, 0.0) + share
            if share != 1:
                self.whole = False
        self.part_item.extend([len(self.kind_of)] * len(parts))
        self.part_class.extend(parts)
        self.part_amount.extend(parts.values())
        self.kind_of.append(self.kinds[key])

    def _check(self, likes: list[int], shares: Mapping[str, float]) -> dict[int, float]:
        rows: dict[int, float] = {}
        for agent, share in shares.items():
            row = self.roster.rows.get(agent)
            if row is None:
                raise Impossible(
                    f"no agent {quote(agent)}{suggest(agent, self.roster.rows)}", agent
                )
            if not 0 <= share <= 1 + self.tolerance:
                raise Impossible(
                    f"{quote(agent)} has the share {share}, not between 0 and 1", agent
                )
            if not share:
                continue
            place = bisect_left(likes, row)
            if place == len(likes) or likes[place] != row:
                raise Impossible(f"agent {quote(agent)} does not like this item", agent)
            load, capacity = self.load.get(row, 0.0) + share, self.roster.capacity[row]
            if load > capacity * (1 + self.tolerance):
                raise Impossible(
                    f"agent {quote(agent)} is over capacity: {load:.12g} of {capacity:.0f}", agent
                )
            rows[row] = share
        if len(rows) > 1 and (total := fsum(rows.values())) > 1 + self.tolerance:
            raise Impossible(f"the shares add up to {total:.12g}, which is more than the item")
        return rows
