"""From the amounts of a decision back to its stops, each of which is an arrival of its own."""

from typing import NamedTuple

from classfair.fairness.loads import Loads
from classfair.matching.ledger import HALF_GRAIN, Column, Profiles, Rows
from classfair.matching.stops import Lot, Walk, in_grains, in_tiers

NOBODY = -1


class Stop(NamedTuple):
    likes: Rows
    agent: int
    """`NOBODY` for the part that nobody took."""
    amount: float


class Retracing(Walk):
    """Walks as the algorithm did, with loads of its own, and takes each agent from the decision."""

    def __init__(self, loads: Loads, capacity: Column, profiles: Profiles, tiers: bool) -> None:
        super().__init__(profiles.tier if tiers else None)
        self.unexplained: dict[int, float] = {}
        """The amounts of the last decision that no stop accounts for."""
        self._loads, self._capacity = loads, capacity
        self._stops: list[Stop] = []

    def stops_of(self, likes: Rows, amounts: dict[int, float], lot: Lot) -> list[Stop]:
        """It adds the amounts to the loads. There is always a stop, if only one of nothing."""
        self.unexplained = {agent: in_grains(amount) for agent, amount in amounts.items()}
        self._likes, self._stops = likes, []
        if (left := self.walk(likes, lot)) or not self._stops:
            self._stops.append(Stop(likes, NOBODY, left))
        return self._stops

    def stop(self, likers: Rows, lot: Lot, least: float, left: float) -> float:
        some_able = self._loads.note_lacking(likers, least) < len(likers)
        agent, amount = self._next_agent(likers, least), 0.0
        if agent != NOBODY:
            amount = lot.taken(min(self._room(agent), self.unexplained[agent]), least, left)
        if some_able and amount < least - HALF_GRAIN:
            self._loads.wasted = True
        if amount:
            if rest := in_grains(self.unexplained[agent] - amount):
                self.unexplained[agent] = rest
            else:
                del self.unexplained[agent]
            self._loads.hold(agent, amount)
            likes, tier_of = self._likes, self.tier_of
            if tier_of is not None:  # Those in later tiers were never offered it.
                likes = in_tiers(likes, tier_of, 1, tier_of[agent])
            self._stops.append(Stop(likes, agent, amount))
        return amount

    def _next_agent(self, likers: Rows, least: float) -> int:
        """An agent can have two stops, and a decision names it once. So of those that are still
        owed something in this tier, it is the first that is able, or else the roomiest."""
        tier_of, found, most = self.tier_of, NOBODY, -1.0
        for agent in self.unexplained:
            if tier_of is None or tier_of[agent] == tier_of[likers[0]]:
                room = in_grains(self._room(agent))
                if room > least - HALF_GRAIN:
                    return agent
                if room > most or (room == most and agent < found):
                    found, most = agent, room
        return found

    def _room(self, agent: int) -> float:
        return self._capacity[agent] - self._loads.held.get(agent, 0.0)
