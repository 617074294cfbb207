"""Markets that run for many periods."""

from collections import Counter
from random import Random

from classfair import Allocator


def generated_season(seed=0, partners=300, classes=20, days=150, donations=12):
    """Classes of very uneven size, and donations that two thirds of all partners like."""
    random, sizes = Random(seed), [1 / (n + 1) for n in range(classes)]
    agents = [
        {
            "agent": f"partner-{n}",
            "class": f"area-{n if n < classes else random.choices(range(classes), sizes)[0]}",
            "capacity": random.randint(1, 3),
        }
        for n in range(partners)
    ]
    names = [agent["agent"] for agent in agents]
    return agents, [
        [
            {"item": f"{day}-{n}", "likes": random.sample(names, partners * 2 // 3)}
            for n in range(donations)
        ]
        for day in range(days)
    ]


def run_season(agents, periods, **settings):
    """Returns the allocator, with its last period open."""
    allocator = Allocator(agents, seed=1, **settings)
    for number, items in enumerate(periods):
        if number:
            allocator.close_period()
        allocator.allocate_many(items)
    return allocator


def received(allocator):
    return Counter(agent for decision in allocator.decisions for agent in decision.shares)


def days_of(days, each, *likes):
    return [
        [{"item": f"{day}-{n}", "likes": list(likes)} for n in range(each)] for day in range(days)
    ]
