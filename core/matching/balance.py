"""Balance (Kalyanasundaram and Pruhs, 2000): a baseline that is blind to classes."""

from classfair.matching.base import ONE_MINUS_1_OVER_E, Promise, SizedAlgorithm
from classfair.matching.ledger import Shares
from classfair.matching.water import top_up
from classfair.schemas.market import Settings


class Balance(SizedAlgorithm):
    rule = "The item raises the lowest levels first, among all agents that like it."
    whole = False

    @classmethod
    def promise(cls, settings: Settings) -> Promise:
        return Promise({"usw": ONE_MINUS_1_OVER_E})

    def decide(self, likes: list[int], seq: int, size: float = 1) -> Shares:
        return top_up(self.ledger, likes, {}, size)
