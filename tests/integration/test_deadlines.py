"""A call that misses its deadline leaves nothing charged."""

import asyncio
import multiprocessing
import socket

import pytest

from classfair import AsyncClient, Backpressure, Client, Policy, ServerUnavailable, WaitTimeout
from classfair.store.keys import keys_of
from tests.support.markets import AGENTS, item
from tests.support.processes import free_port, until
from tests.support.proxy import Proxy
from tests.support.store import drain

EVENTS = keys_of("m").events


def test_an_item_that_arrives_after_its_cancel_is_not_charged(running, client, market, server, raw):
    client.publish(market, item("first"))
    with (
        socket.create_server(("127.0.0.1", 0)) as slow_way,
        Proxy(slow_way.getsockname()[1]) as proxy,
        Client(proxy.url) as sender,
    ):

        async def hold_the_item():
            call = asyncio.to_thread(
                sender.allocate, market, item("o", "a1"), timeout=0.1, late="cancel"
            )
            task = asyncio.create_task(call)
            held, _ = await asyncio.to_thread(slow_way.accept)
            proxy.point_at(running.port)
            with pytest.raises(WaitTimeout, match="was not reached"):
                await task
            return held

        with asyncio.run(hold_the_item()) as held:
            until(lambda: raw.xlen(EVENTS) == 2)
            drain(server)
            sent = held.recv(2**16)
        with socket.create_connection(("127.0.0.1", running.port)) as late:
            late.sendall(sent)
            assert b"ok" in late.recv(100)
    drain(server)
    assert client.decision(market, "o").cancelled
    assert client.agents(market)[0].load == 0


def test_an_item_that_a_full_backlog_refused_needs_no_cancel(client, raw):
    client.create_market("m", AGENTS, policy=Policy(max_backlog=1))
    client.publish("m", item("first"))
    with pytest.raises(Backpressure):
        client.allocate("m", item("o", "a1"), late="cancel")
    client.close()
    assert raw.xlen(EVENTS) == 1


def test_an_event_loop_that_ends_with_no_close_still_sends_the_cancel(client, market, server, url):
    async def main():
        with pytest.raises(WaitTimeout):
            await AsyncClient(url).allocate(market, item("o", "a1"), timeout=0.1, late="cancel")

    asyncio.run(main())
    drain(server)
    assert client.agents(market)[0].load == 0


def test_a_child_process_that_ends_with_no_close_still_sends_the_cancel(
    client, market, server, url
):
    def child():
        with pytest.raises(WaitTimeout):
            Client(url).allocate(market, item("o", "a1"), timeout=0.1, late="cancel")

    (process := multiprocessing.get_context("fork").Process(target=child)).start()
    process.join()
    drain(server)
    assert process.exitcode == 0
    assert client.decision(market, "o").cancelled


def test_a_retry_does_not_overtake_the_cancel_of_the_first_try(client, market, server, url):
    async def tries():
        async with AsyncClient(url) as sender:
            for number in range(10):
                with pytest.raises(WaitTimeout):
                    await sender.allocate(market, item(f"a{number}"), timeout=0.01, late="cancel")
                await sender.publish(market, item(f"a{number}", "a1"))

    asyncio.run(tries())
    for number in range(10):
        with pytest.raises(WaitTimeout):
            client.allocate(market, item(f"s{number}"), timeout=0.01, late="cancel")
        client.publish(market, item(f"s{number}", "a1"))
    client.close()
    drain(server)
    assert not [
        n for way in "as" for n in range(10) if client.decision(market, f"{way}{n}").cancelled
    ]


def test_nothing_is_kept_for_a_server_that_was_never_reached(caplog):
    with Client(f"redis://127.0.0.1:{free_port()}") as client:
        for number in range(3):
            with pytest.raises((ServerUnavailable, WaitTimeout)):
                client.allocate("m", item(f"o{number}"), timeout=0.005, late="cancel")
    assert not caplog.records
