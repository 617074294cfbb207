"""Passing over agents by the chord, which is for speed, changes no choice."""

from random import Random

import pytest

from classfair import Allocator
from classfair.matching.places import km_between, point_at


@pytest.mark.parametrize("degrees", [0.0001, 0.1, 89])
def test_the_choice_is_that_of_measuring_the_way_to_every_agent(degrees):
    random = Random(0)

    def place():
        return {"lat": degrees * random.uniform(-1, 1), "lon": degrees * random.uniform(-2, 2)}

    places = {f"a{n}": place() for n in range(12)}
    need, had = {name: random.randint(1, 50) for name in places}, dict.fromkeys(places, 0)
    terms = {"class": "A", "capacity": 999, "wants": ["t"]}
    agents = [{"agent": name, "need": need[name]} | terms | own for name, own in places.items()]
    market = Allocator(agents, prefer="distance")
    for number in range(150):
        here, scores = place(), {}
        for name, own in places.items():
            standing = had[name] / need[name] * sum(need.values()) / max(number, 1)
            scores[name] = (1 + km_between(point_at(**own), point_at(**here))) * (1 + standing)
        (chosen,) = market.allocate({"item": str(number), "tags": ["t"], "attributes": here}).shares
        assert chosen == min(scores, key=scores.get)
        had[chosen] += 1
