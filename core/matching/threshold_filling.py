"""A dial between Equal-Filling (γ = 1) and Balance (γ = 0), after Borst and Springer (2026)."""

from math import exp

from classfair.matching.base import Promise, SizedAlgorithm
from classfair.matching.equal_filling import fill_equally
from classfair.matching.ledger import Shares
from classfair.matching.water import top_up
from classfair.schemas.market import Settings


class ThresholdFilling(SizedAlgorithm):
    rule = (
        "The item is split between the classes as by equal-filling, but only until their agents "
        "reach the level γ. What is left raises the lowest levels among all agents that like it."
    )
    whole = False
    weighted = True
    options = ("gamma",)

    @classmethod
    def promise(cls, settings: Settings) -> Promise:
        gamma = settings.gamma
        fairness = 1 - exp(-gamma)
        return Promise(
            {"usw": 1 - exp(gamma - 1) / (gamma + 1), "cef": fairness, "cprop": fairness}
        )

    def decide(self, likes: list[int], seq: int, size: float = 1) -> Shares:
        shares = fill_equally(self.ledger, likes, size, self.settings.gamma)
        return top_up(self.ledger, likes, shares, size)

    def notes(self, likes: list[int], seq: int, classes: list[str]) -> list[str]:
        return [f"γ was {self.settings.gamma:g}."]
