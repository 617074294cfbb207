"""Ranking (Karp, Vazirani and Vazirani, 1990): a baseline that is blind to classes."""

from math import log

from classfair.matching.base import HALF, ONE_MINUS_1_OVER_E, Algorithm, Promise
from classfair.matching.chance import draw
from classfair.matching.ledger import Ledger, Shares
from classfair.schemas.market import Settings


class Ranking(Algorithm):
    """Each unit of capacity has a random rank, and an agent stores only its best unused one.

    Ranks are exponential, so the gap to the next of n unused ranks is a fresh draw divided by n. An
    agent's first rank is drawn when it is first needed.
    """

    rule = "Every unit of capacity has a random rank. The item goes to the lowest unused one."
    randomised = True

    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        super().__init__(ledger, settings)
        self.rank = ledger.by_agent("rank")

    @classmethod
    def promise(cls, settings: Settings) -> Promise:
        return Promise({"usw": HALF}, expected={"usw": ONE_MINUS_1_OVER_E})

    def decide(self, likes: list[int], seq: int) -> Shares:
        agents = self.ledger.with_room(likes)
        if not agents:
            return {}
        for agent in agents:
            if not self.rank[agent]:
                self._advance(agent, seq, lane=2 + agent)
        winner = min(agents, key=self.rank.__getitem__)
        shares = self.ledger.give(winner)
        self._advance(winner, seq, lane=1)
        return shares

    def _advance(self, agent: int, seq: int, lane: int) -> None:
        if unused := self.ledger.capacity[agent] - self.ledger.load[agent]:
            self.rank[agent] -= log(draw(self.settings.seed, seq, lane)) / unused
