"""Proposition 2 of the paper: any algorithm can be made non-wasteful."""

from functools import cache
from typing import ClassVar

from classfair.matching.base import HALF, Algorithm, Promise
from classfair.matching.ledger import Ledger, Shares
from classfair.matching.water import settle, top_up
from classfair.schemas.market import Settings

_ENVY = ("cef", "cef1")


class NonWasteful(Algorithm):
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

    def decide(self, likes: list[int], seq: int) -> Shares:
        ledger, advice = self.ledger, self.adviser.decide(likes, seq)
        followed = ledger.with_room(list(advice))
        if not self.whole:
            return top_up(ledger, likes, settle(ledger, {a: advice[a] for a in followed}))
        agents = followed or ledger.with_room(likes)
        return ledger.give(agents[0]) if agents else {}

    def notes(self, likes: list[int], seq: int, classes: list[str]) -> list[str]:
        return self.adviser.notes(likes, seq, classes)


@cache
def without_waste(adviser: type[Algorithm]) -> type[Algorithm]:
    class Wrapped(NonWasteful):
        adviser_class = adviser
        rule = f"{adviser.rule} Whatever that would waste goes to an agent with room."
        whole, randomised = adviser.whole, adviser.randomised
        weighted, dialled, spans = adviser.weighted, adviser.dialled, adviser.spans

    return Wrapped
