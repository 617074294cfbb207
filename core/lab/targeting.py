"""Generated markets with rules. Every name, place and number in them is made up."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from random import Random
from typing import Any

from classfair.lab import workloads
from classfair.lab.workloads import Workload
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.attributes import Value
from classfair.schemas.market import Agent

_COUNTRIES = {"US": 50, "GB": 15, "DE": 12, "FR": 10, "CA": 8, "BR": 5}
_DEVICES = {"mobile": 6, "desktop": 3, "tablet": 1}
_WIDTHS = (160, 300, 320, 728, 970)
_SENSITIVE = ("gambling", "alcohol", "politics")
_HOURS = ("Mon-Fri 09:00-17:00", "Mon-Sat 08:00-20:00", "Tue-Sun 10:00-18:00", "07:00-22:00")
_TOWN = (52.0, -1.0)
_MONDAY = datetime(2026, 3, 2)


def ads(items: int = 10_000, agents: int = 500, seed: int = 0) -> Workload:
    """Campaigns that target countries, devices, topics and widths."""
    random = Random(seed)
    topics = [f"topic-{n}" for n in range(max(agents // 10, 10))]

    def campaign(agent: Agent) -> Agent:
        offered: list[tuple[str, str, Any, float]] = [
            ("only", "country", _weighted(random, _COUNTRIES, 2), 0.8),
            ("only", "device", _weighted(random, _DEVICES, 2), 0.5),
            ("only", "topics", random.sample(topics, 5), 0.6),
            ("never", "topics", random.sample(_SENSITIVE, random.randint(1, 3)), 0.5),
            ("min", "width", random.choice(_WIDTHS[1:4]), 0.2),
        ]
        fields = agent.model_dump(exclude={"wants"}, exclude_none=True)
        for kind, name, value, chance in offered:
            if random.random() < chance:
                fields.setdefault(kind, {})[name] = value
        return Agent.model_validate(fields)

    roster = [campaign(agent) for agent in workloads.ads(items, agents, seed).agents]

    def requests() -> Iterator[ItemRecord]:
        for number in range(1, items + 1):
            about = random.sample(topics, 3) + [random.choice(_SENSITIVE)] * (random.random() < 0.1)
            attributes: dict[str, Value] = {
                "country": _weighted(random, _COUNTRIES, 1)[0],
                "device": _weighted(random, _DEVICES, 1)[0],
                "topics": about,
                "width": random.choice(_WIDTHS),
            }
            item = ItemRecord(item=f"view-{number}", attributes=attributes)
            if random.random() < 0.05:  # This viewer has seen that campaign often enough.
                item["except"] = [random.choice(roster).agent]
            yield item

    return Workload(roster, requests())


def food_bank(items: int = 300, agents: int = 50, seed: int = 0) -> Workload:
    """Partners with a reach and opening hours, and a week of donations around one town."""
    random, plain = Random(seed), workloads.food_bank(items, agents, seed)

    def place() -> dict[str, Value]:
        lat, lon = (round(random.gauss(centre, 0.07), 4) for centre in _TOWN)
        return {"lat": lat, "lon": lon}

    def partner(agent: Agent) -> Agent:
        rules = {"within": {"km": random.choice((10, 15, 25))}, **place()}
        fields = agent.to_dict() | rules | {"open": {"hours": random.choice(_HOURS)}}
        if random.random() < 0.2:
            fields["never"] = {"contains": ["nuts"]}
        return Agent.model_validate(fields)

    roster = [partner(agent) for agent in plain.agents]

    def donations() -> Iterator[ItemRecord]:
        for number, item in enumerate(plain.items):
            day, part = divmod(7 * number / items, 1)
            time = _MONDAY + timedelta(days=day, hours=8 + 11 * part)
            item["attributes"] = place() | {"time": time.isoformat(timespec="minutes")}
            if random.random() < 0.15:
                item["attributes"]["contains"] = ["nuts"]
            yield item

    return Workload(roster, donations())


def _weighted(random: Random, weights: dict[str, int], draws: int) -> list[str]:
    return random.choices(list(weights), list(weights.values()), k=draws)
