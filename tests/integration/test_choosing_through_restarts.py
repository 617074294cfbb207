"""Every way of choosing, flights and pages on a server: through takeover, retention and a load."""

import json
import os
from random import Random

import pytest

from classfair.store.keys import keys_of
from tests.support.choices import ChoosingStory
from tests.support.flights import FlightStory, at, seconds
from tests.support.markets import item
from tests.support.store import drain, replayed

RUNS = int(os.environ.get("MORE_STORIES", 1))
TIMES = {"market", "audited_at", "opened_at", "first_item_at", "last_item_at", "closed_at"}
BY_THE_CLOCK = {"flights_at": True, "flights": {"__all__": {"allowance"}}}


def add(raw, market, events):
    raw.xadd(keys_of(market).events, {"json": json.dumps(events)})


def records(client, market, **options):
    return [decision.to_dict() for decision in client.decisions(market, **options)]


def figures(report, whole_span=True):
    left_out = dict.fromkeys(TIMES if whole_span else {*TIMES, "span"}, True)
    return report.model_dump(exclude=left_out | BY_THE_CLOCK)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12 * RUNS))
def test_a_server_decides_and_audits_as_a_market_in_memory_does(client, server, raw, auditor, seed):
    random, market = Random(seed), "m"
    story = ChoosingStory(seed, prefer=("room", "need", "distance", "distance"))
    story = FlightStory(seed) if seed % 2 else story
    client.create_market(market, story.agents, **story.settings)
    for round_ in range(20):
        before = len(story.decisions)
        for _ in range(random.randint(1, 3)):
            add(raw, market, [story.step()[0] for _ in range(random.choice([1, 1, 5]))])
        drain(server, market, random.choice([1, 3, 5000]), restart=random.random() < 0.5)
        assert records(client, market, after=before) == story.decisions[before:]
        auditor.run(market)
        expected, live = story.audit.open.report().report, client.report(market)
        assert figures(live, market == "m") == figures(expected, market == "m")
        if random.random() < 0.4:
            client.archive(market, "archive", keep=random.choice([0, 0, 1]))
        if random.random() < 0.2:
            period = random.choice([None, expected.period])
            client.export(market, log := random.choice(["log", "log.msgpack"]), period=period)
            made, replay = replayed(log)
            assert made == story.decisions[len(story.decisions) - len(made) :]
            assert figures(replay.audit.open.report().report, False) == figures(expected, False)
            market = client.load(log, market=f"m{round_}")


def partner(name, class_, lat, **more):
    return {"agent": name, "class": class_, "capacity": 99, "lat": lat, "lon": 0, **more}


def gifts(day, count, *likes):
    place = {"attributes": {"lat": 0, "lon": 0}}
    return [item(f"{day}-{n}", *likes, **place) for n in range(count)]


@pytest.mark.parametrize(
    "interruption",
    ["takeover", pytest.param("load", marks=pytest.mark.slow), "retention and load"],
)
def test_a_raised_agent_and_a_class_that_joined_in_the_span_survive(
    client, server, raw, auditor, interruption
):
    """The market is interrupted after every step, and decides as one that never was."""
    everyone = ("a", "b", "new", "c")
    steps = [
        [*gifts(1, 9, "a", "b"), {"type": "close", "period": 1}],
        [{"type": "pause", "id": "p", "agent": "b"}, *gifts(2, 6, "a", "b")],
        [{"type": "join", "id": "j", **partner("new", "A", 0.01, need=2)}],
        [{"type": "resume", "id": "r", "agent": "b"}],
        [{"type": "join", "id": "k", **partner("c", "C", 0.002, weight=6)}],
        gifts(3, 12, *everyone),
        [{"type": "close", "period": 2}],
        gifts(4, 40, *everyone),
    ]
    agents = [partner("a", "A", 0.01, need=3), partner("b", "A", 0.012, need=5)]
    settings = {"prefer": "distance", "slack": 2, "weigh_by": "need", "span": 5, "seed": 1}
    for name in ("steady", "m"):
        client.create_market(name, agents, **settings)
    add(raw, "steady", [event for step in steps for event in step])
    drain(server, "steady")
    auditor.run("steady")

    market, made = "m", []
    for number, step in enumerate(steps):
        add(raw, market, step)
        drain(server, market, batch_size=1, restart=True)
        made += records(client, market, after=len(made))
        auditor.run(market)
        if interruption == "retention and load":
            client.archive(market, "archive", keep=0)
        if interruption != "takeover":
            client.export(market, "log.jsonl")
            market = client.load("log.jsonl", market=f"m{number}")
    auditor.run(market)
    assert made == records(client, "steady")
    assert {agent for decision in made[-40:] for agent in decision["shares"]} == set(everyone)
    live, whole_span = client.report(market), interruption != "retention and load"
    assert figures(live, whole_span) == figures(client.report("steady"), whole_span)
    assert live.classes["C"].leeway == 2 * 6 / (2 * 8)


def test_flights_go_by_the_times_of_the_entries_through_a_takeover_and_a_load(
    client, server, raw, auditor
):
    """Its allowance grows by one an hour. The slots of a page come in entries of their own."""
    boots = {"agent": "boots", "class": "Shoes", "goal": 20, "start": at(0), "end": at(21)}
    house = {"agent": "house", "class": "House", "tier": 2}
    client.create_market(market := "m", [boots, house], flights=True, tiers=True)
    slots = [(0, "p"), (1, "q"), (1, "r"), (4, "s"), (4, "s"), (4, "s"), (4, "t")]
    for number, (hour, page) in enumerate(slots):
        event = json.dumps(item(f"o{number}", "boots", "house", page=page))
        raw.xadd(keys_of(market).events, {"json": event}, f"{seconds(at(hour)) * 1000}-*")
        drain(server, market, restart=True)
        auditor.run(market)
        assert client.report(market).violations == []
        client.export(market, "log.jsonl")
        market = client.load("log.jsonl", market=f"m{number}")
    holders = [next(iter(each["shares"]), None) for each in records(client, market)]
    assert holders == ["house", "boots", "house", "boots", "house", None, "boots"]
    assert client.agents(market)[0].delivered == 3
