"""What poorest-first decides under each way of choosing, over periods and with returns.

Stored logs must replay for ever. If this fails, mend the code and not the digest.
"""

import hashlib
import json

import pytest

from classfair.market.agents.opening import first_period
from classfair.market.items.memory import EVERY_ITEM, Memory
from classfair.market.market import Market
from classfair.market.settings import new_settings
from tests.support.flights import at
from tests.support.markets import apply
from tests.support.processes import ROOT

PINNED = ROOT / "tests/pinned"
CASES = json.loads((PINNED / "format-3.choices.json").read_text())


def place(number):
    return {"lat": 50 + number * 37 % 101 / 400, "lon": number * 53 % 97 / 400}


def profile(number):
    wants = ["s", "t", "u"][: number % 4]
    return {"need": 1 + number * 7 % 11, "tier": 1 + number % 3 // 2, "wants": wants} | place(
        number
    )


def flight(number):
    dates = {"start": at(number % 5), "end": at(20 + 3 * number)}
    return dates | {"goal": 2 + number % 7} if number % 4 else {}


def decisions_of_a_season(settings):
    agents, items = json.loads((PINNED / "market.json").read_text())
    agents = [agent | profile(number) for number, agent in enumerate(agents)]
    if "flights" in settings:
        agents = [agent | flight(number) for number, agent in enumerate(agents)]
    opening = first_period(agents, new_settings(algorithm="poorest-first", seed=2022, **settings))
    market = Market(opening, Memory(keeping=EVERY_ITEM))
    for number, item in enumerate(items, 1):
        item |= {"tags": ["t", "u"][: number % 3], "attributes": place(1000 + number)}
        if "flights" in settings:
            item |= {"at": at(number / 3), "page": f"p{number // 3}"}
        size = {"size": (1 + number * 5 % 23) / 2} if "unit" in settings else {}
        yield (decision := apply(market, item | size))
        answer = {"id": f"e{number}", "item": item["item"]}
        if decision["shares"] and number % 5 == 0:
            yield apply(market, {"type": "decline", **answer, "agent": min(decision["shares"])})
        elif number % 11 == 0:
            yield apply(market, {"type": "cancel", **answer})
        if number % 13 in (0, 9):
            agent = agents[(number + 4) // 13 % len(agents)]["agent"]
            kind = "pause" if number % 13 else "resume"
            apply(market, {"type": kind, "id": f"r{number}", "agent": agent})
        if number % 12 == 0:
            month = {"new_month": True} if number % 48 == 0 else {}
            apply(market, {"type": "close", "period": market.period, **month})


def digest_of_a_season(settings):
    """Keys keep their order, since that of `amounts` is the order of the stops."""
    made = [
        list(each.get("amounts", each["shares"]).items())
        for each in decisions_of_a_season(settings)
    ]
    return hashlib.sha256(json.dumps(made).encode()).hexdigest()


@pytest.mark.parametrize("case", CASES, ids=lambda case: json.dumps(case["settings"]))
def test_decisions_under_each_way_of_choosing_never_change(case):
    assert digest_of_a_season(case["settings"]) == case["digest"]
