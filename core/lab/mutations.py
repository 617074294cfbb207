"""Small markets for the search, and the steps by which it changes them."""

from dataclasses import dataclass, replace
from random import Random
from typing import Literal, NamedTuple, get_args

from classfair.schemas.market import Agent

_AGENTS, _ITEMS, _CLASSES, _HAPPENINGS = 7, 8, 4, 5
_WEIGHTS = (1, 2, 3, 5)
_SIZES = (1, 1, 2, 3, 0.5, 1.5, 1.001, 0.001)

Action = Literal["decline", "cancel", "raise", "pause", "resume", "join", "close"]
_ACTIONS: list[Action] = [*get_args(Action), "decline", "decline", "decline", "cancel", "raise"]


class Scope(NamedTuple):
    """What is varied, beside classes, capacities and likes."""

    weights: bool = False
    sizes: bool = False
    returns: bool = False
    """With them come raises, roster changes, closes and spans."""


class Item(NamedTuple):
    likes: frozenset[int]
    size: float = 1


class Happening(NamedTuple):
    """An event that follows an item. It is left out where the market would reject it."""

    after: int
    action: Action
    item: int
    agent: int
    """For a decline, this picks among those that hold the item."""


@dataclass(frozen=True)
class SmallMarket:
    class_of: tuple[int, ...]
    capacity: tuple[int, ...]
    weights: tuple[int, ...]
    items: tuple[Item, ...]
    happenings: tuple[Happening, ...] = ()
    span: int = 1
    seed: int = 0

    def agent(self, number: int) -> Agent:
        class_ = self.class_of[number]
        return Agent(
            agent=f"a{number}",
            class_=f"C{class_}",
            capacity=self.capacity[number],
            weight=self.weights[class_],
        )


def random_market(random: Random) -> SmallMarket:
    classes = random.randint(1, _CLASSES)
    return SmallMarket(
        class_of=tuple(n % classes for n in range(_AGENTS)),
        capacity=(1,) * _AGENTS,
        weights=(1,) * _CLASSES,
        items=tuple(Item(frozenset(random.sample(range(_AGENTS), 2))) for _ in range(4)),
    )


def mutated(market: SmallMarket, random: Random, scope: Scope) -> SmallMarket:
    items, agent, move = list(market.items), random.randrange(_AGENTS), random.random()
    place = random.randrange(len(items))
    item = items[place]
    if scope.returns and random.random() < 0.2:
        return _with_other_happenings(market, random, place, agent)
    if scope.sizes and random.random() < 0.12:
        items[place] = item._replace(size=random.choice(_SIZES))
    elif move < 0.1:
        return replace(market, class_of=_with(market.class_of, agent, random.randrange(_CLASSES)))
    elif move < 0.13:
        size = random.choice((1, 1, 2, 3))
        return replace(market, capacity=_with(market.capacity, agent, size), seed=market.seed + 1)
    elif move < 0.2 and scope.weights:
        weight = random.choice(_WEIGHTS)
        return replace(market, weights=_with(market.weights, market.class_of[agent], weight))
    elif move < 0.3 and len(items) > 1:
        del items[place]
    elif move < 0.45 and len(items) < _ITEMS:
        place = random.randint(0, len(items))
        likes = random.choice([item.likes, item.likes ^ {agent}, frozenset([agent])])
        items.insert(place, item._replace(likes=likes))
    elif move < 0.52:
        items.insert(random.randrange(len(items)), items.pop(place))
    else:
        items[place] = item._replace(likes=item.likes ^ {agent})
    return replace(market, items=tuple(items))


def _with_other_happenings(
    market: SmallMarket, random: Random, item: int, agent: int
) -> SmallMarket:
    happenings = list(market.happenings)
    if happenings and (len(happenings) == _HAPPENINGS or random.random() < 0.5):
        del happenings[random.randrange(len(happenings))]
    else:
        after = random.randrange(item, len(market.items))
        happenings.append(Happening(after, random.choice(_ACTIONS), item, agent))
    return replace(
        market, happenings=tuple(happenings), span=random.choice([market.span] * 9 + [1, 3])
    )


def _with(values: tuple[int, ...], place: int, value: int) -> tuple[int, ...]:
    return (*values[:place], value, *values[place + 1 :])
