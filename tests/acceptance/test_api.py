import json
import secrets
import subprocess
from itertools import islice

import pytest

from tests.support.markets import AGENTS, item
from tests.support.processes import cli, until
from tests.support.service import start_api

SEED = 8_675_309_123_457
JSON = {"Content-Type": "application/json"}


@pytest.fixture
def http(service):
    return service.http


@pytest.fixture
def market(http):
    path = f"/v1/markets/m{secrets.token_hex(4)}"
    assert http.put(path, json={"agents": AGENTS, "seed": SEED}).status_code == 201
    return path


def assert_problem(response, status, detail=""):
    assert (response.status_code, response.headers["content-type"]) == (
        status,
        "application/problem+json",
    )
    assert response.json()["status"] == status
    assert detail in response.json()["detail"]


def test_an_item_gets_its_decision_and_an_array_gets_an_array(http, market):
    first = http.post(f"{market}/items", json=item("1", "a2", meta={"x": None})).json()
    assert first == {"seq": 1, "period": 1, "item": "1", "shares": {"a2": 1}, "meta": {"x": None}}
    many = [item("2", "a2"), item("1", "a2", meta={"x": None}), item("3", "zz")]
    assert http.post(f"{market}/items", json=many).json() == [
        {"seq": 2, "period": 1, "item": "2", "shares": {}},
        first,
        {"item": "3", "rejected": 'no agent "zz"'},
    ]
    assert_problem(http.get(f"{market}/items/3"), 422, 'no agent "zz"')
    assert_problem(http.get(f"{market}/items/4"), 404)


@pytest.mark.parametrize("name", ["plain", "..", "a/b?c#d", "é\r\nX: y"])
def test_without_waiting_the_answer_says_where_to_look(http, market, name):
    response = http.post(f"{market}/items?wait=0", json=item(name, "a1"))
    assert (response.status_code, response.headers["location"]) == (
        202,
        response.json()["location"],
    )
    assert until(lambda: http.get(response.headers["location"]).json().get("shares")) == {"a1": 1}


def test_with_no_matcher_the_wait_runs_out_and_then_the_backlog_fills(processes):
    server = processes.server()
    http = start_api(processes, server.url)
    http.put("/v1/markets/m", json={"agents": AGENTS, "policy": {"max_backlog": 2}})
    waiting = http.post("/v1/markets/m/items?wait=0.05", json=[item("1", "a1"), item("2", "a1")])
    assert (waiting.status_code, [each["item"] for each in waiting.json()]) == (202, ["1", "2"])
    full = http.post("/v1/markets/m/items", json=item("3", "a1"))
    assert_problem(full, 429, "full backlog")
    assert full.headers["retry-after"] == "1"
    assert http.post("/v1/markets/m/periods/1/close?wait=0").status_code == 202
    server.kill()
    assert_problem(http.get("/readyz"), 503)
    assert http.get("/healthz").is_success


def test_errors_are_problems(http, market):
    items = f"{market}/items"
    assert_problem(http.post(items, content=b"{", headers=JSON), 400, "not valid JSON")
    assert_problem(http.post(items, content=b"[" * 100_000, headers=JSON), 400, "nested too deep")
    assert_problem(http.post(items, content=b"{}"), 415)
    assert_problem(http.post(items, json=[item("1"), {"item": "2"}]), 422, "item 2: ")
    assert_problem(http.post(items, json=item("1", *["a1"] * 50_001)), 422, "at most 50000")
    assert_problem(http.post(items, json=item("1", meta="x" * 2**20)), 413, "1 MiB")
    assert_problem(http.post(items, content=iter([b" " * 2**20] * 9), headers=JSON), 413, "8 MiB")
    assert_problem(http.post("/v1/markets/absent/items", json=item("1")), 404, "no market")
    assert_problem(http.put(market, json={"agents": AGENTS[:1]}), 409)
    assert_problem(http.get(f"{market}/decisions?limit=0"), 422, "limit")
    assert_problem(http.get("/nowhere"), 404)
    assert http.get(market).json()["seq"] == 0


