"""First come, first served: a baseline that is blind to classes."""

from classfair.matching.base import HALF, Promise, SizedAlgorithm
from classfair.matching.ledger import Shares
from classfair.schemas.market import Settings


class Greedy(SizedAlgorithm):
    rule = "The item goes to the first agent of the roster that likes it and has room."

    @classmethod
    def promise(cls, settings: Settings) -> Promise:
        return Promise({"usw": HALF})

    def decide(self, likes: list[int], seq: int, size: float = 1) -> Shares:
        agents = self.ledger.able_to_take(likes, size)
        return self.ledger.give(agents[0], size) if agents else {}
