"""Match-and-Shift: Algorithm 1 of the paper."""

from classfair.matching.base import HALF, Algorithm, Promise
from classfair.matching.ledger import Ledger, Shares
from classfair.matching.turns import WITHIN_A_CLASS, Turns
from classfair.schemas.market import Settings


class MatchAndShift(Algorithm):
    """The queue of classes is kept as the `seq` at which each was last served.

    A class that was never served has 0, so a new one enters just ahead of those that were.
    """

    rule = (
        "Classes wait in a queue. The first with an agent that likes the item and has room takes "
        f"it, and goes to the back. {WITHIN_A_CLASS}"
    )
    seamless = True
    takes_rows = True

    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        super().__init__(ledger, settings)
        self.turns = Turns(ledger, settings)
        self.served = ledger.by_class("last served", carried=True)

    @classmethod
    def promise(cls, settings: Settings) -> Promise:
        return Promise({"usw": HALF, "cef1": HALF, "cmms": HALF})

    def decide(self, likes: list[int], seq: int) -> Shares:
        winner = self.turns.take(likes, self.served, seq)
        if winner is None:
            return {}
        self.served[self.ledger.class_of[winner]] = float(seq)
        return self.ledger.give(winner)

    def notes(self, likes: list[int], seq: int, classes: list[str]) -> list[str]:
        return self.turns.describe(likes, self.served, classes)
