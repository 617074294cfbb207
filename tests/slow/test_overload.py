"""The API bounds what it holds, sheds the rest, and lets no market or reader starve another."""

import asyncio
import json
import socket
from collections import Counter
from http.client import HTTPResponse

import pytest

from classfair import AsyncClient, Client
from tests.support.markets import AGENTS, item
from tests.support.processes import until
from tests.support.service import start_api

POST = (
    b"POST /v1/markets/stuck/items HTTP/1.1\r\n"
    b"Host: 127.0.0.1\r\nContent-Type: application/json\r\n"
)


@pytest.fixture
def server(processes):
    return processes.server()


@pytest.fixture
def http(processes, server):
    """No matcher serves the market `stuck`, and there is no auditor."""
    processes.matcher(server.url, "--market", "fine")
    http = start_api(processes, server.url)
    for market in ("fine", "stuck"):
        http.put(f"/v1/markets/{market}", json={"agents": AGENTS})
    assert http.post("/v1/markets/fine/items", json=item("first", "a1")).status_code == 200
    http.timeout = 5  # Well short of every wait below.
    return http


def send(http, data):
    connection = socket.create_connection(("127.0.0.1", http.base_url.port), timeout=40)
    connection.sendall(data)
    return connection


def post_item(http, name, wait, market=b"stuck"):
    body = json.dumps(item(name, "a1")).encode()
    head = POST.replace(b"stuck/items", b"%s/items?wait=%d" % (market, wait))
    return send(http, head + b"Content-Length: %d\r\n\r\n%s" % (len(body), body))


def get(http, path):
    return send(http, f"GET {path} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode())


def status_of(connection):
    with connection:
        return int(connection.recv(100).split()[1])


def connections(server):
    return server.redis.info("clients")["connected_clients"]


def assert_others_are_served(http):
    assert http.get("/readyz").is_success
    assert http.patch("/v1/markets/stuck/policy", json={"keep": 1}).is_success
    assert http.get("/v1/markets/stuck").is_success
    assert http.post("/v1/markets/fine/items", json=item("o", "a1")).status_code == 200
    assert http.post("/v1/markets/fine/periods/1/close").status_code == 200


def test_a_burst_of_waiting_items_takes_few_connections_and_gives_them_back(http, server):
    before, waiting = connections(server), [post_item(http, n, wait=8) for n in range(400)]
    until(lambda: server.redis.xlen("classfair:{stuck}:events") >= 256)
    assert connections(server) - before <= 70
    for _ in range(2):  # A refusal leaves its connection fit for the next request.
        refused = http.post("/v1/markets/stuck/items", json=item("o", meta="x" * 10**5))
        assert (refused.json()["status"], refused.headers["retry-after"]) == (429, "1")
    assert_others_are_served(http)
    assert Counter(map(status_of, waiting)) == {202: 256, 429: 144}
    until(lambda: connections(server) - before <= 8)


def test_several_stalled_markets_leave_room_for_a_sound_one(http, server):
    waiting = []
    for market in (b"stuck-1", b"stuck-2", b"stuck-3"):
        http.put(f"/v1/markets/{market.decode()}", json={"agents": AGENTS})
        waiting += [post_item(http, n, 8, market) for n in range(260)]
    until(lambda: server.redis.xlen("classfair:{stuck-3}:events") >= 64)
    assert_others_are_served(http)
    assert set(map(status_of, waiting)) == {202, 429}


def test_idle_streams_share_one_read(http, server):
    streams = [get(http, "/v1/markets/fine/decisions/stream?after=1") for _ in range(100)]
    assert all(stream.recv(12) == b"HTTP/1.1 200" for stream in streams)
    server.redis.config_resetstat()
    until(lambda: server.redis.info("commandstats").get("cmdstat_xread", {}).get("calls", 0) > 3)
    assert server.redis.info("clients")["blocked_clients"] <= 2  # The matcher may be the other.
    for stream in streams:
        stream.close()


@pytest.mark.parametrize("apart", [False, True])
def test_an_offer_of_http_2_is_declined_and_its_body_is_read(http, apart):
    head = POST.replace(b"stuck", b"fine") + b"Connection: Upgrade\r\nUpgrade: h2c\r\n"
    with send(http, b"") as connection:
        for seq in (2, 3):
            body = json.dumps(item(seq, "a1")).encode()
            parts = [head + b"Content-Length: %d\r\n\r\n" % len(body), body]
            for part in parts if apart else [b"".join(parts)]:
                connection.sendall(part)
                http.get("/healthz")  # By its answer, the part has been read.
            answer = HTTPResponse(connection)
            answer.begin()
            assert json.load(answer)["seq"] == seq


def test_readers_that_wait_hold_nobody_up(http, server):
    paths = ["/v1/markets/stuck/report?wait=20", "/v1/markets/fine/decisions/stream"]
    waiting = [get(http, path) for path in paths * 100]
    assert_others_are_served(http)
    assert connections(server) <= 80
    for stream in waiting[1::2]:
        with stream, stream.makefile("rb") as lines:
            assert any(b'"item": "o"' in line for line in lines)


def test_a_request_that_stalls_is_ended_and_holds_nobody_up(http):
    bodies = []
    for _ in range(3):  # Met all at once, some would be refused as more than the market's share.
        bodies += [send(http, POST + b"Content-Length: 99\r\n\r\n{") for _ in range(100)]
        http.get("/healthz")
    unfinished = [send(http, b""), send(http, POST)]
    assert http.post("/v1/markets/stuck/items?wait=0", json=item("o", "a1")).status_code == 202
    assert set(map(status_of, bodies)) == {408}
    assert [connection.recv(1) for connection in unfinished] == [b"", b""]


def test_endless_headers_are_refused(http):
    assert status_of(send(http, POST + b"X-Padding: " + b"x" * 100_000)) == 400


def test_a_short_wait_is_not_left_to_the_servers_tick(http, server):
    server.redis.config_set("hz", 1)
    server.redis.config_resetstat()
    for n in range(5):
        assert http.post("/v1/markets/stuck/items?wait=0.005", json=item(n)).status_code == 202
    assert "cmdstat_blpop" not in server.redis.info("commandstats")


def test_the_async_client_queues_for_its_connections_rather_than_fail(processes, server):
    processes.matcher(server.url)
    Client(server.url).create_market("m", AGENTS)

    async def scenario():
        async with AsyncClient(server.url) as client:
            calls = (client.allocate("m", item(n, "a1"), timeout=60) for n in range(1500))
            return len({decision.seq for decision in await asyncio.gather(*calls)})

    assert asyncio.run(scenario()) == 1500
    assert server.redis.info("stats")["total_connections_received"] < 150
