"""Sizes and returns, from the command line and over HTTP."""

import csv
import json
import re
from pathlib import Path

import pytest

from tests.support.markets import assert_holds, item, read_lines
from tests.support.processes import ROOT, cli, until

LOT = ROOT / "tests/lots/declined"
FILES = (LOT / "agents.csv", LOT / "events.jsonl")
KG = ("--unit", "kg")


@pytest.mark.slow
def test_a_file_with_returns_is_run_replayed_audited_and_explained():
    saved = ("--decisions", "made.csv", "--log", "log", "--json")
    report = json.loads(cli("run", *FILES, *KG, *saved).stdout)
    assert_holds(report, json.loads((LOT / "poorest-first.report.json").read_text()))
    text = " ".join(cli("replay", "log", "--html", "page").stdout.split())
    for words in ("lost to a cancel or a correction, 2 kg", "but only with credit"):
        assert words in text and words in Path("page").read_text()
    items = [event for event in read_lines(FILES[1]) if "type" not in event]
    Path("items.json").write_text(json.dumps(items))
    audited = json.loads(cli("audit", FILES[0], "items.json", "made.csv", *KG, "--json").stdout)
    assert audited["classes"] == report["classes"]
    story = " ".join(cli("explain", "log", "o1").stdout.split())
    assert "a declined it. It was then with c" in story and "with nobody" in story
    told = cli("replay", "log", "--algorithm", "greedy").stdout
    differing, made = map(int, re.match(r"(\d+) of (\d+) decisions", told).groups())
    assert differing < made
    assert "line 4: this decline answers" in cli("compare", *FILES, *KG, status=2).stderr


@pytest.mark.slow
def test_a_coordinator_works_a_day_in_kilograms(service):
    def run(*arguments, **options):
        done = cli(*arguments, "--redis", service.server.url, **options)
        return " ".join((done.stdout + done.stderr).split())

    Path("agents.csv").write_text("agent,class,capacity,wants\na,A,500 kg,t\nb,B,500,t\n")
    Path("items.csv").write_text('item,tags,size\nrice,t,400 kg\nherbs,t,"2,5"\n')
    assert "poorest-first" in run("create", "day", "agents.csv", *KG, "--answer-within", "30m")
    run("publish", "day", "items.csv", "--wait")
    assert "rice t a 400 kg 1" in run("offers", "day")
    assert "now with b" in run("decline", "day", "rice", "a")
    assert "already declined" in run("accept", "day", "rice", "a", status=2)
    run("accept", "day", "rice", "b")
    run("cancel", "day", "herbs")
    assert "now 900" in run("update", "day", "b", "--capacity", 900, "--now")
    assert "b accepted it" in run("explain", "day", "rice")
    run("deliveries", "day", "--csv", "out.csv")
    rows = csv.DictReader(Path("out.csv").read_text("utf-8-sig").splitlines())
    assert [(row["size"], row["state"]) for row in rows] == [
        ("400", "declined"), ("2.5", "cancelled"), ("400", "accepted"),
    ]  # fmt: skip


def test_over_http(service):
    http, market = service.http, "/v1/markets/web"
    agents = [{"agent": name, "class": name, "capacity": 9} for name in "ab"]
    http.put(market, json={"agents": agents, "unit": "kg", "policy": {"answer_within": "1h"}})
    assert http.post(f"{market}/items", json=item("x/y", "a", "b", size=2)).json()["size"] == 2
    assert 'item "z" has no size' in http.post(f"{market}/items", json=item("z")).json()["detail"]
    assert [each["agent"] for each in http.get(f"{market}/offers").json()] == ["a"]
    declined = http.post(f"{market}/items/x/y/decline", json={"agent": "a", "seq": 1}).json()
    assert (declined["shares"], http.get(f"{market}/items/x/y").json()) == ({"b": 1}, declined)
    assert http.post(f"{market}/items/x/y/accept", json={"agent": "a"}).status_code == 422
    assert http.post(f"{market}/items/x/y/accept", json={"agent": "b"}).json() == {
        "status": "applied"
    }
    assert http.post(f"{market}/items/x/y/cancel").json()["cancelled"] is True
    late = http.post(f"{market}/items?wait=0.000001&late=cancel", json=item("ad", "a", size=1))
    if late.status_code == 202:
        until(lambda: http.get(late.headers["location"]).json().get("cancelled"))
    assert service.client.agents("web")[0].load == (late.status_code == 200)
