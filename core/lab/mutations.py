"""Small markets for the search, and the steps by which it changes them."""

from dataclasses import dataclass, replace
from random import Random
from typing import Any, Literal, NamedTuple, TypeVar, get_args

from classfair.schemas.arrival import Arrival
from classfair.schemas.market import Agent, Settings

_AGENTS, _ITEMS, _CLASSES, _HAPPENINGS = 7, 8, 4, 5
_WEIGHTS = (1, 2, 3, 5)
_SIZES = (1, 1, 2, 3, 0.5, 1.5, 1.001, 0.001)
_PARTS = (0, 0.5, 1, 1, 2)
_AGENT_TRAITS: dict[str, tuple[Any, ...]] = {
    "need": (None, 1, 2, 3, 10),
    "tier": (1, 2, 3),
    "lat": (0, 0.01, 0.1, 1),
    "wants": ((), ("s",), ("t",), ("s", "t")),
    "hours": (None, (0, 2), (0, 4), (0, 8), (2, 6), (3, 20)),
    "goal": (None, 1, 2, 3, 10),
}
_ITEM_TRAITS: dict[str, tuple[Any, ...]] = {
    "lat": (None, *_AGENT_TRAITS["lat"]),
    "tags": _AGENT_TRAITS["wants"],
    "size": (2, 3, 4, 5, 7, 2.5),
    "page": (None, "p", "p", "q"),
    "except_classes": ((), (0,), (1,), (2,), (0, 1)),
}

_T = TypeVar("_T")

_Usual = Literal["decline", "cancel", "raise", "pause", "resume", "join", "close"]
_OfRecords = Literal["record", "correct", "add holder", "decline part", "retry"]
Action = _Usual | _OfRecords
_ACTIONS: list[Action] = [*get_args(_Usual), "decline", "decline", "decline", "cancel", "raise"]


class Scope(NamedTuple):
    """What is varied, beside classes, capacities and likes."""

    weights: bool = False
    sizes: bool = False
    returns: bool = False
    """With them come raises, roster changes, closes and spans."""
    records: bool = False
    """Among the returns: recorded items, corrections, declines of a part and retries."""
    pages: bool = False
    """The items' pages, and the classes that they pass over."""


def traits_read(settings: Settings, pages: bool = False) -> list[str]:
    """The traits of agents and items that these settings read, and that are therefore varied."""
    by_tags = settings.match == "all"
    read = {
        "need": settings.prefer != "room" or settings.weigh_by == "need" or settings.flights,
        "tier": settings.tiers,
        "lat": settings.prefer == "distance",
        "wants": by_tags,
        "tags": by_tags,
        "size": settings.stops > 0,
        "hours": settings.flights,
        "goal": settings.flights,
        "page": pages,
        "except_classes": pages,
    }
    return [trait for trait, is_read in read.items() if is_read]


class Traits(NamedTuple):
    """Of an agent. All places lie on one meridian."""

    need: float | None = None
    tier: int | None = None
    lat: float = 0
    wants: tuple[str, ...] = ()
    hours: tuple[int, int] | None = None
    """Its start and its end. An item arrives each hour."""
    goal: int | None = None


class Item(NamedTuple):
    likes: frozenset[int]
    size: float = 1
    lat: float | None = None
    tags: tuple[str, ...] = ()
    page: str | None = None
    except_classes: tuple[int, ...] = ()

    def arrival(self, name: str, likes: list[str], sized: bool, hour: int | None = None) -> Arrival:
        others = {"page": self.page, "except_classes": [f"C{n}" for n in self.except_classes]}
        return Arrival(
            name,
            likes,
            list(self.tags) or None,
            size=self.size if sized else None,
            attributes=None if self.lat is None else {"lat": self.lat, "lon": 0},
            at=None if hour is None else _time(hour),
            others={key: value for key, value in others.items() if value} or None,
        )


class Happening(NamedTuple):
    """An event that follows an item. It is left out where the market would reject it."""

    after: int
    action: Action
    item: int
    agent: int
    """For a decline or a correction, this picks among those that hold the item. A close with 0 ends
    a month."""
    part: float = 1
    """The amount that is recorded, corrected to or declined, as a part of the item's size."""


@dataclass(frozen=True)
class SmallMarket:
    class_of: tuple[int, ...]
    capacity: tuple[int, ...]
    weights: tuple[int, ...]
    items: tuple[Item, ...]
    happenings: tuple[Happening, ...] = ()
    span: int = 1
    seed: int = 0
    traits: tuple[Traits, ...] = (Traits(),) * _AGENTS

    def agent(self, number: int, settings: Settings) -> Agent:
        class_, traits = self.class_of[number], self.traits[number]
        lat, lon = (traits.lat, 0) if settings.prefer == "distance" else (None, None)
        start, end = map(_time, traits.hours) if traits.hours else (None, None)
        return Agent(
            agent=f"a{number}",
            class_=f"C{class_}",
            capacity=self.capacity[number],
            weight=None if settings.weigh_by == "need" else self.weights[class_],
            wants=list(traits.wants),
            need=traits.need,
            tier=traits.tier,
            lat=lat,
            lon=lon,
            goal=traits.goal if traits.hours else None,
            start=start,
            end=end,
        )


def random_market(random: Random) -> SmallMarket:
    classes = random.randint(1, _CLASSES)
    return SmallMarket(
        class_of=tuple(n % classes for n in range(_AGENTS)),
        capacity=(1,) * _AGENTS,
        weights=(1,) * _CLASSES,
        items=tuple(Item(frozenset(random.sample(range(_AGENTS), 2))) for _ in range(4)),
    )


def mutated(market: SmallMarket, random: Random, scope: Scope, traits: list[str]) -> SmallMarket:
    items, agent, move = list(market.items), random.randrange(_AGENTS), random.random()
    place = random.randrange(len(items))
    item = items[place]
    if scope.returns and random.random() < 0.2:
        return _with_other_happenings(market, random, place, agent, scope.records)
    if traits and random.random() < 0.25:
        return _with_other_trait(market, random, random.choice(traits), place, agent)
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
    market: SmallMarket, random: Random, item: int, agent: int, records: bool
) -> SmallMarket:
    happenings = list(market.happenings)
    if happenings and (len(happenings) == _HAPPENINGS or random.random() < 0.5):
        del happenings[random.randrange(len(happenings))]
    else:
        after = random.randrange(item, len(market.items))
        new = Happening(after, random.choice(_ACTIONS), item, agent)
        if records and random.random() < 0.6:
            new = new._replace(
                action=random.choice(get_args(_OfRecords)), part=random.choice(_PARTS)
            )
        happenings.append(new)
    return replace(
        market, happenings=tuple(happenings), span=random.choice([market.span] * 9 + [1, 3])
    )


def _with_other_trait(
    market: SmallMarket, random: Random, trait: str, item: int, agent: int
) -> SmallMarket:
    if trait in _ITEM_TRAITS and (trait not in _AGENT_TRAITS or random.random() < 0.5):
        changed = market.items[item]._replace(**{trait: random.choice(_ITEM_TRAITS[trait])})
        return replace(market, items=_with(market.items, item, changed))
    traits = market.traits[agent]._replace(**{trait: random.choice(_AGENT_TRAITS[trait])})
    return replace(market, traits=_with(market.traits, agent, traits))


def _time(hour: int) -> str:
    return f"2026-01-01T{hour:02}:00:00Z"


def _with(values: tuple[_T, ...], place: int, value: _T) -> tuple[_T, ...]:
    return (*values[:place], value, *values[place + 1 :])
