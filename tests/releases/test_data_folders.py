"""What a release kept under `up`, and what it told a receiver, are still found."""

import json
import shutil
from pathlib import Path

import httpx
import pytest

from classfair import Client
from classfair.operations.notifying import Outbox
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from tests.support.markets import AGENTS, item
from tests.support.processes import cli, free_port, start_up, until

KEYS = keys_of("m")


def start_market(release, server):
    Path("agents.json").write_text(json.dumps(AGENTS))
    release.run("create", "m", "agents.json")
    events = [item("pie", "a1", meta={"note": "é", "n": 1.0}), {"type": "close", "period": 1}]
    server.redis.xadd(KEYS.events, {"json": json.dumps(events)})
    return release.start("matcher")


def test_the_archives_of_a_release_are_found_in_a_copy_of_its_data(
    release, server, processes, monkeypatch
):
    server.redis.config_set("appendonly", "yes")
    start_market(release, server)
    release.start("auditor", "--metrics-port", "0")
    until(lambda: server.redis.hget(KEYS.header, "final_period") == b"1", 60)
    release.run("archive", "m", "archive")
    until(lambda: not server.redis.info("persistence")["aof_rewrite_in_progress"])
    server.process.terminate()
    server.process.wait()
    shutil.copytree(server.folder, "copy/server")
    shutil.move("archive", "copy")

    monkeypatch.setenv("CLASSFAIR_DATA", "copy")
    start_up(processes, "--port", port := free_port())
    why = f"http://127.0.0.1:{port}/markets/m/why?item=pie&period=1"
    assert "a1" in httpx.get(why, timeout=60, trust_env=False).raise_for_status().text
    assert "a1" in cli("explain", "m", "pie", "--period", 1).stdout
    assert "pie" in cli("deliveries", "m").stdout


def test_a_message_keeps_its_id_and_its_fields_across_an_upgrade(release, server, receiver):
    if release.format == 1:
        pytest.skip("the first release had no notify")
    matcher = start_market(release, server)
    release.start("notify", "m", settings=receiver.settings)
    id_, told = until(lambda: receiver.taken, 60)[0]
    matcher.terminate()
    matcher.wait()
    assert Client(server.url).upgrade_market("m")
    message = Outbox(Server(server.url), KEYS, "another").next()
    assert message.id == id_ and json.loads(message.body).items() >= told.items()
