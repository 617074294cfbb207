"""The markets that the benchmarks run. All but the public ones are generated."""

from functools import cache
from random import Random
from typing import Any, NamedTuple

from classfair import Agent, Allocator, read_agents, read_items
from classfair.lab import targeting, workloads
from tests.support.markets import REFERENCE


class Load(NamedTuple):
    agents: list[Agent]
    events: list[Any]


@cache
def standard(items: int = 200_000) -> Load:
    """10,000 agents with just enough room in 8 classes, and items that 10 of them like."""
    agents, made = workloads.uniform(items, agents=10_000)
    return Load(agents, list(made))


@cache
def crowded(classes: int, weighted: bool) -> Load:
    """Room for two thirds of 50,000 items, in capacities of 1 to 6. So another class's bundle
    neither plainly fits nor plainly overflows, and the audit needs a flow for each pair."""
    random = Random(0)
    agents, items = workloads.uniform(50_000, agents=10_000, classes=classes)
    weights = {agent.class_: 1.0 + n % 3 * weighted for n, agent in enumerate(agents[:classes])}
    changes = [{"capacity": random.randint(1, 6), "weight": weights[a.class_]} for a in agents]
    return Load([a.model_copy(update=c) for a, c in zip(agents, changes, strict=True)], list(items))


@cache
def widely_liked(tags: int) -> Load:
    """The standard market, in which an item has this many tags and 1,000 agents want one."""
    random, (agents, items) = Random(0), standard()
    names = [f"tag-{n}" for n in range(10 * tags)]
    wanted = random.sample(names * (len(agents) // len(names)), len(agents))
    return Load(
        [a.model_copy(update={"wants": [tag]}) for a, tag in zip(agents, wanted, strict=True)],
        [{"item": item["item"], "tags": random.sample(names, tags)} for item in items],
    )


@cache
def sized(declined: float) -> Load:
    """The standard market in kilograms. This part of the items is declined, 1,000 items later."""
    random, (agents, items) = Random(0), standard()
    agents = [agent.model_copy(update={"capacity": agent.capacity * 10}) for agent in agents]
    allocator, events, due = Allocator(agents, algorithm="poorest-first", unit="kg"), [], {}
    for number, item in enumerate(items):
        events.append({**item, "size": random.randint(1, 200) / 10})
        shares = allocator.allocate(events[-1]).shares
        if shares and random.random() < declined:
            due[number + 1000] = {"item": item["item"], "agent": next(iter(shares))}
        if number in due:
            allocator.decline(**due[number])
            events.append({"type": "decline", "id": f"d{number}", **due[number]})
    return Load(agents, events)


@cache
def skewed() -> Load:
    agents, items = workloads.ads(50_000, agents=10_000)
    return Load(agents, list(items))


@cache
def by_rules() -> Load:
    if not (folder := REFERENCE / "data/ads").exists():
        print("\nThe public ad requests are absent, so these are generated.")
        agents, items = targeting.ads(20_000, 2000)
        return Load(agents, list(items))
    items = [item.record() for item in read_items(folder / "items.jsonl.gz")]
    return Load(read_agents(folder / "agents.csv"), items)