def test_decisions_come_in_pages_and_as_a_stream_that_resumes(http, market):
    http.post(f"{market}/items", json=[item(n, "a1") for n in range(5)])
    page = http.get(f"{market}/decisions?after=1&limit=3").json()
    assert ([d["seq"] for d in page["decisions"]], page["after"]) == ([2, 3, 4], 4)
    with http.stream("GET", f"{market}/decisions/stream", headers={"Last-Event-ID": "4"}) as stream:
        http.post(f"{market}/items", json=item("late", "b1"))
        data = (json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:"))
        assert [decision["item"] for decision in islice(data, 2)] == ["4", "late"]


def test_agents_come_in_pages_that_link_to_the_next(http, market):
    odd = {"agent": "é&x=>\r\ny", "class": "A"}
    http.put(f"{market}/agents", json={"agents": [*AGENTS, odd, {"agent": "z", "class": "A"}]})
    pages = [http.get(f"{market}/agents?limit=2")]
    while "next" in pages[-1].links:
        pages.append(http.get(pages[-1].links["next"]["url"]))
    assert [len(page.json()) for page in pages] == [2, 2, 1]
    assert [a for page in pages for a in page.json()] == http.get(f"{market}/agents").json()
    assert_problem(http.get(f"{market}/agents?after=zz"), 404, '"zz"')


def test_a_markets_whole_life(service, http, market, tmp_path):
    http.post(f"{market}/items", json=[item("1", "a1"), item("2", "c1")])
    edits = http.put(f"{market}/agents", json={"agents": [*AGENTS, {"agent": "c1", "class": "C"}]})
    assert [edit["action"] for edit in edits.json()] == ["join"]
    assert http.post(f"{market}/rejected/resend", json={}).json()["1-0"]["status"] == "decided"
    assert [agent["load"] for agent in http.get(f"{market}/agents").json()] == [1, 0, 0, 1]
    assert (
        http.patch(f"{market}/policy", json={"schedule": "weekly"}).json()["schedule"] == "weekly"
    )
    assert [http.post(f"{market}/periods/1/close").json()["period"] for _ in range(2)] == [2, 2]
    assert http.get(f"{market}/report?period=1&wait=30").json()["final"]
    assert 1 in [sample["period"] for sample in http.get(f"{market}/periods").json()]
    service.client.archive(market.rpartition("/")[2], tmp_path)
    assert_problem(http.get(f"{market}/decisions?after=0"), 410)
    assert http.post(f"{market}/upgrade").json()["format"] == 3
    assert http.delete(market).status_code == 204
    assert_problem(http.get(market), 404)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "rebound.example"},
    ],
)
def test_another_web_page_cannot_drive_a_tokenless_api(http, market, headers):
    assert_problem(http.post(f"{market}/periods/1/close", headers=headers), 403)
    assert_problem(http.get(market, headers=headers), 403)
    assert http.get(market).json()["period"] == 1


def test_each_token_has_only_its_rights_and_none_reveals_the_seed(processes, service, market):
    tokens = [
        part for right in ("read", "publish", "admin") for part in (f"--{right}-token", right)
    ]
    http = start_api(
        processes, service.server.url, *tokens, "--log-format", "json", stderr=subprocess.PIPE
    )
    name = market.rpartition("/")[2]
    service.client.allocate(name, item("1", "a1"))
    service.client.report(name, wait=True)
    for template, methods in http.get("/openapi.json").json()["paths"].items():
        path = template.format(market=name, item="1", period=9) + "?follow=false&item=1"
        for method in methods if "/v1" in path else ():
            allowed = {"read"} if method == "get" else set()
            allowed |= {"publish"} if "/items" in path else set()
            assert_problem(http.request(method, path), 401)
            assert_problem(http.request(method, path, auth=("x", "admin")), 401)
            for token in ("read", "publish"):
                response = http.request(method, path, headers={"Authorization": f"Bearer {token}"})
                assert (response.status_code == 403) == (token not in allowed), (method, path)
                assert str(SEED) not in response.text
    page = http.get(f"/markets/{name}", auth=("anyone", "read"))
    assert page.is_success and str(SEED) not in page.text
    assert http.get("/", auth=("anyone", "wrong")).status_code == 401
    assert http.delete(market, headers={"Authorization": "Bearer admin"}).status_code == 204
    http.process.terminate()
    assert [json.loads(line)["event"] for line in http.process.stderr] == ["listening"]
    assert http.process.wait() == 0


def test_it_refuses_to_listen_beyond_loopback_without_a_token():
    assert "without a token" in cli("api", "--host", "0.0.0.0", status=2).stderr
