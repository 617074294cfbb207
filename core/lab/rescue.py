"""A food rescue's season, generated. Every name, place and number in it is made up."""

from collections.abc import Iterator
from datetime import date, timedelta
from random import Random
from typing import NamedTuple

from classfair.lab.workloads import FOODS, PARTNERS, Workload
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.market import Agent


class _Community(NamedTuple):
    lat: float
    lon: float
    partners: int
    """Its part of all, in hundredths."""
    donors: int
    """Likewise."""


_COMMUNITIES = {
    "Central": _Community(52.00, -1.00, 30, 55),
    "Riverside": _Community(51.96, -0.91, 20, 25),
    "Eastgate": _Community(52.05, -0.86, 20, 15),
    "Old Mill": _Community(52.13, -1.14, 15, 5),
    "Hill Farms": _Community(51.85, -1.24, 15, 0),
}
_SPREAD_IN_DEGREES = 0.025
_DONORS = 40
_FIRST_DAY, _DAYS = date(2026, 3, 1), 92


def food_rescue(items: int = 1200, agents: int = 60, seed: int = 0) -> Workload:
    """Donations from March to May, mostly from the town, and far from two of five communities.

    A partner's capacity is for a day, and its need is the people that it serves.
    """
    random, names = Random(seed), list(_COMMUNITIES)

    def place(name: str) -> dict[str, float]:
        lat, lon = (round(random.gauss(x, _SPREAD_IN_DEGREES), 4) for x in _COMMUNITIES[name][:2])
        return {"lat": lat, "lon": lon}

    by_size = [name for name, each in _COMMUNITIES.items() for _ in range(each.partners)]
    homes = [by_size[n * len(by_size) // agents] for n in range(agents)]
    roster = [
        Agent.model_validate(
            {
                "agent": f"{home} {PARTNERS[n % len(PARTNERS)]} {n + 1}",
                "class": home,
                "capacity": random.randint(1, 3),
                "wants": random.sample(list(FOODS), random.randint(3, 5)),
                "need": 10 * max(round(random.lognormvariate(2.5, 0.8)), 2),
                **place(home),
            }
        )
        for n, home in enumerate(homes)
    ]
    odds = [each.donors for each in _COMMUNITIES.values()]
    donors = [place(name) for name in random.choices(names, odds, k=_DONORS)]

    def donations() -> Iterator[ItemRecord]:
        for number in range(items):
            day = _FIRST_DAY + timedelta(days=number * _DAYS // items)
            yield ItemRecord(
                item=f"donation-{number + 1}",
                at=f"{day}T12:00:00Z",
                tags=random.choices(list(FOODS), list(FOODS.values())),
                attributes=dict(random.choice(donors)),
                meta={"day": day.isoformat()},
            )

    return Workload(roster, donations())
