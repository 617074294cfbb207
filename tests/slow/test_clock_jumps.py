"""A real server whose clock is a year ahead for a moment."""

import json
from datetime import UTC, datetime
from pathlib import Path

import pytest

from classfair import Client, Policy
from classfair.log.reading import read_log
from classfair.operations.audit_jobs import AuditJobs
from classfair.operations.status import market_health
from classfair.schemas.arrival import Arrival
from classfair.services.pages.attention import concerns
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from classfair.store.state import leases
from tests.support.clocks import HOUR, YEAR, ShiftedServers
from tests.support.markets import AGENTS, item
from tests.support.processes import cli, until
from tests.support.store import drain, replayed

KEYS = keys_of("m")


class Scene:
    def __init__(self, processes):
        self.clock = ShiftedServers(processes)
        self.node = self.clock.server()
        self.client, self.server = Client(self.node.url), Server(self.node.url)
        self.auditor = AuditJobs(self.server, "auditor", 2**30, Path("archive"))

    def send(self, name, market="m"):
        self.client.publish(market, item(name, "a1"))
        drain(self.server, market)

    def survey(self):
        self.auditor.survey(["m"])
        drain(self.server)

    def days_ahead(self, ms):
        return round((ms / 1000 - self.clock.now() + self.clock.ahead) / 86400)

    def days_in(self, path):
        with read_log(path) as log:
            lines = [*log.events(), *log.waiting()]
        items = (line for line in lines if isinstance(line.event, Arrival))
        return {line.event.item: self.days_ahead(line.ms) for line in items}


@pytest.fixture
def scene(processes):
    return Scene(processes)


def test_the_dates_of_items_recover_through_closes_archives_and_loads(scene):
    client, clock = scene.client, scene.clock
    client.create_market("m", AGENTS)
    scene.send("before")
    clock.move(YEAR)
    scene.send("during")
    clock.move(0)
    scene.send("after")
    scene.node.redis.xadd(KEYS.events, {"json": json.dumps({"type": "close", "period": 1})})
    scene.node.redis.xadd(KEYS.events, {"json": json.dumps(item("plain", "a1"))})
    drain(scene.server, restart=True)
    clock.move(48 * HOUR)
    scene.survey()
    scene.node.redis.xadd(KEYS.events, {"json": json.dumps(item("later", "a1"))})
    drain(scene.server)
    clock.move(72 * HOUR)
    client.publish("m", item("waiting", "a1"))
    days = {"before": 0, "during": 365, "after": 0, "plain": 0, "later": 2, "waiting": 3}

    client.export("m", "whole.jsonl")
    assert scene.days_in("whole.jsonl") == days
    assert scene.days_ahead(replayed("whole.jsonl")[1].reports[0].closed_at.timestamp() * 1000) == 0
    assert "later" in cli("explain", "m", "later", "--redis", scene.node.url).stdout
    client.load("whole.jsonl", market="copy")
    client.export("copy", "copy.jsonl")
    assert scene.days_in("copy.jsonl") == days

    drain(scene.server)
    scene.auditor.run("m")
    assert client.archive("m", "archive")
    client.export("m", "rest.msgpack")
    assert scene.days_in("rest.msgpack") == {"plain": 0, "later": 2, "waiting": 3}
    assert scene.days_ahead(client.report("m").opened_at.timestamp() * 1000) == 0
    for market in ("m", "copy"):
        drain(scene.server, market)
        rows = client.deliveries(market).deliveries
        assert {row.item: scene.days_ahead(row.time.timestamp() * 1000) for row in rows} == days


def test_closes_offers_and_claims_recover_and_the_jump_is_named(scene, processes):
    client, clock, raw = scene.client, scene.clock, scene.node.redis
    client.create_market("m", AGENTS, policy=Policy(schedule="daily", answer_within=1))
    clock.move(YEAR)
    scene.survey()
    scene.send("during")
    assert leases.claim(scene.server, "killed", ["m"])["m"]
    leases.heartbeat(scene.server, "killed")
    raw.set(KEYS.auditing, "killed", px=15_000)
    clock.move(0)

    assert leases.live_matchers(scene.server) == []
    processes.matcher(scene.node.url)
    until(lambda: client.market_status("m").seq == 2)  # The offer has expired.
    assert (client.market_status("m").next_close - datetime.now(UTC)).days <= 0
    scene.auditor.survey(["m"])
    assert raw.pttl(KEYS.auditing) <= 15_000
    assert "has jumped" in cli("status", "--redis", scene.node.url).stderr
    found = concerns(None, market_health(scene.server, KEYS))
    assert "The server's clock has jumped." in [each.headline for each in found]
