"""Markets to test with."""

import json
from random import Random

import pytest
from hypothesis import strategies as st

from classfair import Allocator
from classfair.fairness.audit import audit
from classfair.fairness.tally import Tally
from classfair.market.agents.opening import first_period
from classfair.market.agents.roster import Roster
from classfair.market.liking.lookup import rows_named
from classfair.market.results import Decided
from classfair.market.settings import new_settings
from classfair.matching import ALGORITHMS
from classfair.schemas.arrival import as_arrivals
from classfair.schemas.wire import parse_event
from tests.support.processes import ROOT

PAPER = ["match-and-shift", "equal-filling", "equal-filling-ocs", "equal-ranking"]
EVERY_ALGORITHM = [*ALGORITHMS, "equal-ranking+non-wasteful", "equal-filling+non-wasteful"]
REFERENCE = ROOT.parent / "shared"

AGENTS = [
    {"agent": "a1", "class": "A", "capacity": 2},
    {"agent": "a2", "class": "A"},
    {"agent": "b1", "class": "B", "capacity": 2, "wants": ["fresh"]},
]


def item(name, *likes, **more):
    return {"item": name, "likes": list(likes), **more}


def likers(roster, each):
    named, excepted = (
        rows_named(roster.rows, each.get(field, [])) for field in ("likes", "except")
    )
    return roster.likers.of(as_arrivals([each])[0], named, excepted)


def apply(market, event):
    """What comes of an event that is given as JSON data. For a new item, that is its decision."""
    result = market.step(parse_event(event))
    return result.decision if isinstance(result, Decided) else result


def reference(part):
    """Public data that may lie beside the checkout. Without it, the test skips."""
    if not (REFERENCE / part).exists():
        pytest.skip("the public data is absent")
    return REFERENCE / part


def read_lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def assert_holds(actual, expected, path="report"):
    """`actual` has all that `expected` has, to 1e-6."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(actual[key], value, f"{path}.{key}")
    else:
        assert actual == pytest.approx(expected, abs=1e-6), path


@st.composite
def markets(draw, agents=6, items=8, capacity=3, classes=3, weights=None):
    class_weights = [draw(weights) if weights is not None else None for _ in range(classes)]
    roster = []
    for n in range(draw(st.integers(1, agents))):
        class_ = draw(st.integers(0, classes - 1))
        size = draw(st.integers(1, capacity) if isinstance(capacity, int) else capacity)
        weight = class_weights[class_]
        roster.append({"agent": f"a{n}", "class": f"C{class_}", "capacity": size, "weight": weight})
    everyone = st.lists(st.booleans(), min_size=len(roster), max_size=len(roster))
    liked = [draw(everyone) for _ in range(draw(st.integers(0, items)))]
    return roster, [
        item(f"o{n}", *(agent["agent"] for agent, yes in zip(roster, marks, strict=True) if yes))
        for n, marks in enumerate(liked)
    ]


def random_market(seed, agents=40, items=300, classes=4, capacity=12):
    random = Random(seed)
    roster = [
        {"agent": f"a{n}", "class": f"C{n % classes}", "capacity": random.randint(1, capacity)}
        for n in range(agents)
    ]
    names = [agent["agent"] for agent in roster]
    return roster, [
        item(f"o{n}", *random.sample(names, random.randint(0, 6))) for n in range(items)
    ]


def decide(agents, items, algorithm="match-and-shift", seed=1, **settings):
    allocator = Allocator(agents, algorithm=algorithm, seed=seed, **settings)
    allocator.allocate_many(items)
    return allocator


def shares_of(allocator):
    return [decision.shares for decision in allocator.decisions]


def tally_of(agents, items, shares):
    roster = Roster(first_period(agents, new_settings(algorithm="equal-filling")))
    tally = Tally(roster)
    for each, given in zip(items, shares, strict=True):
        tally.add(likers(roster, each), given)
    return tally


def report_on(agents, items, shares):
    return audit(tally_of(agents, items, shares))


def any_matching(agents, items, random, split=False):
    """A possible matching that follows no rule, and may waste items."""
    room = {agent["agent"]: agent["capacity"] for agent in agents}
    matching = []
    for each in items:
        shares, left = {}, 1
        for agent in random.sample(each["likes"], len(each["likes"])):
            share = min(left, room[agent]) * (
                random.choice([0, 1, random.random()]) if split else 1
            )
            if share > 1e-12 and random.random() < 0.85:
                shares[agent] = share
                room[agent] -= share
                left -= share
        matching.append(shares)
    return matching
