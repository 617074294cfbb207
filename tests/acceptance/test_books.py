"""The books as people read them: on the desk, in the terminal and over HTTP."""

import csv
import re
from pathlib import Path

import pytest

from classfair import Policy
from tests.support.browsing import words
from tests.support.markets import item
from tests.support.processes import cli

AGENTS = [{"agent": name, "class": name.upper(), "capacity": 10} for name in "abc"]
NOVEMBER = "since=2020-11-01&until=2020-11-30"


@pytest.fixture
def market(service, request):
    name = re.sub(r"\W", "", request.node.name)[-40:]
    service.client.create_market(name, AGENTS, unit="kg", policy=Policy(answer_within=600))
    return name


def table(text):
    return list(csv.reader(text.removeprefix("\ufeff").splitlines()))


def test_an_offer_that_is_handed_on_after_a_close_counts_once_in_its_month(service, market):
    client, server = service.client, ("--redis", service.server.url)
    client.allocate(market, item("o", "a", "b", size=10))
    client.close_period(market)
    client.decline(market, "o", "a")
    assert client.report(market, periods=(1, 2), wait=True).usw == 20  # Each period's stands.
    for page in (
        words(service.http.get(f"/markets/{market}?since=2021-01-01")),
        " ".join(cli("report", market, "--periods", "1-2", "--html", "r", *server).stdout.split()),
        Path("r").read_text(),
    ):
        assert "10 of 10 kg were placed, of which 10 kg still await an answer." in page
        assert "20 of 20" not in page
    figures = table(service.http.get(f"/markets/{market}/report.csv?since=2021-01-01").text)
    assert [row[1:] for row in figures if row[1] in ("entered", "taken_back_late")] == [
        ["entered", "", "", "10"],
        ["taken_back_late", "A", "", "10"],
    ]


@pytest.mark.slow
def test_a_log_of_an_earlier_month_counts_in_that_month(service, market):
    http, server = service.http, ("--redis", service.server.url)
    Path("log.csv").write_text("item,likes,size,Date\no,a,6,2020-11-30\np,b,70,2020-11-02\n")
    cli("publish", market, "log.csv", "--column", "at=Date", *server)
    assert "Report on November 2020 6 kg 70 kg" in words(http.get(f"/markets/{market}/months"))
    service.client.report(market, wait=True)
    november = words(http.get(f"/markets/{market}?{NOVEMBER}"))
    assert re.search("6 of 76 kg were placed.* No period lies in these days", november)
    assert "No item counts" in words(http.get(f"/markets/{market}?since=2020-12-01"))
    assert "Offered" in words(http.get(f"/markets/{market}/today?day=2020-11-30"))
    assert "6 of 76 kg" in cli("report", market, "--until", "2020-11-30", *server).stdout

    cli("deliveries", market, "--by", "class,month", "--csv", "totals.csv", *server)
    assert table(Path("totals.csv").read_text()) == [
        ["class", "month", "items", "amount"],
        ["A", "2020-11", "1", "6"],
        ["B", "", "0", "0"],
        ["C", "", "0", "0"],
    ]
    download = http.get(f"/markets/{market}/deliveries.csv?{NOVEMBER}&by=class,month")
    assert table(download.text) == table(Path("totals.csv").read_text())
    found = http.get(f"/v1/markets/{market}/deliveries?by=state&class=A&{NOVEMBER}").json()
    assert found["totals"] == [{"state": "offered", "items": 1, "amount": 6}]
    assert http.get(f"/v1/markets/{market}/deliveries?by=colour").status_code == 422
    assert 'no agent "z"' in cli("deliveries", market, "--agent", "z", *server, status=2).stderr


def test_a_day_of_many_decisions_is_listed_and_shows_ones_own_change(service, market):
    items = [item(f"o{n}", size=1) for n in range(21_000)]
    service.client.publish_many(market, items, wait=True)
    form = {"answer": '["cancel", "o20999", "", 21000]'}
    page = words(service.http.post(f"/markets/{market}/answer", data=form, follow_redirects=True))
    assert re.search(r"o20999 1 kg Nobody \S+ Cancelled .* These are the latest 300", page)
