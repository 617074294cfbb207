import csv
import json
from pathlib import Path

import pytest

from tests.support.markets import AGENTS, item
from tests.support.processes import cli

SHEETS = ("agents.csv", "year.csv")
BY_DAY = ("--periods-by", "collected")


@pytest.fixture(autouse=True)
def sheets(isolated):
    Path("agents.csv").write_text(
        "agent,class,capacity,wants,weight\na,A,2,t,5\nb,B,2,t,4\nc,C,2,t,3\n"
    )
    rows = [f"{day}-{n},t,2026-03-{day:02} {9 + n}:30" for day in range(1, 31) for n in range(2)]
    Path("year.csv").write_text("\n".join(["item,tags,Collected", *rows]))


def values(report):
    return [each["value"] for each in report["classes"].values()]


@pytest.mark.slow
def test_a_sheet_of_many_days_is_run_replayed_audited_and_compared():
    saved = ("--decisions", "made.csv", "--log", "log", "--json")
    report = json.loads(cli("run", *SHEETS, *BY_DAY, "--algorithm", "poorest-first", *saved).stdout)
    assert (report["periods"], values(report)) == ([1, 30], [25, 20, 15])
    again = json.loads(cli("replay", "log", "--periods", "1-30", "--json", "--html", "p").stdout)
    assert again.items() <= report.items() and "periods 1 to 30" in Path("p").read_text()
    audited = json.loads(cli("audit", *SHEETS, "made.csv", *BY_DAY, "--json").stdout)
    assert (audited["periods"], audited["classes"]) == ([1, 30], report["classes"])
    assert "--periods-by" in cli("audit", *SHEETS, "made.csv", status=2).stderr
    only = ("--algorithm", "poorest-first", "--span", 6, "--json")
    ours, best = json.loads(cli("compare", *SHEETS, *BY_DAY, *only).stdout)["results"]
    assert (list(ours["values"].values()), ours["agents_served"]) == ([25, 20, 15], 3)
    assert best["values"] == ours["values"]
    Path("one.csv").write_text("item,agent,period\n1-0,a,1\n2-0,a,1\n")
    assert "line 3" in cli("audit", *SHEETS, "one.csv", *BY_DAY).stderr


@pytest.mark.slow
def test_a_sheet_that_grows_daily_is_decided_once_and_shown_by_the_month(service):
    server, client = ("--redis", service.server.url), service.client
    cli("create", "food", "agents.csv", "--algorithm", "poorest-first", "--span", 7, *server)
    for day in range(1, 6):
        client.publish_many(
            "food", [{"item": f"=d{n}", "tags": ["t"]} for n in range(day)], wait=True
        )
        client.close_period("food")
    assert client.market_status("food").seq == 5
    assert "period 4" in cli("agents", "food", *server).stdout

    cli(
        "report",
        "food",
        "--periods",
        "1-5",
        "--wait",
        "--csv",
        "r.csv",
        "--html",
        "r.html",
        *server,
    )
    assert "1 to 5,agents_served,,,3" in Path("r.csv").read_text()
    assert "periods 1 to 5" in Path("r.html").read_text()
    assert "over the span" in cli("report", "food", "--period", 2, *server).stdout
    assert service.http.get("/v1/markets/food/report?periods=2-4").json()["items"] == 3
    assert service.http.get("/v1/markets/food/report?since=2020-01-01&wait=30").json()["items"] == 5
    assert "periods 2 to 4" in service.http.get("/markets/food?periods=2-4").text
    assert service.http.get("/v1/markets/food/report?periods=x").status_code == 422

    cli("deliveries", "food", "--periods", "2-3", "--csv", "d.csv", *server)
    rows = list(csv.DictReader(Path("d.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [(row["item"], row["agent"], row["state"]) for row in rows] == [
        ("'=d1", "b", "given"),
        ("'=d2", "c", "given"),
    ]
    assert len(service.http.get("/v1/markets/food/deliveries?limit=2").json()["deliveries"]) == 2


@pytest.mark.slow
def test_an_explicit_remember_keeps_its_meaning_and_can_be_changed(service):
    server, client = ("--redis", service.server.url), service.client
    Path("agents.json").write_text(json.dumps(AGENTS))
    cli("create", "short", "agents.json", "--remember", 1, *server)
    assert "already exists" in cli("create", "short", "agents.json", *server).stdout
    cli("create", "long", "agents.json", *server)
    cli("create", "long", "agents.json", "--remember", 2, *server, status=2)
    seqs = []
    for period in range(1, 6):
        seqs.append(client.allocate("short", item("o", "a1")).seq)
        if period == 2:
            assert "for 3 periods" in cli("configure", "short", "--remember", 3, *server).stdout
        client.close_period("short")
    assert seqs == [1, 2, 2, 2, 3]
