"""A promise holds after every item, so one that was seen broken stays broken for the period."""

import zlib

import msgpack
import pytest

from classfair import ServerUnavailable
from classfair.operations.audit_jobs import AuditJobs
from classfair.services.cli.reports import show_report
from classfair.services.pages import render_report
from classfair.store.audits import reports
from classfair.store.keys import keys_of
from tests.support.markets import AGENTS, item
from tests.support.store import drain, gauges

KEYS = keys_of("m")
FOUND = {"cef1": 2, "cmms": 2}


@pytest.fixture
def unfair(client, server, raw):
    """Decided first come, first served, though it claims to use match-and-shift."""
    for name, algorithm in (("honest", "match-and-shift"), ("m", "greedy")):
        client.create_market(name, AGENTS, algorithm=algorithm)
    client.publish_many("m", [item(n, "a1", "b1") for n in range(2)])
    drain(server)
    raw.copy(keys_of("honest").openings, KEYS.openings, replace=True)


@pytest.fixture
def even_out(client, server, raw, unfair):
    def run(*then):
        for event in [item("x", "b1"), item("y", "b1"), *then]:
            raw.xadd(KEYS.events, {"e": msgpack.packb(event)})
        drain(server)

    return run


def test_a_violation_stays_until_the_final_report_whoever_audits(client, server, auditor, even_out):
    auditor.run("m")
    even_out({"type": "close", "period": 1})
    AuditJobs(server, "another", 0, None).run("m")
    final, following = client.report("m", period=1), client.report("m", period=2)
    assert (final.final, final.seq, final.ratios["cef1"]) == (True, 4, 1)
    assert (final.violations, final.violated_at) == (list(FOUND), FOUND)
    assert (following.violations, following.violated_at) == ([], None)
    assert gauges(server)["fairness_violation", "m", "cef1"] == 1


def test_the_terminal_and_the_page_say_where_it_was_found(client, auditor, even_out, capsys):
    auditor.run("m")
    even_out()
    auditor.run("m")
    show_report(report := client.report("m"))
    for text in (capsys.readouterr().out, render_report(report, [])):
        assert "envy-free but for one (found at decision 2)" in " ".join(text.split())


def test_a_violation_whose_report_was_not_saved_is_in_the_next(
    client, auditor, even_out, monkeypatch
):
    def away(*arguments):
        raise ServerUnavailable("away")

    with monkeypatch.context() as patch:
        patch.setattr(reports, "save_report", away)
        auditor.run("m")
    even_out()
    auditor.run("m")
    assert client.report("m").violated_at == FOUND


def test_the_stored_report_is_one_that_format_1_reads_and_may_replace(client, auditor, raw, unfair):
    auditor.run("m")
    stored = msgpack.unpackb(zlib.decompress(raw.hget(KEYS.reports, 1)))
    assert stored["violations"] == list(FOUND) and "violated_at" not in stored
    later = stored | {"seq": 9, "violations": ["usw"]}
    raw.hset(KEYS.reports, 1, zlib.compress(msgpack.packb(later)))
    report = client.report("m")
    assert (report.violations, report.violated_at) == ([*FOUND, "usw"], FOUND | {"usw": 9})
