"""Every way in gives an item's time an offset before it reaches the log."""

import asyncio
import json
import re
from datetime import date, datetime
from pathlib import Path

import pytest

from classfair import AsyncClient, Policy, read_items
from classfair.market.agents.opening import first_period
from classfair.market.settings import new_settings
from classfair.operations.creating import create_market
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from tests.acceptance.test_desk import next_step, sheet, words
from tests.support.markets import item, read_lines
from tests.support.processes import cli, until

AGENTS = [{"agent": "a1", "class": "A", "capacity": 99, "wants": ["bread"]}]
MIDNIGHT = "2026-11-30T00:00:00+09:00"


@pytest.fixture
def market(service, request):
    name = re.sub(r"\W", "", request.node.name)[-40:]
    service.client.create_market(name, AGENTS, policy=Policy(timezone="Asia/Tokyo"))
    return name


def times_in(log):
    events = (record["event"] for record in read_lines(Path(log)) if "event" in record)
    return [event.get("at") for event in events if "item" in event]


def logged_times(service, market):
    until(lambda: not service.client.market_status(market).backlog_entries)
    service.client.export(market, "log")
    return times_in("log")


def test_the_clients_http_and_files_add_the_markets_zone(service, market):
    client, day = service.client, date(2026, 11, 30)

    async def send():
        async with AsyncClient(service.server.url) as other:
            await other.allocate(market, item("async", "a1", at=day), late="cancel")

    client.publish(market, item("one", "a1", at=day))
    client.allocate(market, item("awaited", "a1", at=datetime(2026, 11, 30)))
    client.publish_many(market, iter([item("many", "a1", at="2026-11-30")]))
    asyncio.run(send())
    for wait in (0, 10):
        body = item(f"http-{wait}", "a1", at="2026-11-30 00:00")
        assert service.http.post(f"/v1/markets/{market}/items?wait={wait}", json=body).is_success
    Path("in.csv").write_text("item,likes,Day\nfile,a1,30 Nov 2026\n")
    cli("publish", market, "in.csv", "--column", "at=Day", "--redis", service.server.url)
    client.publish_many(market, read_items("in.csv", columns={"at": "Day"}))
    client.publish_many(market, [item("own", "a1", at="2026-11-30T00:00:00Z"), item("none", "a1")])

    expected = [MIDNIGHT] * 8 + ["2026-11-30T00:00:00Z", None]
    assert logged_times(service, market) == expected
    assert (client.market_status(market).duplicate, list(client.rejected(market))) == (1, [])
    assert logged_times(service, client.load("log", market="loaded")) == expected


def test_a_plain_xadd_must_give_the_offset(service, market):
    events = [item("local", "a1", at="2026-11-30T00:00:00"), item("exact", "a1", at=MIDNIGHT)]
    service.server.redis.xadd(keys_of(market).events, {"json": json.dumps(events)})
    assert logged_times(service, market) == [MIDNIGHT]
    (rejected,) = service.client.rejected(market)
    assert "give a time with its offset" in rejected.reason


@pytest.mark.slow
def test_run_takes_a_zone_and_check_shows_the_dates():
    Path("agents.json").write_text(json.dumps(AGENTS))
    Path("in.csv").write_text("item,likes,Day\no1,a1,2026-11-30\no2,a1,\n")
    files = ("agents.json", "in.csv", "--column", "at=Day")
    assert "dates run from 2026-11-30 to 2026-11-30, on 1 item" in cli("check", *files).stdout
    cli("run", *files, "--timezone", "Asia/Tokyo", "--log", "log")
    assert times_in("log") == [MIDNIGHT, None]
    assert (
        'did you mean "Asia/Tokyo"'
        in cli("run", *files, "--timezone", "Asia/Tokio", status=2).stderr
    )


def test_the_desk_dates_a_sheet_without_changing_the_rows_that_it_knows(service, market):
    def upload(text, do, chosen=None):
        page = service.http.post(f"/markets/{market}/upload", files=sheet(text))
        if chosen is not None:
            form = [each for each in next_step(page, "check") if each[0] != "column:at"]
            form.append(("column:at", (None, json.dumps(chosen))))
            page = service.http.post(f"/markets/{market}/upload", files=form)
        service.http.post(f"/markets/{market}/upload", files=next_step(page, do))
        return words(page)

    log = "Date,Food\n2026-11-29,bread\n"
    assert "Counts on 2026-11-29" in upload(log, "check")
    assert "Counts on" not in upload(log, "share", chosen="")
    said = upload(log := f"{log}2026-11-30,bread\n", "share", chosen="Date")
    assert "1 new donation" in said and "with other details" not in said
    assert "1 new donation" in upload(f"{log}2026-12-01,bread\n", "share")
    assert logged_times(service, market)[-2:] == [MIDNIGHT, "2026-12-01T00:00:00+09:00"]
    assert service.client.market_status(market).seq == 3


@pytest.mark.parametrize(
    "text",
    [
        "Best before date,Food\n2026-11-30,bread",
        "Date,Food\n30/11/2026,bread",
        "Date,Food\n1 May,bread",
        "Date,Timestamp,Food\n2026-11-29,2026-11-30,bread",
    ],
    ids=["expiry", "notation", "year", "two"],
)
def test_the_desk_guesses_no_doubtful_column_of_dates(service, market, text):
    said = words(service.http.post(f"/markets/{market}/upload", files=sheet(text)))
    assert "1 new donation" in said and "Counts on" not in said


def test_the_desk_offers_no_dates_before_the_upgrade(service):
    opening = first_period(AGENTS, new_settings().model_copy(update={"format": 2}))
    create_market(Server(service.server.url), keys_of("old"), opening, Policy())
    for is_upgraded in (False, True):
        page = service.http.post("/markets/old/upload", files=sheet("Date,Food\n2026-11-30,bread"))
        assert ("column:at" in page.text, "Counts on" in page.text) == (is_upgraded, is_upgraded)
        service.client.upgrade_market("old")
