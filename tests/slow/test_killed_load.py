"""A load's hold on its name, in real time."""

from contextlib import suppress
from pathlib import Path

import pytest

from classfair import Client, MarketExists
from classfair.log.reading import read_log
from classfair.operations.loading import load
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from tests.support.markets import AGENTS, item
from tests.support.processes import until
from tests.support.store import drain

COPY = keys_of("copy")


@pytest.fixture
def server(processes):
    server = processes.server()
    with Client(server.url) as client:
        client.create_market("m", AGENTS)
        client.publish("m", item("o", "a1"))
        drain(Server(server.url))
        client.export("m", "log")
    return server


def test_the_name_of_a_killed_load_comes_free_by_itself(processes, server):
    lines = Path("log").read_text().splitlines(keepends=True)
    Path("long").write_text("".join([*lines[:-1], lines[-3] * 300_000]))
    loader = processes.classfair("load", "long", "--market", "copy", "--redis", server.url)
    until(lambda: server.redis.exists(COPY.decisions))
    loader.kill()

    def loaded():
        with Client(server.url) as client, suppress(MarketExists):
            return client.load("log", market="copy")

    until(loaded)


def test_a_slow_load_keeps_its_name(server):
    def stall(done):
        first = int(server.redis.hget(COPY.header, "loading_until"))
        until(lambda: server.redis.time()[0] > first + 1)
        with Client(server.url) as client, pytest.raises(MarketExists, match="is being loaded"):
            client.create_market("copy", AGENTS)

    with read_log("log") as reader:
        assert load(Server(server.url), COPY, reader, stall) == 1
