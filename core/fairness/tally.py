"""Collects items and their decisions compactly, and refuses a matching that cannot be."""

from array import array
from bisect import bisect_left
from collections.abc import Mapping
from math import fsum
from typing import get_args

from classfair.errors import InputError, suggest
from classfair.fairness.loads import Loads
from classfair.fairness.misfits import Misfits
from classfair.fairness.retracing import NOBODY, Retracing
from classfair.market.agents.roster import Roster
from classfair.matching.ledger import HALF_GRAIN, Rows, as_rows, large_enough
from classfair.matching.places import Point, km_between
from classfair.matching.stops import Lot
from classfair.schemas.base import quote
from classfair.schemas.report import TOLERANCE, Anomaly


class Impossible(InputError):
    def __init__(self, message: str, agent: str = "") -> None:
        super().__init__(message)
        self.agent = agent


class Tally:
    """An arrival is an item, or a part of one that was offered again. In a market that decides by
    stops, each stop is one, and so is what nobody took. So is each amount that was recorded.

    Arrivals that the same agents like are of one kind, and become one node in the audit's flows.
    `must_fit` says that items have sizes, and are given whole. A `lenient` tally counts
    `anomalies` where another would refuse a decision.
    """

    def __init__(
        self,
        roster: Roster,
        tolerance: float = TOLERANCE,
        must_fit: bool = False,
        lenient: bool = False,
    ) -> None:
        self.roster = roster
        self._rows, self._class_of, self._capacity = roster.rows, roster.class_of, roster.capacity
        self._weights, self._raises = roster.weights, roster.raises
        self.tolerance = tolerance
        self.must_fit = must_fit
        self.whole = True
        self.loads = Loads(roster, tolerance)
        self.misfits = Misfits(roster.class_of, roster.capacity)
        self.retracing = roster.profiles and Retracing(
            self.loads, roster.capacity, roster.profiles, roster.in_force.tiers
        )
        self.anomalies = dict.fromkeys(get_args(Anomaly), 0) if lenient else None
        self.starts = array("i")
        """The first arrival of each decision, which may have none."""
        self.holders = array("i")
        """For each arrival that was given whole: the agent that got it."""
        self.recorded = array("i")
        self.km: dict[int, float] = {}
        """By arrival, in a market that prefers distance: how far away its holder was."""
        self.kinds: list[bytes] = []
        """The likers of each, as C ints."""
        self.edges = 0
        self.kind_of = array("i")
        self.sizes: dict[int, float] = {}
        """Of the arrivals whose size is not 1."""
        self.item_of: dict[int, int] = {}
        """For an arrival that is not its item's first in this period: that first one."""
        self.carried_in = 0
        # One row for each class's part of each arrival.
        self.part_item = array("i")
        self.part_class = array("i")
        self.part_amount = array("d")
        self._kind_numbers: dict[bytes, int] = {}
        self._first_classes = self._classes = len(roster.weights)
        self._joined_after: list[int] = []

    @property
    def size_bytes(self) -> int:
        """Roughly the memory that this takes."""
        rows = 12 * len(self.kind_of) + 16 * len(self.part_item)
        entries = len(self.loads.held) + len(self.sizes) + len(self.item_of) + len(self.km)
        return 140 * len(self.kinds) + 4 * self.edges + rows + 100 * entries

    def joined_after(self) -> dict[int, int]:
        """For each class that joined during the period, how many arrivals came before it."""
        since = [len(self.kind_of)] * (len(self.roster.weights) - self._classes)
        return dict(enumerate([*self._joined_after, *since], self._first_classes))

    def add(
        self, likes: Rows, shares: Mapping[str, float], size: float = 1, lot: Lot | None = None
    ) -> None:
        """Count one item, or raise `Impossible`. Unless it is a `lot`, nothing is then counted."""
        first = len(self.kind_of)
        self.arrive(as_rows(likes), shares, 1, size, lot)
        self.end_decision(first, first)

    def arrive(
        self, wanting: Rows, shares: Mapping[str, float], part: float, size: float, lot: Lot | None
    ) -> dict[int, float]:
        """Count the decision on this part of an item. Returns what each agent got."""
        first, likes = len(self.kind_of), wanting
        amount = lot.amount if lot else round(part * size, 3) if self.must_fit else part * size
        self._follow_roster()
        amounts = self._check(likes, shares, part, size, lot)
        if self.must_fit:
            likes = large_enough(likes, self._capacity, lot.least_capacity() if lot else amount)
        for agent in amounts if self.anomalies is not None else ():
            if not _has(likes, agent):  # Its holder counts as liking it.
                likes = as_rows(sorted([*likes, agent]))
        if lot:
            self._add_stops(likes, amounts, lot)
        else:
            self.loads.add(likes, amounts, amount, self.must_fit)
            self._add_arrival(likes, amounts, amount, None)
        if self.must_fit and likes is not wanting:
            self.misfits.note_left_out(range(first, len(self.kind_of)), wanting, likes)
        if amount > 1 and fsum(amounts.values()) < amount - HALF_GRAIN:
            self.misfits.note_unplaced(len(self.kind_of) - 1, wanting, amount)
        return amounts

    def record(self, amounts: Mapping[str, float], rest: float, point: Point | None) -> None:
        """Count amounts that no algorithm decided.

        Each is liked by its holder alone, and the `rest` of the item by nobody.
        """
        self._follow_roster()
        for name, amount in amounts.items():
            agent = self._rows[name]
            self.loads.record(agent, amount, self.must_fit)
            self.recorded.append(len(self.kind_of))
            self._add_arrival([agent], {agent: amount}, amount, point)
        if rest:
            self.recorded.append(len(self.kind_of))
            self._add_arrival([], {}, rest, None)

    def end_decision(self, first: int, item: int) -> None:
        """The arrivals from `first` on are one decision's. Its item's first arrival is `item`."""
        self.starts.append(first)
        for later in range(max(first, item + 1), len(self.kind_of)):
            self.item_of[later] = item

    def kind(self, likes: Rows) -> int:
        key = (likes if isinstance(likes, array) else array("i", likes)).tobytes()
        kind = self._kind_numbers.setdefault(key, len(self.kinds))
        if kind == len(self.kinds):
            self.kinds.append(key)
            self.edges += len(likes)
        return kind

    def by_class(self, amounts: Mapping[int, float]) -> dict[int, float]:
        parts: dict[int, float] = {}
        for agent, amount in amounts.items():
            class_ = self._class_of[agent]
            parts[class_] = parts.get(class_, 0.0) + amount
        return parts

    def _follow_roster(self) -> None:
        if self._raises:
            self.loads.follow_roster()
        if len(self._weights) > self._classes:
            self._joined_after = list(self.joined_after().values())
            self._classes = len(self._weights)

    def _add_stops(self, likes: Rows, amounts: dict[int, float], lot: Lot) -> None:
        assert self.retracing
        for own, agent, amount in self.retracing.stops_of(likes, amounts, lot):
            self._add_arrival(own, {} if agent == NOBODY else {agent: amount}, amount, lot.point)
        for agent, amount in self.retracing.unexplained.items():
            name = self.roster.names[agent]
            raise Impossible(f"no stop gives agent {quote(name)} its last {amount:.12g}", name)

    def _add_arrival(
        self, likes: Rows, amounts: dict[int, float], amount: float, point: Point | None
    ) -> None:
        arrival, holder = len(self.kind_of), NOBODY
        for class_, own in self.by_class(amounts).items():
            self.part_item.append(arrival)
            self.part_class.append(class_)
            self.part_amount.append(own)
        for holder in amounts:
            profiles = self.roster.profiles if point is not None else None
            if point is not None and profiles and (place := profiles.point[holder]):
                self.km[arrival] = km_between(place, point)
        self.holders.append(holder)
        self.kind_of.append(self.kind(likes))
        if amount != 1:
            self.sizes[arrival] = amount

    def _check(
        self, likes: Rows, shares: Mapping[str, float], part: float, size: float, lot: Lot | None
    ) -> dict[int, float]:
        amounts: dict[int, float] = {}
        found: dict[Anomaly, Impossible] = {}
        whole = True
        for agent, share in shares.items():
            row = self._rows.get(agent)
            if row is None:
                raise Impossible(
                    f"no agent {quote(agent)}{suggest(agent, self.roster.rows)}", agent
                )
            if not 0 <= share <= part + self.tolerance:
                raise Impossible(
                    f"{quote(agent)} has the share {share}, not between 0 and {part:.12g}", agent
                )
            if not share:
                continue
            if not _has(likes, row):
                found["not_liked"] = Impossible(
                    f"agent {quote(agent)} does not like this item", agent
                )
            load, capacity = self.loads.held.get(row, 0.0) + share * size, self._capacity[row]
            if load > capacity + (HALF_GRAIN if self.must_fit else capacity * self.tolerance):
                found["over_capacity"] = Impossible(
                    f"agent {quote(agent)} is over capacity: {load:.12g} of {capacity:.0f}", agent
                )
            if found and self.anomalies is None:
                raise next(iter(found.values()))
            amounts[row] = share * size
            whole &= share == 1 or (self.must_fit and abs(share - part) * size < HALF_GRAIN)
        if len(amounts) > 1 and (total := fsum(shares.values())) > part + self.tolerance:
            raise Impossible(f"the shares add up to {total:.12g}, which is more than the item")
        if self.anomalies is not None:
            for anomaly in found:
                self.anomalies[anomaly] += 1
        self.whole &= whole or lot is not None
        return amounts


def _has(rows: Rows, row: int) -> bool:
    place = bisect_left(rows, row)
    return place < len(rows) and rows[place] == row
