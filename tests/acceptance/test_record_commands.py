"""Records, corrections and retries from the command line, over HTTP and on the desk."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from classfair.errors import InputError
from classfair.services.cli import app
from tests.support.markets import read_lines
from tests.support.processes import ROOT, cli

CASE = ROOT / "tests/choices/given"
ROSTER = "agent,class,capacity,wants,open:hours\nMill,N,50,t,Mon 09:00-17:00\nHall,S,50,u,\n"
SHEET = "tags,size,To,Date\nt,20,mill,2026-03-02\nt,20,mill,2026-03-02\nu,5,,2026-03-03\n"


@pytest.fixture
def command(service):
    """Runs one in this process, which is far quicker, and gives all that it printed."""
    Path("roster.csv").write_text(ROSTER)
    Path("sheet.csv").write_text(SHEET)

    def run(line, *more):
        given = [*line.split(), *more, "--redis", service.server.url]
        done = CliRunner().invoke(app, given, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return " ".join(done.output.split())

    return run


@pytest.mark.slow
def test_the_worked_case_by_run():
    options = (CASE / "options").read_text().split()
    cli("run", CASE / "agents.csv", CASE / "items.jsonl", *options, "--decisions", "made.jsonl")
    made = [
        {"item": each["item"], "amounts": {a: x * each["size"] for a, x in each["shares"].items()}}
        for each in read_lines(Path("made.jsonl"))
    ]
    assert made == read_lines(CASE / "amounts.jsonl")


def test_a_coordinator_keeps_the_records(service, command):
    command("create kept roster.csv --unit kg")
    publish = "publish kept sheet.csv --make-ids --column given=To --wait --by Ann"
    assert "3 entered, 0 duplicates" in command(publish)
    assert "0 entered, 3 duplicates" in command(publish)
    item = next(service.client.decisions("kept")).item
    told = command(f"correct kept {item} Mill 18,5 --by Ann")
    assert f"Mill got 18.5 kg of {item}. The item is now 18.5 kg in all, and with Mill" in told
    for line, fault in [
        (f"decline kept {item} Mill --size 19", "cannot hand back 19"),
        (f"retry kept {item} --attribute time=noon", '"noon" is not'),
        (f"retry kept {item}", "nothing unplaced"),
        (f"correct kept {item} Zoo 1", 'no agent "Zoo"'),
        (f"correct kept {item} Mill 2lb", "lb"),
        (f"retry kept {item} --attribute tme=1", 'did you mean "time"'),
    ]:
        with pytest.raises(InputError, match=fault):
            command(line)
    assert service.client.market_status("kept").seq == 4
    assert "with Mill (10 kg), with 8.5 kg not" in command(f"decline kept {item} Mill --size 8.5")

    service.client.allocate(
        "kept",
        {"item": "late", "tags": ["t"], "size": 1, "attributes": {"time": "2026-03-01 10:00"}},
    )
    assert "nobody could take it" in command("retry kept late")
    assert "now with Mill" in command("retry kept late --attribute", "time=2026-03-02 10:00")
    for line in (
        "pause kept Hall",
        "configure kept --span 2",
        "apply kept roster.csv",
        "close kept",
    ):
        command(f"{line} --by Bo")
    service.client.export("kept", "log.jsonl")
    signed = [line["event"].get("by") for line in read_lines(Path("log.jsonl")) if "event" in line]
    assert signed[:3] == ["Ann"] * 3 and signed[-3:] == ["Bo"] * 3


def test_history_enters_only_the_books(service, command):
    command("create past roster.csv --unit kg")
    command("publish past sheet.csv --history --make-ids --column given=To --column at=Date --wait")
    assert [each.load for each in service.client.agents("past")] == [0, 0]
    totals = service.client.deliveries("past", until="2026-03-31", by="agent", agent="Mill").totals
    assert [each["amount"] for each in totals] == [40]


def test_a_file_is_refused_if_its_market_takes_no_records(service, command):
    command("create plain roster.csv")
    with pytest.raises(InputError, match="needs the algorithm poorest-first or observe"):
        command("publish plain sheet.csv --make-ids --column given=To")
    assert service.client.market_status("plain").backlog_entries == 0


def test_floors_are_required_one_by_one(command):
    floors = ("--require", "cprop=0.8", "--require", "usw=.5")
    told = command("create seen roster.csv --algorithm observe", *floors)
    assert "observing another allocator" in told and "cprop 0.8, usw 0.5" in told
    assert "cef1 0.4" in command("configure seen --require cef1=0.4")
    Path("more.csv").write_text("item,tags,given\no,t,Zoo\np,t,\n")
    assert "2 entered" in command("publish seen more.csv --wait")


def test_over_http_and_on_the_desk(service):
    http, market = service.http, "/v1/markets/web"
    agents = [{"agent": name, "class": name, "capacity": 9, "wants": ["t"]} for name in "ab"]
    http.put(market, json={"agents": agents, "unit": "kg", "policy": {"answer_within": "1h"}})
    lot = {"item": "x/y", "tags": ["t"], "size": 8, "given": {"a": 6}}

    def post(path, body=None):
        return http.post(f"{market}/{path}", json=body)

    post("items", lot)
    for _ in range(2):
        answers = [
            post("items/x/y/decline", {"id": "d", "agent": "a", "size": 1, "by": "Ann"}),
            post("items/x/y/retry", {"id": "r"}),
            post("items/x/y/correct", {"id": "k", "agent": "a", "size": 0}),
        ]
        assert [each.json()["amounts"] for each in answers] == [
            {"a": 5, "b": 1}, {"a": 5, "b": 3}, {"b": 3},
        ]  # fmt: skip
    for path, body, fault in [
        ("items", lot | {"item": "z", "given": {"a": 9}}, "more than its size"),
        ("items", lot | {"item": "z", "given": {"c": 1}}, 'no agent "c"'),
        ("items/x/y/decline", {"agent": "b", "size": 4}, "cannot hand back 4"),
        ("items/x/y/retry", None, "nothing unplaced"),
    ]:
        refusal = post(path, body)
        assert refusal.status_code == 422 and fault in refusal.json()["detail"]
    assert post("items/x/y/correct", {"agent": "b", "size": 0}).json()["seq"] == 5
    post("items", {"item": "h", "size": 2, "given": {"a": 2}, "history": True})
    post("items", {"item": "g", "size": 2, "given": {"a": 1}})
    for page in (
        "",
        "/why?item=x/y",
        "/why?item=h",
        "/why?item=g",
        "/today",
        "/months",
        "/deliveries.csv",
    ):
        assert http.get(f"/markets/web{page}").status_code == 200, page
    assert post("periods/1/close", {"by": "Ann"}).json()["period"] == 2
    assert "/items/{item}/retry" in json.dumps(http.get("/openapi.json").json())
