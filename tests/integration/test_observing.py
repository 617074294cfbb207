"""Observed markets on a server, and the stories of items that are corrected much later."""

import csv
import json

import pytest

from classfair import Policy, audit
from classfair.operations.audit_jobs import AuditJobs
from classfair.operations.explaining import explain_live, explain_whole
from classfair.operations.exporting import export
from classfair.services.cli.reports import show_report
from classfair.services.pages import render_report
from classfair.store.keys import keys_of
from tests.support.markets import assert_holds, decide, item, read_lines, reference
from tests.support.observing import ROOMY, all_to, as_observed, figures
from tests.support.processes import cli
from tests.support.service import start_api
from tests.support.store import drain, gauges

KEYS = keys_of("m")


@pytest.fixture
def send(client, server, raw, auditor):
    def run(*events, close=False, by=auditor):
        ending = [{"type": "close", "period": client.market_status("m").period}] * close
        raw.xadd(KEYS.events, {"json": json.dumps([*events, *ending])})
        drain(server)
        by.run("m")

    return run


@pytest.fixture
def observed(client):
    client.create_market("m", ROOMY, algorithm="observe", require={"cprop": 0.8})


@pytest.fixture
def says(client, capsys):
    def check(*sentences, **which):
        show_report(report := client.report("m", **which))
        page = render_report(report, client.history("m")).partition("</style>")[2]
        for text in (" ".join(capsys.readouterr().out.split()), page):
            assert [each for each in sentences if each not in text] == [], text
            assert "promise" not in text.lower() and "proven" not in text

    return check


def test_a_required_floor_breaks_and_recovers(server, observed, send, says):
    send(*all_to("a", range(2)))
    says("Every required floor holds.", "which is forgiven", "decided by another allocator")
    send(*all_to("a", range(2, 10)), item("x", "a", given={"zz": 1}), item("y", given={"a": 1}))
    says("A required floor is BROKEN: fair share", "1 item had to be left out", "not among the")
    found = gauges(server)
    assert (found["fairness_violation", "m", "cprop"], found["recorded", "m"]) == (1, 11)
    assert found["anomalies", "unknown_agent", "m"] == found["anomalies", "not_liked", "m"] == 1
    for numbers in (range(10, 20), range(20, 21)):
        send(*all_to("b", numbers), by=AuditJobs(server, "another", 0, None))
        says("Every required floor holds.", "was broken earlier, and has recovered")
        assert gauges(server)["fairness_violation", "m", "cprop"] == 0


def test_a_required_floor_over_periods(server, observed, send, says):
    send(*all_to("a", range(10)), close=True)
    assert gauges(server)["fairness_violation", "m", "cprop"] == 1  # Nothing has changed yet.
    send(*all_to("b", [10]))
    assert gauges(server)["fairness_violation", "m", "cprop"] == 0
    says("A required floor is BROKEN over these periods together", periods=(1, 2))
    send(*all_to("b", range(11, 20)))
    says("holds over these periods together.", "was broken within them.", periods=(1, 2))


@pytest.mark.slow
def test_the_desk_of_an_observed_market_offers_no_way_to_share_out(processes, url, observed, send):
    send(*all_to("a", [1]))
    page = start_api(processes, url).get("/markets/m/today").raise_for_status().text
    assert "Another allocator" in page and "Decline" in page
    assert "Share it out" not in page and "offer it to another" not in page


@pytest.mark.slow
def test_a_replay_shows_what_switching_would_change(server, observed, send):
    correction = {"type": "correct", "id": "k", "item": "o0", "agent": "a", "size": 1}
    send(*all_to("a", range(10)), correction, close=True)
    export(server, KEYS, "log.jsonl")
    done = cli("replay", "log.jsonl", "--algorithm", "poorest-first")
    text = " ".join(done.stdout.replace("│", " ").split())
    assert "5 of 10 decisions would have differed." in text and done.stderr == ""
    assert "Fair share (cprop) 0% 100%" in text and "A 10 5 B 0 5" in text
    assert "Left out: 1 correction or return" in text
    report = json.loads(cli("replay", "log.jsonl", "--algorithm", "poorest-first", "--json").stdout)
    assert (report["observed"]["ratios"]["cprop"], report["ratios"]["cprop"]) == (0, 1)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["greedy", "equal-filling"])
def test_the_live_report_on_real_courses_equals_the_audit(client, server, auditor, algorithm):
    folder = reference("data/courses")
    agents = list(csv.DictReader((folder / "agents.csv").read_text().splitlines()))
    agents = [each | {"capacity": int(each["capacity"])} for each in agents]
    items = read_lines(folder / "items.jsonl")
    decisions = [each.to_dict() for each in decide(agents, items, algorithm).decisions]
    client.create_market("m", agents, algorithm="observe")
    client.publish_many("m", as_observed(items, decisions))
    drain(server)
    auditor.run("m")
    live, only_live = client.report("m"), {"anomalies", "largest_item", "recorded"}
    assert live.seq == len(items) and not any(live.anomalies.values())
    assert_holds(figures(live, only_live), figures(audit(agents, items, decisions), only_live))


@pytest.mark.parametrize("remember", [4, 20])
def test_a_story_begins_at_a_first_decision_that_was_archived_long_ago(
    client, server, send, remember
):
    client.create_market("m", ROOMY, unit="kg", remember=remember, policy=Policy(keep=0))
    events = {
        1: [item("o", "a", "b", size=60, given={"a": 50})],
        4: [{"type": "correct", "id": "k", "item": "o", "agent": "a", "size": 45}],
        7: [{"type": "correct", "id": "l", "item": "o", "agent": "a", "size": 40}],
    }
    for period in range(1, 9):
        send(*events.get(period, ()), close=True)
    assert client.market_status("m").first_period > 7
    stories = [explain_live(server, KEYS, "o", None), explain_whole(server, KEYS, "o", 7)]
    for story in [*stories, explain_whole(server, KEYS, "o", 1)]:
        assert (story.decision.seq, story.decision.period) == (1, 1)
        assert "It was recorded" in story.notes[0]
        assert [(step.held, step.holds) for step in story.later] == [(50, 45), (45, 40)]


def test_an_item_that_was_left_out_can_be_sent_again_and_cancelled(client, send, observed):
    agent = ROOMY[0]["agent"]
    stray = item("x", agent, "ghost", given={"ghost": 1})
    send(stray, {"type": "join", "id": "j", "agent": "ghost", "class": "G"}, stray)
    send({"type": "cancel", "id": "c", "item": "x"}, item("y", agent, given={agent: 1}))
    status = client.market_status("m")
    assert (status.duplicate, status.rejected, status.audit_error) == (1, 0, None)
    assert client.export("m", "log") == 3
