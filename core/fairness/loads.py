"""What each agent holds, and what only the order of events can show: credit, and waste."""

from collections.abc import Mapping

from classfair.market.agents.roster import Roster
from classfair.matching.ledger import HALF_GRAIN, Rows

_ROUNDING = 1e-13  # Of a capacity: what pouring a little into a large agent can lose.


class Loads:
    """Agents are their rows. Call `follow_roster` before anything else, after each change."""

    def __init__(self, roster: Roster, tolerance: float) -> None:
        self.held: dict[int, float] = {}
        self.returned: dict[int, float] = {}
        self.wasted = False
        """Whether something was ever left over while an agent that liked it had room for it."""
        self.only_grew = True
        """No load has fallen or been recorded, and no capacity has risen."""
        self._capacity = roster.capacity
        self._raises = roster.raises
        self._raises_seen = len(roster.raises)
        self._tolerance = tolerance
        self._full: set[int] = set()
        self._lacked: set[int] = set()
        """Those that ever liked an item and lacked room for it."""
        self._full_but_not_lacking: set[int] = set()
        self._raise_credit: dict[int, float] = {}

    def follow_roster(self) -> None:
        for agent, before, after in self._raises[self._raises_seen :]:
            credit = self._raise_credit.get(agent, 0.0)
            so_far = self.held.get(agent, 0.0) + self.returned.get(agent, 0.0) + credit
            self._raise_credit[agent] = credit + (after - before) * so_far / before
            self._raises_seen += 1
            self._has_room(agent)

    def add(self, likes: Rows, amounts: Mapping[int, float], size: float, whole: bool) -> None:
        """Count a decision. `whole` says that the item had to go to one agent."""
        held, capacity = self.held, self._capacity
        if whole:
            self.wasted |= self.note_lacking(likes, size) < len(likes) and not amounts
        elif self._full_but_not_lacking and (hit := self._full_but_not_lacking.intersection(likes)):
            self._lacked |= hit
            self._full_but_not_lacking -= hit
        left = size
        for agent, amount in amounts.items():
            load = held.get(agent, 0.0) + amount
            load = round(load, 3) if whole else load
            held[agent] = load
            left -= amount + capacity[agent] * _ROUNDING
            if load >= capacity[agent] * (1 - self._tolerance) and agent not in self._full:
                self._full.add(agent)
                self._full_but_not_lacking.add(agent)
        if not whole and left > size * self._tolerance and not self._full.issuperset(likes):
            self.wasted = True

    def note_lacking(self, likes: Rows, size: float) -> int:
        """Note those that lack room for this much, and return how many they are."""
        held, capacity, least = self.held, self._capacity, size - HALF_GRAIN
        lacking = [a for a in likes if capacity[a] - held.get(a, 0.0) < least]
        self._lacked.update(lacking)
        return len(lacking)

    def hold(self, agent: int, amount: float) -> None:
        """Count one stop, once `note_lacking` has seen who liked it."""
        self.held[agent] = round(self.held.get(agent, 0.0) + amount, 3)

    def record(self, agent: int, amount: float, whole: bool) -> None:
        """Count an amount that no algorithm decided. It may overfill the agent."""
        load = self.held.get(agent, 0.0) + amount
        self.held[agent] = load = round(load, 3) if whole else load
        self.only_grew = False
        if load >= self._capacity[agent] * (1 - self._tolerance) and agent not in self._full:
            self._full.add(agent)
            self._full_but_not_lacking.add(agent)

    def take_back(self, agent: int, amount: float, whole: bool) -> None:
        load = round(self.held[agent] - amount, 3) if whole else self.held[agent] - amount
        self.held[agent] = load if load > amount * _ROUNDING else 0.0
        self.returned[agent] = self.returned.get(agent, 0.0) + amount
        self.only_grew = False
        if load < self._capacity[agent] * (1 - self._tolerance):
            self._has_room(agent)

    def stranded(self, whole: bool) -> dict[int, float]:
        if not whole:
            return self._raise_credit
        unused = {
            agent: self._capacity[agent] - self.held.get(agent, 0) - self.returned.get(agent, 0)
            for agent in sorted(self._lacked)
        }
        return {agent: round(room, 3) for agent, room in unused.items() if room > HALF_GRAIN}

    def _has_room(self, agent: int) -> None:
        self.only_grew = False
        self._full.discard(agent)
        self._full_but_not_lacking.discard(agent)
