"""Collects items and their decisions compactly, and refuses a matching that cannot be."""

from array import array
from bisect import bisect_left
from collections.abc import Mapping
from math import fsum

from classfair.errors import InputError, suggest
from classfair.fairness.loads import Loads
from classfair.fairness.misfits import Misfits
from classfair.fairness.retracing import NOBODY, Retracing
from classfair.market.agents.roster import Roster
from classfair.market.items.life import Life, TakenBack
from classfair.matching.ledger import HALF_GRAIN, Rows, as_rows, large_enough
from classfair.matching.stops import Lot
from classfair.schemas.base import quote
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.report import TOLERANCE

Holdings = dict[int, dict[int, float]]
"""For each arrival of one item, the amount of it that each agent holds."""


class Impossible(InputError):
    def __init__(self, message: str, agent: str = "") -> None:
        super().__init__(message)
        self.agent = agent


class Tally:
    """It has one arrival for each decision: an item, a declined part of one, or a cancel's nothing.
    In a market that decides by stops, it has one for each stop, and one for what nobody took.

    Arrivals that the same agents like are of one kind, and become one node in the audit's flows.
    `must_fit` says that items have sizes, and are given whole.
    """

    def __init__(
        self, roster: Roster, tolerance: float = TOLERANCE, must_fit: bool = False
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
        self.decisions = 0
        self._starts = array("i")
        """With `retracing`: the first arrival of each decision."""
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
        self._holdings: dict[int, Holdings] = {}
        """Of the items that had a return, by their first `seq`."""
        self._first_classes = self._classes = len(roster.weights)
        self._joined_after: list[int] = []

    @property
    def size_bytes(self) -> int:
        """Roughly the memory that this takes."""
        rows = (20 if self.retracing else 4) * len(self.kind_of) + 16 * len(self.part_item)
        entries = (
            len(self.loads.held) + len(self.sizes) + len(self.item_of) + 8 * len(self._holdings)
        )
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
        self._arrive(as_rows(likes), shares, 1, size, lot)
        for later in range(first + 1, len(self.kind_of)):
            self.item_of[later] = first

    def replace(
        self, back: TakenBack, likes: Rows, decision: DecisionRecord, lot: Lot | None = None
    ) -> None:
        """Count a decline or a cancel, with the decision that followed it."""
        shares, size = decision["shares"], back.before.size
        self.loads.follow_roster()
        holdings, arrival = self._holdings_of(back.before, decision["seq"]), len(self.kind_of)
        for name, amount in back.refunds(decision["period"]).items():
            self.loads.take_back(self._rows[name], amount, self.must_fit)
            self._shrink(holdings, self._rows[name], amount, size)
        for earlier, held in holdings.items():
            if back.agent is None:
                self.sizes[earlier] = 0.0
            elif (agent := self.roster.rows[back.agent]) not in held:
                likers = array("i", self.kinds[self.kind_of[earlier]])
                self.kind_of[earlier] = self._kind([each for each in likers if each != agent])
        for name, share in back.kept.items():
            if shares.get(name, 0) < share - self.tolerance:
                raise Impossible(f"agent {quote(name)} has lost some of its share", name)
        held = self._arrive(likes, back.added(shares), back.part, size, lot)
        self.carried_in += bool(back.part and not holdings)
        holdings |= self._stops_from(arrival, len(self.kind_of)) if lot else {arrival: held}
        first = next(iter(holdings))
        self.item_of |= dict.fromkeys(range(max(arrival, first + 1), len(self.kind_of)), first)
        self.loads.only_grew = False

    def _arrive(
        self, wanting: Rows, shares: Mapping[str, float], part: float, size: float, lot: Lot | None
    ) -> dict[int, float]:
        first, likes = len(self.kind_of), wanting
        amount = lot.amount if lot else round(part * size, 3) if self.must_fit else part * size
        if self._raises:
            self.loads.follow_roster()
        amounts = self._check(likes, shares, part, size, lot)
        if self.must_fit:
            likes = large_enough(likes, self._capacity, lot.least_capacity() if lot else amount)
        if len(self._weights) > self._classes:
            self._joined_after = list(self.joined_after().values())
            self._classes = len(self._weights)
        if lot:
            self._add_stops(likes, amounts, lot)
        else:
            self.loads.add(likes, amounts, amount, self.must_fit)
            self._add_arrival(likes, amounts, amount)
        if len(likes) < len(wanting):
            self.misfits.note_left_out(range(first, len(self.kind_of)), wanting, likes)
        if amount > 1 and fsum(amounts.values()) < amount - HALF_GRAIN:
            self.misfits.note_unplaced(len(self.kind_of) - 1, wanting, amount)
        self.decisions += 1
        return amounts

    def _add_stops(self, likes: Rows, amounts: dict[int, float], lot: Lot) -> None:
        assert self.retracing
        self._starts.append(len(self.kind_of))
        for own_likes, agent, amount in self.retracing.stops_of(likes, amounts, lot):
            self._add_arrival(own_likes, {} if agent == NOBODY else {agent: amount}, amount)
        for agent, amount in self.retracing.unexplained.items():
            name = self.roster.names[agent]
            raise Impossible(f"no stop gives agent {quote(name)} its last {amount:.12g}", name)

    def _add_arrival(self, likes: Rows, amounts: dict[int, float], amount: float) -> None:
        arrival = len(self.kind_of)
        for class_, own in self._by_class(amounts).items():
            self.part_item.append(arrival)
            self.part_class.append(class_)
            self.part_amount.append(own)
        self.kind_of.append(self._kind(likes))
        if amount != 1:
            self.sizes[arrival] = amount

    def _kind(self, likes: Rows) -> int:
        key = (likes if isinstance(likes, array) else array("i", likes)).tobytes()
        kind = self._kind_numbers.setdefault(key, len(self.kinds))
        if kind == len(self.kinds):
            self.kinds.append(key)
            self.edges += len(likes)
        return kind

    def _by_class(self, amounts: Mapping[int, float]) -> dict[int, float]:
        parts: dict[int, float] = {}
        for agent, amount in amounts.items():
            class_ = self._class_of[agent]
            parts[class_] = parts.get(class_, 0.0) + amount
        return parts

    def _holdings_of(self, life: Life, seq: int) -> Holdings:
        """An item that meets its first return in this period has one decision in it, or none."""
        if life.first_seq not in self._holdings:
            number, shares = self.decisions - (seq - life.seq), life.decision["shares"]
            if number < 0:
                holdings = {}
            elif self.retracing:
                first, end = [*self._starts[number : number + 2], len(self.kind_of)][:2]
                holdings = self._stops_from(first, end)
            else:
                holdings = {number: {self._rows[a]: own * life.size for a, own in shares.items()}}
            self._holdings[life.first_seq] = holdings
        return self._holdings[life.first_seq]

    def _stops_from(self, first: int, end: int) -> Holdings:
        assert self.retracing
        holders = enumerate(self.retracing.holders[first:end], first)
        return {n: {} if agent == NOBODY else {agent: self.sizes.get(n, 1)} for n, agent in holders}

    def _shrink(self, holdings: Holdings, agent: int, amount: float, size: float) -> None:
        """Take an amount off an agent's newest holdings, and off the arrivals that they are of."""
        dust, class_ = size * 1e-12, self.roster.class_of[agent]
        for arrival, held in reversed(holdings.items()):
            if agent in held and amount > -dust and held[agent] <= amount + dust:
                amount -= (taken := held.pop(agent))
            elif agent in held and amount > dust:
                held[agent], taken, amount = held[agent] - amount, amount, 0.0
            else:
                continue
            left = self.sizes.get(arrival, 1) - taken
            self.sizes[arrival] = max(left, 0.0) if held or left > size * self.tolerance else 0.0
            row = self.part_class.index(class_, bisect_left(self.part_item, arrival))
            self.part_amount[row] = self._by_class(held).get(class_, 0.0)

    def _check(
        self, likes: Rows, shares: Mapping[str, float], part: float, size: float, lot: Lot | None
    ) -> dict[int, float]:
        amounts: dict[int, float] = {}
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
            place = bisect_left(likes, row)
            if place == len(likes) or likes[place] != row:
                raise Impossible(f"agent {quote(agent)} does not like this item", agent)
            load, capacity = self.loads.held.get(row, 0.0) + share * size, self._capacity[row]
            if load > capacity + (HALF_GRAIN if self.must_fit else capacity * self.tolerance):
                raise Impossible(
                    f"agent {quote(agent)} is over capacity: {load:.12g} of {capacity:.0f}", agent
                )
            amounts[row] = share * size
            whole &= share == 1 or (self.must_fit and abs(share - part) * size < HALF_GRAIN)
        if len(amounts) > 1 and (total := fsum(shares.values())) > part + self.tolerance:
            raise Impossible(f"the shares add up to {total:.12g}, which is more than the item")
        self.whole &= whole or lot is not None
        return amounts
