"""Flights and pages by each way in: the commands, the clients, HTTP, the desk and a plain XADD."""

# ruff: noqa: F811 (the fixtures are imported)

import asyncio
import json
import re
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from pathlib import Path

import msgpack
import pytest
import redis
from typer.testing import CliRunner

from classfair import AsyncClient, InputError
from classfair.schemas.limits import NO_LIMIT
from classfair.services.cli import app
from tests.acceptance.test_choosing import command, market  # noqa: F401
from tests.acceptance.test_desk import next_step, sheet, words

CAMPAIGNS = (
    "agent,class,capacity,goal,start,end\nboots,Shoes,,3000,2026-11-01,2026-11-30\nown,House,,,,\n"
)
THREE = [{"agent": name.lower(), "class": name} for name in ("Shoes", "Cars", "House")]


def flights_in(service, market):
    return {a.agent: (a.capacity, a.goal, a.start, a.end) for a in service.client.agents(market)}


def test_the_commands_set_show_and_remove_a_flight(service, command, market):
    Path("ads.csv").write_text(CAMPAIGNS)
    said = command("create", market, "ads.csv", "--flights", "--timezone", "Asia/Tokyo")
    assert ("evenly up to its goal" in said, "note:" in said) == (True, False)
    assert "already matches" in command("apply", market, "ads.csv")
    dates = ("--start", "2026-11-02 09:30", "--end", "3 Nov 2026")
    command("join", market, "vans", "--class", "Cars", "--goal", 40, *dates)
    vans = (NO_LIMIT, 40, "2026-11-02T09:30:00+09:00", "2026-11-04T00:00:00+09:00")
    assert flights_in(service, market)["vans"] == vans

    Path("in.csv").write_text("item,likes,at\na,boots,2026-11-01\nb,boots,2026-11-11\n")
    command("publish", market, "in.csv", "--wait")
    shown = command("agents", market)
    assert re.search(r"active no limit 1 .* boots 1 3,000 1,050\S* 2026-11-01 2026-11-30 ", shown)
    assert "2026-11-02 09:30 2026-11-03" in shown

    for fault, flags in {"no end": ("--end", ""), "cannot read": ("--start", "x")}.items():
        with pytest.raises(InputError, match=fault):
            command("update", market, "vans", *flags)
    command("update", market, "vans", "--goal", "", "--end", "")
    assert flights_in(service, market)["vans"] == (NO_LIMIT, None, vans[2], None)


def test_the_commands_say_when_a_count_is_lost_and_show_dates_in_the_markets_zone(command, market):
    Path("ads.csv").write_text(CAMPAIGNS)
    command("create", market, "ads.csv", "--flights", "--timezone", "Asia/Tokyo")
    command("configure", market, "--timezone", "UTC")
    assert "2026-10-31 15:00 2026-11-30 15:00" in command("agents", market)
    assert "begins a new flight" in command("apply", market, "ads.csv", "--dry-run")
    assert "delivered is then forgotten" in command("configure", market, "--no-flights")


def test_a_replay_shows_the_allowance_of_the_live_market(service, command, market):
    dates = {"start": "2020-01-01", "end": "2120-01-01"}
    service.client.create_market(market, [THREE[0] | dates | {"goal": 10**9}], flights=True)
    service.client.allocate(market, {"item": "a", "likes": [], "at": "2021-01-01"})
    service.client.allocate(market, {"item": "b", "likes": ["shoes"]})
    service.client.export(market, "log.jsonl")
    replayed = json.loads(
        CliRunner()
        .invoke(app, ["replay", "log.jsonl", "--agents", "--json"], catch_exceptions=False)
        .stdout
    )
    assert replayed["agents"][0]["allowance"] == replayed["flights"]["shoes"]["allowance"] > 0


def test_a_market_that_is_to_have_flights_reads_them(service, command, market):
    Path("ads.csv").write_text(CAMPAIGNS)
    command("create", market, "ads.csv")
    assert "no agent has a goal or dates" in command("configure", market, "--flights")
    assert "no limit" in command("apply", market, "ads.csv")
    assert "already matches" in command("apply", market, "ads.csv")
    service.client.close_period(market)
    assert flights_in(service, market)["boots"][:2] == (NO_LIMIT, 3000)


