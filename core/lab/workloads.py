"""Generated markets. Every name and number in them is made up."""

from collections.abc import Iterable, Iterator
from itertools import accumulate
from random import Random
from typing import NamedTuple

from classfair.schemas.arrival import ItemRecord
from classfair.schemas.market import Agent

_COMMUNITIES = {"Central": 30, "Riverside": 12, "Old Mill": 5, "Hill Farms": 3}
PARTNERS = ("Pantry", "Kitchen", "Shelter", "School")
FOODS = {"produce": 30, "bakery": 22, "tinned": 20, "dairy": 14, "frozen": 10, "baby": 4}


class Workload(NamedTuple):
    agents: list[Agent]
    items: Iterable[ItemRecord]


def food_bank(items: int = 300, agents: int = 50, seed: int = 0) -> Workload:
    """Four communities with more room than food. The first is ten times the size of the last."""
    random = Random(seed)
    total = sum(_COMMUNITIES.values())
    sizes = {name: max(round(agents * size / total), 1) for name, size in _COMMUNITIES.items()}
    sizes["Central"] += max(agents, len(sizes)) - sum(sizes.values())
    typical = max(1.4 * items / sum(sizes.values()), 1)
    roster = [
        Agent(
            agent=f"{community} {PARTNERS[n % len(PARTNERS)]} {n // len(PARTNERS) + 1}",
            class_=community,
            capacity=max(round(typical * random.uniform(0.5, 1.5)), 1),
            wants=random.sample(list(FOODS), random.randint(2, 4)),
        )
        for community, size in sizes.items()
        for n in range(size)
    ]

    def donations() -> Iterator[ItemRecord]:
        for number in range(1, items + 1):
            item = ItemRecord(item=f"donation-{number}")
            if random.random() < 0.2:  # It will not travel far, so it is offered to a few by name.
                item["likes"] = [agent.agent for agent in random.sample(roster, 4)]
            else:
                item["tags"] = random.choices(list(FOODS), list(FOODS.values()))
            yield item

    return Workload(roster, donations())


def food_bank_month(days: int = 30, seed: int = 0) -> tuple[list[Agent], list[list[ItemRecord]]]:
    """The same partners with their room in kg, and each day's donations with their weights."""
    random = Random(seed)
    roster = [a.model_copy(update={"capacity": 5 * a.capacity}) for a in food_bank().agents]
    foods, odds = list(FOODS), list(FOODS.values())
    return roster, [
        [
            ItemRecord(
                item=f"day-{day}-{number}",
                tags=random.choices(foods, odds),
                size=random.randint(4, 40) / 2,
            )
            for number in range(1, random.randint(100, 160))
        ]
        for day in range(1, days + 1)
    ]


def ads(items: int = 10_000, agents: int = 500, seed: int = 0, classes: int = 8) -> Workload:
    """Advertisers that want audience segments. Class sizes, budgets and segments are all skewed."""
    random = Random(seed)
    segments = [f"segment-{n}" for n in range(max(agents // 10, 5))]
    demand = list(accumulate((n + 1) ** -0.5 for n in range(len(segments))))
    traffic = list(accumulate(1 / (n + 1) for n in range(len(segments))))
    sizes = [1 / (n + 1) for n in range(classes)]
    roster = [
        Agent(
            agent=f"ad{n}",
            class_=f"group-{n if n < classes else random.choices(range(classes), sizes)[0]}",
            capacity=max(round(items / agents * random.lognormvariate(-0.5, 1)), 1),
            wants=sorted(set(random.choices(segments, cum_weights=demand, k=2))),
        )
        for n in range(agents)
    ]
    impressions = (
        ItemRecord(item=f"view-{n}", tags=random.choices(segments, cum_weights=traffic))
        for n in range(1, items + 1)
    )
    return Workload(roster, impressions)


def uniform(items: int = 10_000, agents: int = 500, seed: int = 0, classes: int = 8) -> Workload:
    """Equal classes with just enough room for all items, each of which ten random agents like."""
    random = Random(seed)
    names = [f"a{n}" for n in range(agents)]
    roster = [
        Agent(agent=name, class_=f"class-{n % classes}", capacity=max(items // agents, 1))
        for n, name in enumerate(names)
    ]
    arrivals = (
        ItemRecord(item=f"o{n}", likes=random.sample(names, min(10, agents)))
        for n in range(1, items + 1)
    )
    return Workload(roster, arrivals)
