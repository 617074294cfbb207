"""Retention is the cure for a full server, so nothing on the auditor's way to it may need room."""

from pathlib import Path

import msgpack
import pytest

from classfair import CheckFailed, Policy
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from classfair.workers.auditor import Auditor, AuditorOptions
from tests.support.markets import AGENTS, item
from tests.support.processes import until
from tests.support.store import drain, gauges

KEYS = keys_of("m")


@pytest.fixture
def closed(client, server, raw):
    """A period that waits for its final audit, and then for retention."""
    client.create_market("m", AGENTS, policy=Policy(keep=0), remember=1)
    client.publish("m", item("1", "a1"))
    raw.xadd(KEYS.events, {"e": msgpack.packb({"type": "close", "period": 1})})
    drain(server)


@pytest.fixture
def without_info(running, raw):
    rights = "on >word ~classfair:* ~rq:* +@all -@dangerous"
    raw.execute_command("ACL", "SETUSER", "plain", *rights.split())
    yield running.url.replace("//", "//plain:word@")
    raw.acl_deluser("plain")


def test_an_auditor_whose_queue_is_on_the_full_server_archives(
    client, server, url, raw, closed, in_thread
):
    raw.config_set("maxmemory", 1)
    in_thread(Auditor(server, url, AuditorOptions(interval=0.05, archive_dir=Path("archive"))))
    until(lambda: client.market_status("m").first_period == 2, 10)
    assert client.report("m", period=1).final


def test_a_failing_audit_of_the_open_period_is_noted_and_does_not_stop_retention(
    client, server, raw, closed, auditor
):
    client.publish("m", item("2", "a1"))
    drain(server)
    forged = client.decision("m", "2").to_dict() | {"seq": 2, "shares": {"b1": 1}}
    first = raw.xrange(KEYS.decisions, count=1)[0]
    raw.delete(KEYS.decisions)
    raw.xadd(KEYS.decisions, first[1], id=first[0])
    raw.xadd(KEYS.decisions, {"d": msgpack.packb([forged])}, id="2-0")
    raw.config_set("maxmemory", 1)
    with pytest.raises(CheckFailed, match="does not like"):
        auditor.run("m")
    status = client.market_status("m")
    assert status.first_period == 2 and "does not like" in status.audit_error


def test_the_gauges_show_a_failing_archive(server, closed, auditor):
    Path("archive").write_text("a file, not a folder")
    auditor.run("m")
    found = gauges(server)
    assert (found["archive_failing", "m"], found["unarchived_periods", "m"]) == (1, 1)


def test_the_gauges_show_how_full_the_server_is(server, url, raw):
    assert gauges(server)["server_full", url] == 0
    assert ("server_memory_limit_bytes", url) not in gauges(server)
    raw.config_set("maxmemory", 1)
    found = gauges(server)
    assert found["server_full", url] == found["server_memory_limit_bytes", url] == 1
    assert found["server_memory_used_bytes", url] > 100_000


def test_a_user_that_may_not_run_info_audits_and_sees_that_the_server_is_full(
    client, url, raw, market, without_info, in_thread
):
    server = Server(without_info, patience=0)
    in_thread(Auditor(server, without_info, AuditorOptions(interval=0.05)))
    assert client.report(market, wait=True, timeout=10).items == 0
    raw.config_set("maxmemory", 1)
    found = gauges(server)
    assert found["server_full", url] == 1 and ("server_memory_used_bytes", url) not in found