def test_the_desk_changes_a_flight_and_keeps_those_that_a_sheet_lacks(service, command, market):
    Path("ads.csv").write_text(CAMPAIGNS)
    command("create", market, "ads.csv", "--flights")
    before = flights_in(service, market)
    for text in (CAMPAIGNS.replace("3000", "4000"), "agent,class\nboots,Shoes\nown,House\n"):
        page = service.http.post(path := f"/markets/{market}/roster", files=sheet(text))
        for step in ("check", "apply"):
            if step == "check" or "already" not in words(page):
                page = service.http.post(path, files=next_step(page, step))
        service.client.close_period(market)
        assert flights_in(service, market) == before | {
            "boots": (NO_LIMIT, 4000, *before["boots"][2:])
        }


def test_over_http_and_in_a_stream_no_capacity_is_no_limit(service, market):
    path, http = f"/v1/markets/{market}", service.http
    flight = {"goal": 9, "start": "2026-11-01", "end": "2026-11-30"}
    first, second, third = (agent | flight for agent in THREE)
    body = {"agents": [first], "flights": True, "policy": {"timezone": "Asia/Tokyo"}}
    assert [http.put(path, json=body).status_code for _ in range(2)] == [201, 200]
    roster = {"agents": [first, second], "by": "ops"}
    assert [len(http.put(f"{path}/agents", json=roster).json()) for _ in range(2)] == [1, 0]
    expected = (NO_LIMIT, 9, "2026-11-01T00:00:00+09:00", "2026-12-01T00:00:00+09:00")
    join = {"type": "join", "id": "x", "agent": "raw", "class": "Cars", "goal": 9}
    with redis.Redis.from_url(service.server.url) as plain:
        event = json.dumps(join | {"start": expected[2], "end": expected[3]})
        plain.xadd(f"classfair:{{{market}}}:events", {"json": event})
    assert http.post(f"{path}/changes", json=third | {"type": "join", "id": "j"}).is_success
    assert list(flights_in(service, market).values()) == [expected] * 4


def test_a_file_is_refused_whole_for_its_pages_or_classes(service, command, market):
    service.client.create_market(market, THREE, match="all")
    Path("three.json").write_text(json.dumps(THREE))
    good = json.dumps({"item": "a", "likes": ["cars"]})
    for fault, more in {
        "line 2: .* needs the algorithm poorest-first": {"page": "p"},
        'line 2: .*no class "Hats"': {"except_classes": ["Hats"]},
    }.items():
        Path("in.jsonl").write_text(f"{good}\n{json.dumps({'item': 'b', 'likes': [], **more})}")
        for start in (("publish", market), ("run", "three.json", "--match", "all")):
            with pytest.raises(InputError, match=fault):
                command(*start, "in.jsonl")
    with pytest.raises(InputError, match='line 1: item "a" has no "at"'):
        command("run", "three.json", "in.jsonl", "--flights")
    status = service.client.market_status(market)
    assert (status.seq, status.rejected, status.backlog_entries) == (0, 0, 0)


@pytest.mark.slow
def test_pages_stay_whole_while_every_kind_of_producer_sends(service, command, market):
    client = service.client
    client.create_market(market, THREE, flights=True)
    names = [each["agent"] for each in THREE]

    def slots(producer, pages):
        ids = [f"{producer}{page}" for page in range(pages)]
        return [{"item": f"{p}-{n}", "likes": names, "page": p} for p in ids for n in range(3)]

    async def by_asyncio():
        async with AsyncClient(service.server.url) as own:
            calls = [own.allocate_many(market, slots(f"a{n}-", 1)) for n in range(30)]
            await asyncio.gather(own.publish_many(market, iter(slots("b", 700))), *calls)

    with ThreadPoolExecutor(6) as pool:
        Path("in.jsonl").write_text("\n".join(map(json.dumps, slots("file", 700))))
        url = f"/v1/markets/{market}/items"
        jobs = [
            pool.submit(asyncio.run, by_asyncio()),
            pool.submit(client.publish_many, market, slots("list", 700)),
            pool.submit(client.allocate_many, market, slots("timed", 400), late="cancel"),
            pool.submit(service.http.post, url, json=slots("http", 400)),
        ]
        command("publish", market, "in.jsonl")
        for job in jobs:
            job.result()
    client.allocate(market, {"item": "last", "likes": []})

    with redis.Redis.from_url(service.server.url) as plain:
        entries = plain.xrange(f"classfair:{{{market}}}:events")
    assert all(len(msgpack.unpackb(own[b"e"])) % 3 == 0 for _, own in entries[:-1])
    *decisions, _ = client.decisions(market)
    pages = groupby(decisions, lambda each: each.item.rpartition("-")[0])
    got = [sorted(agent for each in own for agent in each.shares) for _, own in pages]
    assert got == [sorted(names)] * 2930
