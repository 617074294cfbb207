"""The stand-in for an algorithm in a market that measures another allocator."""

from classfair.matching.base import Promise, SizedAlgorithm
from classfair.matching.ledger import Shares
from classfair.schemas.market import Settings


class Observe(SizedAlgorithm):
    rule = "Another allocator decided this. The market only records where each item went."
    whole = False
    weighted = True
    options = ("require",)

    @classmethod
    def promise(cls, settings: Settings) -> Promise:
        floors = {name: least for name, least in (settings.require or {}).items() if least}
        return Promise(floors, non_wasteful=False)

    def decide(self, likes: list[int], seq: int, size: float = 1) -> Shares:
        """It is asked only after a decline, and places nothing."""
        return {}
