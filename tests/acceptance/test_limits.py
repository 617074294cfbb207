"""What is past a limit is refused on every way in, and within a memory cap."""

import gzip
import json
from pathlib import Path

import msgpack
import pytest

from classfair import Client, InputError, Policy, read_items
from classfair.log.writing import write_log
from classfair.market.agents.opening import first_period
from classfair.market.settings import new_settings
from classfair.schemas.log import LogHeader
from classfair.store.keys import keys_of
from tests.support.markets import AGENTS, item
from tests.support.processes import EXAMPLE, cli
from tests.support.store import replayed
from tests.support.unreasonable import BOMBS, DENSE_RECORDS, LOG_BOMBS, cap_memory, hostile_entries


def nested(depth):
    return json.loads("[" * depth + "]" * depth)


PAST = {
    "1 MiB": item("o", meta="x" * 2**20),
    "at most 50000": item("o", *["a1"] * 50_001),
    "256 bytes": item("é" * 129),
    "nested 16 deep": item("o", meta=nested(17)),
}
AT = [
    item("a", meta="x" * (2**20 - 30)),
    item("b", *["a1"] * 50_000),
    item("é" * 128),
    item("d", meta=nested(16)),
]


def test_items_are_held_to_the_same_limits_on_every_way_in(service, tmp_path):
    client, file = service.client, tmp_path / "items.jsonl"
    client.create_market("m", AGENTS)
    for limit, each in PAST.items():
        file.write_text(json.dumps(each))
        for attempt in (lambda o=each: client.publish("m", o), lambda: read_items(file)):
            with pytest.raises(InputError, match=limit):
                attempt()
        assert limit in service.http.post("/v1/markets/m/items", json=each).json()["detail"]
        service.server.redis.xadd(keys_of("m").events, {"e": msgpack.packb(each)})
    file.write_text("\n".join(map(json.dumps, AT)))
    assert [outcome.status for outcome in client.allocate_many("m", read_items(file))] == [
        "decided"
    ] * 4
    assert [
        limit in event.reason for limit, event in zip(PAST, client.rejected("m"), strict=True)
    ] == [True] * 4


def test_a_roster_is_held_to_its_limits_when_created_and_when_changed(service):
    full = [{"agent": n, "class": n, "capacity": 10**9} for n in range(256)]
    service.client.create_market("full", full)
    for limit, extra in {
        "256 classes": {"class": "new"},
        "1000000000": {"class": 0, "capacity": 10**9 + 1},
    }.items():
        agent = {"agent": "new", **extra}
        with pytest.raises(InputError, match=limit):
            service.client.create_market("other", [*full, agent])
        with pytest.raises(InputError, match=limit):
            service.client.join("full", agent)
        assert limit in service.http.put("/v1/markets/other", json={"agents": [*full, agent]}).text
    with pytest.raises(InputError, match="1,000,000 agents"):
        service.client.create_market("other", [full[0]] * 1_000_001)


def test_a_capped_matcher_refuses_hostile_entries_and_goes_on(processes):
    server = processes.server()
    processes.matcher(server.url, preexec_fn=cap_memory)
    hostile = hostile_entries()
    with Client(server.url) as client:
        client.create_market("m", AGENTS)
        for fields in hostile:
            server.redis.xadd(keys_of("m").events, fields)
        assert client.allocate("m", item("o", "a1"), timeout=60).seq == 1
        assert client.market_status("m").rejected == len(hostile)


@pytest.mark.parametrize("name", BOMBS)
@pytest.mark.slow
def test_an_unreasonable_file_is_refused_within_a_memory_cap(name):
    write, message = BOMBS[name]
    write(Path("file"))
    assert message in cli("check", "file", status=2, preexec_fn=cap_memory).stderr


def test_a_log_that_claims_a_huge_length_is_refused_within_a_memory_cap():
    Path("log").write_bytes(b"\x81\xa1x" + b"\xdd\xff\xff\xff\xff" * 100)
    assert "truncated" in cli("replay", "log", status=2, preexec_fn=cap_memory).stderr


def start_of_a_log(form):
    opening = first_period(AGENTS, new_settings())
    with write_log(
        f"start.{form}", LogHeader(format=2, market="m", policy=Policy(), opening=opening)
    ):
        pass
    data = Path(f"start.{form}").read_bytes()
    return data[: data.rindex(b'{"end"' if form == "jsonl" else b"\x81\xa3end")]


@pytest.mark.parametrize("name", LOG_BOMBS)
def test_gigabytes_that_are_no_log_are_refused_at_once(name):
    after_a_log, form, first, repeated, message = LOG_BOMBS[name]
    start = start_of_a_log(form) if after_a_log else b""
    block = gzip.compress(repeated * (2**22 // len(repeated)))
    Path("log").write_bytes(gzip.compress(start + first) + block * 2000)
    with pytest.raises(InputError, match=message):
        replayed("log")


@pytest.mark.parametrize("form", DENSE_RECORDS)
@pytest.mark.slow
def test_a_record_with_millions_of_values_is_refused_within_a_memory_cap(form):
    Path("log").write_bytes(gzip.compress(start_of_a_log(form) + DENSE_RECORDS[form](), 1))
    assert "too large" in cli("replay", "log", status=2, preexec_fn=cap_memory).stderr


@pytest.mark.slow
def test_a_file_with_one_fault_publishes_nothing_unless_told_to_skip(service):
    server = ("--redis", service.server.url)
    cli("create", "food", EXAMPLE[0], *server)
    Path("items.jsonl").write_text(EXAMPLE[1].read_text() + json.dumps(item("late", "nobody")))
    assert "line 301" in cli("publish", "food", "items.jsonl", *server, status=2).stderr
    assert not service.server.redis.exists(keys_of("food").events)
    assert (
        "300 decided"
        in cli("publish", "food", "items.jsonl", "--skip-invalid", "--wait", *server).stdout
    )
    assert json.loads(Path("items.skipped.jsonl").read_text()) == item("late", "nobody")
    assert "301 items" in cli("check", "items.jsonl").stdout
