"""Compiled and uncompiled code agree, bit for bit. `make test-builds` installs both."""

import json
import os
import pickle
import subprocess
import sys
from random import Random

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from classfair import read_agents
from classfair.lab import workloads
from classfair.matching import ALGORITHMS
from tests.support import outcomes
from tests.support.choices import ChoosingStory
from tests.support.flights import FlightStory
from tests.support.markets import read_lines
from tests.support.processes import ROOT
from tests.support.stories import Story
from tests.support.targeting import random_item, random_rules

EVERY = pytest.mark.parametrize("algorithm", ALGORITHMS)
SEEDS = st.integers(0, 2**32)


@pytest.fixture(scope="module")
def agreed():
    """Calls a function of `outcomes` in both builds."""
    command = [sys.executable, outcomes.__file__]
    env = os.environ | {"PYTHONPATH": os.environ["UNCOMPILED"]}
    with subprocess.Popen(command, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:

        def ask(function, *arguments):
            pickle.dump((function.__name__, arguments), other.stdin)
            other.stdin.flush()
            return pickle.load(other.stdout)

        def both(function, *arguments):
            ours = function(*arguments)
            assert ours == ask(function, *arguments)
            return ours

        assert outcomes.is_compiled() and not ask(outcomes.is_compiled)
        yield both


def decided(agreed, agents, events, **settings):
    entries = [[b"e", msgpack.packb(event)] for event in events]
    lines = agreed(outcomes.of_entries, agents, settings, entries)
    return sum(line.startswith("Decided") for line in lines)


@pytest.mark.parametrize(
    ("log", "algorithm"),
    [
        *(("format-1.jsonl", name) for name in (None, *ALGORITHMS)),
        # It has sizes and weights, which the other algorithms refuse.
        *(("format-2.jsonl", name) for name in (None, "poorest-first", "equal-filling")),
        ("format-2.archive.jsonl.gz", None),
    ],
)
def test_the_pinned_logs(agreed, log, algorithm):
    overrides = {"algorithm": algorithm} if algorithm else None
    assert agreed(outcomes.of_log, ROOT / "tests/pinned" / log, overrides)


@EVERY
def test_the_pinned_market_and_the_papers(agreed, algorithm):
    markets = [json.loads((ROOT / "tests/pinned/market.json").read_text())]
    for case in (ROOT / "tests/cases").iterdir():
        markets.append((read_agents(case / "agents.csv"), read_lines(case / "items.jsonl")))
    for agents, items in markets:
        assert decided(agreed, agents, items, algorithm=algorithm, seed=2022) == len(items)


@EVERY
@given(seed=SEEDS, scale=st.sampled_from([1, 1000, 10**7]), records=st.booleans())
def test_sizes_returns_records_changes_and_closes(agreed, algorithm, seed, scale, records):
    story = Story(seed, algorithm, agents=12, scale=scale, records=records)
    for _ in range(120):
        story.step()
    assert decided(agreed, story.agents, story.events, **story.settings) == len(story.decisions)


@given(seed=SEEDS, records=st.booleans())
def test_need_distance_tiers_and_stops(agreed, seed, records):
    prefer = ("room", "need", "distance", "distance")
    story = ChoosingStory(seed, agents=12, prefer=prefer, records=records)
    for _ in range(120):
        story.step()
    assert decided(agreed, story.agents, story.events, **story.settings) == len(story.decisions)


@given(seed=SEEDS, records=st.booleans())
def test_flights_and_pages(agreed, seed, records):
    story = FlightStory(seed, agents=12, records=records)
    for _ in range(120):
        story.step()
    assert decided(agreed, story.agents, story.events, **story.settings) == len(story.decisions)


@given(seed=SEEDS, algorithm=st.sampled_from(list(ALGORITHMS)))
def test_rules(agreed, algorithm, seed):
    random = Random(seed)
    names = [f"a{n}" for n in range(random.choice([3, 70, 200]))]
    agents = [
        {"agent": name, "class": random.choice("ABC"), "wants": random.sample("st", n % 3)}
        | random_rules(random)
        for n, name in enumerate(names)
    ]
    items = [random_item(random, f"o{n}", names) for n in range(60)]
    assert decided(agreed, agents, items, algorithm=algorithm, seed=seed) == len(items)


@EVERY
@pytest.mark.parametrize("workload", [workloads.uniform, workloads.ads])
def test_larger_markets(agreed, algorithm, workload):
    agents, items = workload(3000, agents=300)
    assert decided(agreed, agents, list(items), algorithm=algorithm, seed=1) == 3000


@pytest.mark.parametrize("field", [b"e", b"json"])
@given(seed=SEEDS)
def test_damaged_entries(agreed, field, seed):
    random, story = Random(seed), Story(seed, "equal-filling", records=True)
    for _ in range(100):
        story.step()
    entries = []
    for start in range(len(story.events)):
        events = story.events[start : start + random.randint(1, 3)]
        data = bytearray(msgpack.packb(events) if field == b"e" else json.dumps(events).encode())
        for _ in range(random.randrange(3)):
            at = random.randrange(len(data))
            data[at : at + random.randrange(3)] = random.randbytes(random.randrange(3))
        entries.append([field, bytes(data)])
    lines = agreed(outcomes.of_entries, story.agents, story.settings, entries)
    assert any(line.startswith("Rejection") for line in lines)
