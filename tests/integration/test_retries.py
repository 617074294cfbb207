"""Corrections, declines of a part and retries, through both clients and the Allocator."""

import asyncio

import pytest

from classfair import Allocator, AsyncClient
from classfair.errors import Dropped, InputError, Rejected, WaitTimeout
from classfair.workers.matcher import Matcher

AGENTS = [{"agent": name, "class": name, "capacity": 50, "wants": ["t"]} for name in "ab"]
LOT = {"item": "x", "tags": ["t"], "size": 20}


@pytest.fixture
def food(client):
    client.create_market("m", AGENTS, unit="kg", remember=50)


def refuse(client):
    """Nobody is left: a declines the item, and the offer to b expires."""
    client.allocate("m", LOT)
    client.decline("m", "x", "a")
    expiry = {"type": "decline", "id": "e", "item": "x", "agent": "b", "expired": True}
    client.publish_many("m", [expiry], wait=True)


def close(client, times):
    for _ in range(times):
        client.close_period("m")


@pytest.mark.parametrize("closes", [0, 1, 3])
def test_a_retry_passes_over_only_those_that_declined(client, food, matcher, closes):
    refuse(client)
    close(client, closes)
    again = client.retry("m", "x", by="Ann")
    assert (again.shares, again.declined, again.retried) == ({"b": 1}, ["a"], True)
    assert not list(client.rejected("m"))


def test_a_retry_reads_the_archives(client, url, food, matcher, auditor, tmp_path):
    refuse(client)
    close(client, 3)
    client.correct("m", "x", "a", 5)
    close(client, 1)
    auditor.run("m")
    client.archive("m", tmp_path / "old")
    (tmp_path / "old").rename(moved := tmp_path / "moved")
    with pytest.raises(Dropped, match=r"archive of period 4, and there is no archive in .*old"):
        client.retry("m", "x")

    async def retry():
        async with AsyncClient(url) as other:
            return await other.retry("m", "x", id="r", archive_dir=moved)

    again = asyncio.run(retry())
    assert again.amounts == {"a": 5, "b": 15}
    assert client.retry("m", "x", id="r") == again
    assert not list(client.rejected("m"))


def test_a_retry_outlasts_closes_that_are_still_waiting(client, server, food, in_thread):
    stop = in_thread(Matcher(server))
    refuse(client)
    stop()
    for period in (1, 2):
        with pytest.raises(WaitTimeout):
            client.close_period("m", period=period, timeout=0)
    with pytest.raises(WaitTimeout):
        client.retry("m", "x", id="r", timeout=0)
    in_thread(Matcher(server))
    assert client.retry("m", "x", id="r").shares == {"b": 1}
    assert not list(client.rejected("m"))


def test_each_event_counts_once(client, food, matcher):
    for _ in range(2):
        client.allocate("m", LOT | {"given": {"a": 12}})
        client.decline("m", "x", "a", size="2 kg", id="d", by="Ann")
        client.retry("m", "x", id="r")
        client.correct("m", "x", "b", 9, id="k")
    assert [each.amounts for each in client.decisions("m")] == [
        {"a": 12}, {"a": 10, "b": 2}, {"a": 10, "b": 10}, {"a": 10, "b": 9},
    ]  # fmt: skip
    assert not list(client.rejected("m"))


def test_a_share_is_corrected_among_items_with_no_unit(client, market, matcher):
    (agent,) = client.allocate("m", {"item": "x", "likes": [client.agents("m")[0].agent]}).shares
    fix = {"type": "correct", "id": "k", "item": "x", "agent": agent, "size": 0}
    assert client.publish_many("m", [fix], wait=True).rejected == 0
    assert client.decision("m", "x").shares == {}


@pytest.mark.parametrize("live", [True, False])
def test_bad_input_changes_nothing(client, food, matcher, live):
    way, name = (client, ["m"]) if live else (Allocator(AGENTS, unit="kg"), [])
    way.allocate(*name, LOT)
    with pytest.raises(InputError, match="add up to 21, which is more than its size"):
        way.allocate(*name, LOT | {"item": "y", "given": {"a": 21}})
    with pytest.raises(Rejected, match='no agent "z"'):
        way.allocate(*name, LOT | {"item": "y", "given": {"z": 1}})
    with pytest.raises(Rejected, match="and cannot hand back 21"):
        way.decline(*name, "x", "a", size=21)
    with pytest.raises(Rejected, match="nothing unplaced"):
        way.retry(*name, "x")
    assert way.correct(*name, "x", "a", 19).seq == 2


def test_an_allocator_retries_an_old_item():
    allocator = Allocator(AGENTS, unit="kg", remember=9)
    allocator.allocate(LOT | {"size": 60})
    for _ in range(3):
        allocator.close_period(by="Ann")
    allocator.raise_capacity("b", 60)
    assert allocator.retry("x", attributes={"time": "10:00"}).shares == {"b": 1}


def test_a_retry_brings_the_corrected_copy_to_a_loaded_market(client, food, matcher):
    client.allocate("m", LOT)
    client.cancel("m", "x")
    client.allocate("m", LOT | {"size": 60, "at": "2026-03-02", "meta": {"donor": "Deli"}})
    close(client, 3)
    client.retry("m", "x", attributes={"day": 2})
    close(client, 3)
    client.export("m", "log")
    client.load("log", market="copy")
    client.update_agent("copy", "b", capacity=60, now=True)
    assert client.retry("copy", "x").shares == {"b": 1}


def test_an_item_of_the_largest_size_is_retried_until_it_is_old(client, food, matcher):
    client.allocate("m", LOT | {"size": 60, "meta": "x" * (2**20 - 45)})
    close(client, 1)
    assert client.retry("m", "x").retried
    close(client, 2)
    with pytest.raises(InputError, match="has to carry it, but an event may take 1 MiB"):
        client.retry("m", "x")
    assert not list(client.rejected("m"))
