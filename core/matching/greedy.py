"""First come, first served: a baseline that is blind to classes."""

from classfair.matching.base import HALF, Algorithm, Promise
from classfair.matching.ledger import Shares
from classfair.schemas.market import Settings


class Greedy(Algorithm):
    rule = "The item goes to the first agent of the roster that likes it and has room."

    @classmethod
    def promise(cls, settings: Settings) -> Promise:
        return Promise({"usw": HALF})

    def decide(self, likes: list[int], seq: int) -> Shares:
        agents = self.ledger.with_room(likes)
        return self.ledger.give(agents[0]) if agents else {}
