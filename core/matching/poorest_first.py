"""Match-and-Shift with the classes in order of poverty, which allows weights."""

from operator import truediv

from classfair.matching.base import Algorithm, Promise
from classfair.matching.ledger import Ledger, Shares
from classfair.matching.match_and_shift import MatchAndShift, describe_line, first_in_line
from classfair.schemas.market import Settings


class PoorestFirst(Algorithm):
    rule = (
        "The item goes to the class that has received least for its weight, among those with an "
        "agent that likes it and has room. Within the class it goes to the agent that has liked "
        "the fewest items for the room that it has left."
    )
    weighted = True

    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        super().__init__(ledger, settings)
        self.liked = ledger.by_agent("liked")
        self.value = ledger.by_class("received")

    @classmethod
    def promise(cls, settings: Settings) -> Promise:
        return MatchAndShift.promise(settings)  # With unequal weights there is no cmms to hold.

    def decide(self, likes: list[int], seq: int) -> Shares:
        winner = first_in_line(self.ledger, likes, self._wealth(), self.liked)
        if winner is None:
            return {}
        self.value[self.ledger.class_of[winner]] += 1.0
        return self.ledger.give(winner)

    def notes(self, likes: list[int], seq: int, classes: list[str]) -> list[str]:
        return describe_line(self.ledger, likes, self._wealth(), classes)

    def _wealth(self) -> list[float]:
        return list(map(truediv, self.value, self.ledger.weight))
