"""Proposition 2 of the paper: any algorithm can be made non-wasteful."""

from functools import cache
from typing import ClassVar

from classfair.matching.base import HALF, Algorithm, Promise, SizedAlgorithm, decide_amount
from classfair.matching.ledger import Ledger, Shares
from classfair.matching.water import settle, top_up
from classfair.schemas.market import Settings

_ENVY = ("cef", "cef1")
_PASSED_ON = ("gamma", "span")
"""The other options are those of poorest-first, which wastes nothing as it is."""


class NonWasteful(SizedAlgorithm):
    """The adviser keeps books of its own. No agent ever has less than it would under the adviser,
    so floors on shares hold. Floors on envy do not: another class may now have more."""

    adviser_class: ClassVar[type[Algorithm]]

    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        super().__init__(ledger, settings)
        self.adviser = self.adviser_class(ledger.shadow("advised"), settings)

    @classmethod
    def promise(cls, settings: Settings) -> Promise:
        own = cls.adviser_class.promise(settings)
        floors, expected = (
            {measure: floor for measure, floor in each.items() if measure not in _ENVY}
            for each in (own.floors, own.expected)
        )
        return Promise({"usw": HALF} | floors, expected)

    def decide(self, likes: list[int], seq: int, size: float = 1) -> Shares:
        ledger, advice = self.ledger, decide_amount(self.adviser, likes, seq, size)
        if not self.whole:
            followed = {agent: advice[agent] for agent in ledger.with_room(list(advice))}
            return top_up(ledger, likes, settle(ledger, followed), size)
        agents = ledger.able_to_take(list(advice), size) or ledger.able_to_take(likes, size)
        return ledger.give(agents[0], size) if agents else {}

    def take_back(self, agent: int, amount: float) -> None:
        super().take_back(agent, amount)
        if advised := min(amount, self.adviser.ledger.load[agent]):
            self.adviser.take_back(agent, advised)

    def notes(self, likes: list[int], seq: int, classes: list[str]) -> list[str]:
        return self.adviser.notes(likes, seq, classes)


@cache
def without_waste(adviser: type[Algorithm]) -> type[Algorithm]:
    class Wrapped(NonWasteful):
        adviser_class = adviser
        rule = f"{adviser.rule} Whatever that would waste goes to an agent with room."
        whole, sized, randomised = adviser.whole, adviser.sized, adviser.randomised
        weighted, options = adviser.weighted, tuple(filter(adviser.takes, _PASSED_ON))

    return Wrapped
