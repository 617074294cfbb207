"""Logs whose records are as large as a market can make them."""

import pytest

from classfair import Client
from classfair.store.connection.server import Server
from tests.support.markets import item
from tests.support.processes import cli
from tests.support.store import drain, replayed


def test_an_item_split_among_240_000_agents_with_long_ids_is_read_back(processes):
    url = processes.server().url
    agents = [{"agent": f"{n:0256}", "class": "A", "wants": ["all"]} for n in range(240_000)]
    with Client(url) as client:
        client.create_market("m", agents, algorithm="equal-filling")
        client.publish("m", {"item": "o", "tags": ["all"]})
        drain(Server(url))
        client.export("m", "log.jsonl")
        client.export("m", "log.msgpack.gz")
        assert "agrees with the log on 1 decision" in cli("replay", "log.jsonl").stdout
        assert "240,000 agents" in cli("explain", "log.jsonl", "o").stdout
        client.load("log.msgpack.gz", market="copy")
        assert len(client.decision("copy", "o").shares) == 240_000


@pytest.mark.parametrize("name", ["log.jsonl.gz", "log.msgpack.gz"])
def test_the_largest_agent_and_the_item_with_most_values_are_read_back(processes, name):
    url = processes.server().url
    wants = [f"{n:05}".rjust(256, "\x01") for n in range(50_000)]
    with Client(url) as client:
        client.create_market("m", [{"agent": "a", "class": "A", "wants": wants}])
        client.publish("m", item("o", "a", meta=[[]] * (2**20 - 40)))
        drain(Server(url))
        client.export("m", name)
        client.load(name, market="copy")
    assert len(replayed(name)[0]) == 1
