import signal
from pathlib import Path

import pytest

from classfair import CheckFailed, InputError, MarketExists
from classfair.log.reading import read_log
from classfair.operations.loading import load
from classfair.store.keys import keys_of
from tests.support.markets import AGENTS, item
from tests.support.processes import until
from tests.support.store import drain

COPY = keys_of("copy")


@pytest.fixture
def log(client, server, market):
    client.publish_many("m", [item(n, "a1") for n in range(3)])
    drain(server)
    client.export("m", "log")
    return "log"


@pytest.fixture
def loader(processes, url, raw, log):
    """A `load` that has begun, and has seconds of work left."""
    lines = Path(log).read_text().splitlines(keepends=True)
    Path("long").write_text("".join([*lines[:-1], lines[-3] * 300_000]))
    process = processes.classfair("load", "long", "--market", "copy", "--redis", url)
    until(lambda: raw.exists(COPY.decisions))
    return process


def lapse(raw):
    """As if the load had given no sign of life for long."""
    raw.hset(COPY.header, "loading_until", 1)


def test_a_load_that_is_told_to_stop_leaves_nothing(loader, client, raw):
    loader.terminate()
    assert loader.wait(30) == 128 + signal.SIGTERM
    assert (raw.keys("classfair:{copy}*"), client.markets()) == ([], ["m"])


def test_a_killed_load_gives_way(loader, client, raw, log):
    loader.kill()
    loader.wait()
    lapse(raw)
    assert "stopped before it finished" in client.status().unreadable["copy"]
    remains = {key: raw.dump(key) for key in raw.keys("classfair:{copy}*")}
    for claim, seq in (
        (lambda: client.load(log, market="copy"), 3),
        (lambda: client.create_market("copy", AGENTS, seed=1), 0),
    ):
        assert claim()
        client.publish("copy", item("o"))
        assert len(list(client.decisions("copy"))) == seq
        client.delete_market("copy")
        for key, value in remains.items():
            raw.restore(key, 0, value)
    client.delete_market("copy")
    assert raw.keys("classfair:{copy}*") == []


def test_a_live_load_is_left_alone_and_called_what_it_is(client, server, log):
    def meanwhile(done):
        for attempt in (
            lambda: client.load(log, market="copy"),
            lambda: client.create_market("copy", AGENTS, seed=1),
        ):
            with pytest.raises(MarketExists, match="is being loaded"):
                attempt()
        with pytest.raises(InputError, match="is being loaded"):
            client.export("copy", "half")
        status = client.status()
        assert [each.market for each in status.markets] == ["m"]
        assert "is being loaded" in status.unreadable["copy"]

    with read_log(log) as reader:
        assert load(server, COPY, reader, meanwhile) == 3
    assert client.status().unreadable == {}


def test_a_load_that_was_given_up_for_dead_spares_its_successor(client, server, raw, log):
    def meanwhile(done):
        lapse(raw)
        assert client.create_market("copy", AGENTS[:1])

    with read_log(log) as reader, pytest.raises(CheckFailed, match="deleted while it was loading"):
        load(server, COPY, reader, meanwhile)
    assert len(client.agents("copy")) == 1
