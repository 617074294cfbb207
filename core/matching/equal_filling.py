"""Equal-Filling: Algorithm 2 of the paper."""

from math import fsum, inf

from classfair.matching.base import HALF, ONE_MINUS_1_OVER_E, Promise, SizedAlgorithm
from classfair.matching.ledger import Column, Ledger, Shares
from classfair.matching.water import DUST, pour, settle
from classfair.schemas.market import Settings


class EqualFilling(SizedAlgorithm):
    rule = (
        "The item is split between the classes that have room for it, equally or by weight, and "
        "what one cannot hold goes to the others. Within a class it raises the lowest levels first."
    )
    whole = False
    weighted = True

    @classmethod
    def promise(cls, settings: Settings) -> Promise:
        return Promise({"usw": HALF, "cef": ONE_MINUS_1_OVER_E, "cprop": ONE_MINUS_1_OVER_E})

    def decide(self, likes: list[int], seq: int, size: float = 1) -> Shares:
        return fill_equally(self.ledger, likes, size)


def fill_equally(ledger: Ledger, likes: list[int], size: float, ceiling: float = 1.0) -> Shares:
    """Allocate an item, raising no agent above the level `ceiling`."""
    class_of, capacity, load = ledger.class_of, ledger.capacity, ledger.load
    thirsty: dict[int, list[int]] = {}
    demand: dict[int, float] = {}
    for agent in likes:
        room = capacity[agent] * ceiling - load[agent]
        if room > 0.0:
            class_ = class_of[agent]
            if class_ in demand:
                thirsty[class_].append(agent)
                demand[class_] += room
            else:
                thirsty[class_] = [agent]
                demand[class_] = room
    shares: Shares = {}
    for class_, amount in _split(size, demand, ledger.weight).items():
        if len(agents := thirsty[class_]) == 1:  # The usual case, and worth saving a call.
            shares[agents[0]] = amount
        else:
            pour(amount, agents, load, capacity, shares)
    return settle(ledger, shares, ceiling)


def _split(size: float, demand: dict[int, float], weight: Column) -> dict[int, float]:
    """The class phase: each class gets min(its demand, β × its weight), for the largest β."""
    amounts: dict[int, float] = {}
    left = size
    while demand and left >= size * DUST:
        first, lowest = 0, inf
        for class_, room in demand.items():
            level = room / weight[class_]
            if level < lowest or (level == lowest and class_ < first):
                first, lowest = class_, level
        beta = left / fsum([weight[class_] for class_ in demand])
        if lowest > beta:
            for class_ in demand:
                amounts[class_] = beta * weight[class_]
            break
        amounts[first] = demand.pop(first)
        left -= amounts[first]
    return amounts
