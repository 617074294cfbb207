"""Equal-Filling-OCS: Algorithm 3 of the paper, with the selection rule of Gao et al. (2021)."""

from math import exp, fsum, inf, sqrt

from classfair.matching.base import HALF, Algorithm, Promise
from classfair.matching.chance import draw, pick
from classfair.matching.ledger import Column, Ledger, Shares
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
        return _guide_step(self.ledger, self.guide, likes)

    def match(self, chosen: int | None, likes: list[int], step: Shares) -> Shares:
        """Advance the guide, and serve the chosen agent or else the class that has least."""
        ledger, value = self.ledger, self.value
        _advance(self.guide, step)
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
        return _odds(step, self.ledger.capacity, self.guide, self.selected)

    def notes(self, likes: list[int], seq: int, classes: list[str]) -> list[str]:
        chosen = self._select(self.guide_step(likes), seq)
        if chosen is None:
            return ["The draw had nobody left to select."]
        full = "" if self.ledger.with_room([chosen]) else ", which was full"
        return [f"The draw selected an agent of {classes[self.ledger.class_of[chosen]]}{full}."]

    def _select(self, step: Shares, seq: int) -> int | None:
        odds = self.odds(step)
        return pick(odds, draw(self.settings.seed, seq)) if odds else None


def _guide_step(ledger: Ledger, guide: Column, likes: list[int]) -> Shares:
    capacity, weight, groups = ledger.capacity, ledger.weight, ledger.grouped(likes)
    total = fsum([weight[class_] for class_ in groups])
    step: Shares = {}
    for class_, agents in groups.items():
        if len(agents) == 1:  # The usual case, and worth saving a call.
            step[agents[0]] = weight[class_] / total
        else:
            pour(weight[class_] / total, agents, guide, capacity, step)
    return step


def _advance(guide: Column, step: Shares) -> None:
    for agent, share in step.items():
        guide[agent] += share


def _odds(step: Shares, capacity: Column, guide: Column, selected: Column) -> dict[int, float]:
    open_, top = [], -inf
    for agent, share in step.items():
        copies = capacity[agent]
        if unselected := copies - selected[agent]:
            y = guide[agent] / copies
            exponent = y * (1.0 + y * (0.5 + y * CUBIC))
            open_.append((agent, share / copies * unselected, exponent))
            if exponent > top:
                top = exponent
    # The weight itself overflows near y = 15, so scale by the largest.
    return {agent: part * exp(exponent - top) for agent, part, exponent in open_}
