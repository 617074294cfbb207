"""Match-and-Shift with the classes in order of poverty, which allows weights."""

from classfair.matching.base import Promise, SizedAlgorithm
from classfair.matching.ledger import Column, Ledger, Shares, add_exactly
from classfair.matching.match_and_shift import MatchAndShift
from classfair.matching.turns import WITHIN_A_CLASS, Turns
from classfair.schemas.market import Settings
from classfair.schemas.numbers import GRAINS


class PoorestFirst(SizedAlgorithm):
    rule = (
        "The item goes to the class that has received least for its weight in this period or span, "
        "among those with an agent that likes it and has room. A tie goes to the one that had "
        f"least before. {WITHIN_A_CLASS}"
    )
    takes_rows = True
    weighted = True
    options = ("span",)

    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        super().__init__(ledger, settings)
        self.turns = Turns(ledger, settings, by_history=True)
        self.value = ledger.by_class("received")

    @classmethod
    def promise(cls, settings: Settings) -> Promise:
        return MatchAndShift.promise(settings)  # With unequal weights there is no cmms to hold.

    def decide(self, likes: list[int], seq: int, size: float = 1) -> Shares:
        winner = self.turns.take(likes, self._wealth(), seq, size)
        if winner is None:
            return {}
        add_exactly(self.value, self.ledger.class_of[winner], size)
        return self.ledger.give(winner, size)

    def take_back(self, agent: int, amount: float) -> None:
        """The class gets its turn back, so nobody has a reason to accept what they cannot use."""
        super().take_back(agent, amount)
        add_exactly(self.value, self.ledger.class_of[agent], -amount)

    def notes(self, likes: list[int], seq: int, classes: list[str]) -> list[str]:
        return self.turns.describe(likes, self._wealth(), classes)

    def _wealth(self) -> Column:
        ledger = self.ledger
        return _wealth(self.value, ledger.past.in_span, ledger.weight, bool(self.settings.unit))


def _wealth(value: Column, in_span: Column, weight: Column, sized: bool) -> Column:
    """What each class has received in this span, for its weight."""
    wealth = weight[:]
    for class_ in range(len(weight)):
        total = value[class_] + in_span[class_]
        if sized:  # In whole numbers, so that equals tie.
            total = round(total * GRAINS)
        wealth[class_] = total / weight[class_]
    return wealth
