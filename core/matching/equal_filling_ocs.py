"""Equal-Filling-OCS: Algorithm 3 of the paper, with the selection rule of Gao et al. (2021)."""

from math import exp, fsum, sqrt

from classfair.matching.base import HALF, Algorithm, Promise
from classfair.matching.chance import draw, pick
from classfair.matching.ledger import Ledger, Shares
from classfair.matching.water import pour
from classfair.schemas.market import Settings

CUBIC = (4 - 2 * sqrt(3)) / 3


class GuidedRounding(Algorithm):
    """Follows a split allocation, the guide, and rounds each item to one agent."""

    randomised = True

    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        super().__init__(ledger, settings)
        self.guide = ledger.by_agent("guide")
        self.value = ledger.by_class("received")

    def take_back(self, agent: int, amount: float) -> None:
        super().take_back(agent, amount)
        self.value[self.ledger.class_of[agent]] -= amount

    def guide_step(self, likes: list[int]) -> Shares:
        """Equal-Filling without a brim: every agent that likes the item counts, full or not."""
        capacity, weight = self.ledger.capacity, self.ledger.weight
        groups = self.ledger.grouped(likes)
        total = fsum(map(weight.__getitem__, groups))
        step: Shares = {}
        for class_, agents in groups.items():
            if len(agents) == 1:
                step[agents[0]] = weight[class_] / total
            else:
                pour(weight[class_] / total, agents, self.guide, capacity, step)
        return step

    def match(self, chosen: int | None, likes: list[int], step: Shares) -> Shares:
        """Advance the guide, and serve the chosen agent or else the class that has least."""
        ledger, guide, value = self.ledger, self.guide, self.value
        for agent, share in step.items():
            guide[agent] += share
        class_of, weight = ledger.class_of, ledger.weight
        if chosen is None or ledger.load[chosen] >= ledger.capacity[chosen]:
            others = ledger.with_room(likes)
            if not others:
                return {}
            chosen = min(others, key=lambda a: value[class_of[a]] / weight[class_of[a]])
        value[class_of[chosen]] += 1.0
        return ledger.give(chosen)


class EqualFillingOcs(GuidedRounding):
    rule = (
        "A guide splits the item as equal-filling would if agents never filled up. One agent is "
        "drawn by its part, favouring those that the guide has given much and the draw little. If "
        "there is none, or it is full, the item goes to the class that has least."
    )
    weighted = True

    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        super().__init__(ledger, settings)
        self.selected = ledger.by_agent("selected")  # By the rule: not the same as matched.

    @classmethod
    def promise(cls, settings: Settings) -> Promise:
        return Promise({"usw": HALF}, expected={"cprop": 0.593})

    def decide(self, likes: list[int], seq: int) -> Shares:
        step = self.guide_step(likes)
        chosen = self._select(step, seq)
        if chosen is not None:
            self.selected[chosen] += 1.0
        return self.match(chosen, likes, step)

    def odds(self, step: Shares) -> dict[int, float]:
        """x · exp(y + y²/2 + c·y³) for each unit of capacity that has not been selected."""
        capacity, guide, selected = self.ledger.capacity, self.guide, self.selected
        odds, exponents = {}, {}
        for agent, share in step.items():
            copies = capacity[agent]
            if unselected := copies - selected[agent]:
                y = guide[agent] / copies
                odds[agent] = share / copies * unselected
                exponents[agent] = y * (1.0 + y * (0.5 + y * CUBIC))
        # The weight itself overflows near y = 15, so scale by the largest.
        top = max(exponents.values()) if odds else 0.0
        for agent, exponent in exponents.items():
            odds[agent] *= exp(exponent - top)
        return odds

    def notes(self, likes: list[int], seq: int, classes: list[str]) -> list[str]:
        chosen = self._select(self.guide_step(likes), seq)
        if chosen is None:
            return ["The draw had nobody left to select."]
        full = "" if self.ledger.with_room([chosen]) else ", which was full"
        return [f"The draw selected an agent of {classes[self.ledger.class_of[chosen]]}{full}."]

    def _select(self, step: Shares, seq: int) -> int | None:
        odds = self.odds(step)
        return pick(odds, draw(self.settings.seed, seq)) if odds else None
