"""The markets that the benchmarks run. All but the public ones are generated."""

from functools import cache
from random import Random
from typing import Any, NamedTuple

from classfair import Agent, Allocator, read_agents, read_items
from classfair.lab import targeting, workloads
from tests.support.flights import at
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
def profiled() -> Load:
    """The standard market with 100,000 items. Each agent has a need, one of 3 tiers and a place."""
    random, (agents, items) = Random(0), standard(100_000)
    profiles = [
        {"need": random.randint(20, 1200), "tier": random.randint(1, 3), **_place(random)}
        for _ in agents
    ]
    return Load([a.model_copy(update=p) for a, p in zip(agents, profiles, strict=True)], items)


@cache
def with_places() -> Load:
    random, (agents, items) = Random(1), profiled()
    return Load(agents, [{**item, "attributes": _place(random)} for item in items])


@cache
def with_sizes() -> Load:
    """Lots of up to 20 kg, for agents with room for 100."""
    random, (agents, items) = Random(1), profiled()
    return Load(
        [agent.model_copy(update={"capacity": agent.capacity * 10}) for agent in agents],
        [{**item, "size": random.randint(1, 200) / 10} for item in items],
    )


@cache
def with_flights() -> Load:
    """Each agent has a goal of 10 in a day, over which the items are spread."""
    (agents, items), flight = profiled(), {"goal": 10, "start": at(0), "end": at(24)}
    return Load(
        [agent.model_copy(update=flight) for agent in agents],
        [{**item, "at": at(24 * number / len(items))} for number, item in enumerate(items)],
    )


@cache
def two_tags() -> Load:
    """Each item has two tags, and the 10 agents that want either of them want both."""
    random, (agents, items) = Random(1), profiled()
    pairs = [[f"food-{n}", f"store-{n}"] for n in range(len(agents) // 10)]
    wanted = random.sample(pairs * 10, len(agents))
    return Load(
        [a.model_copy(update={"wants": tags}) for a, tags in zip(agents, wanted, strict=True)],
        [{"item": item["item"], "tags": random.choice(pairs)} for item in items],
    )


def _place(random: Random) -> dict[str, float]:
    return {"lat": round(random.uniform(40, 41), 4), "lon": round(random.uniform(-80, -79), 4)}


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
