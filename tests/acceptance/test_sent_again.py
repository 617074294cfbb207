"""A sheet with made ids is shared out once, whichever release sent it first and in what form."""

import json
import re
from datetime import datetime
from pathlib import Path

import pytest

from classfair import Client, InputError, read_items
from tests.acceptance.test_desk import next_step, sheet
from tests.support.browsing import words
from tests.support.processes import cli
from tests.support.workbooks import xlsx

AGENTS = [
    {"agent": "Elm", "class": "N", "capacity": 900, "wants": ["bread"], "open": {"hours": "24/7"}},
    {"agent": "Oak", "class": "S", "capacity": 900, "wants": ["bread"]},
]
LOG = """Date,Food,Weight (lbs)
11/24/2026 14:05,bread,220
11/24/2026 14:05,bread,220
11/05/2026 9:12,bread,10
25 Nov 2026 10:00,bread,3 kg
2026-11-26 10:00:00,bread,5
"""
NEW_ROW = "11/27/2026 8:00,bread,1\n"
COLUMNS = {"time": "Date", "tags": "Food", "size": "Weight (lbs)"}
OPTIONS = ["--make-ids", *(f"--column={name}={header}" for name, header in COLUMNS.items())]
RELEASED = [
    {"item": id_, "tags": ["bread"], "size": size, "attributes": {"time": time}}
    for id_, size, time in [
        ("iabdb98c465db43bb", 220, "11/24/2026 14:05"),
        ("iabdb98c465db43bb-2", 220, "11/24/2026 14:05"),
        ("i784530c329d43f3c", 10, "11/05/2026 9:12"),
        ("iee531fa00b2f3288", 3, "2026-11-25T10:00:00"),
        ("i6f7046480eafa63c", 5, "2026-11-26 10:00:00"),
    ]
]
"""What the release of format 2 read from the log."""


@pytest.fixture
def market(service, request):
    service.client.create_market(
        name := re.sub(r"\W", "", request.node.name)[-30:].strip("_"), AGENTS, unit="kg"
    )
    return name


def publish(url, market, text, *more, status=0):
    Path("log.csv").write_text(text)
    done = cli("publish", market, "log.csv", *OPTIONS, *more, "--redis", url, status=status)
    return " ".join((done.stdout + done.stderr).split())


def test_publish_knows_the_rows_of_a_release(service, market):
    service.client.allocate_many(market, RELEASED)
    service.client.cancel(market, RELEASED[-1]["item"])
    said = publish(service.server.url, market, LOG + NEW_ROW, "--wait")
    assert "1 decided, 5 duplicates, 0 rejected" in said
    assert "4 rows had been sent before with no conversion" in said


def test_the_desk_knows_them(service, market):
    service.client.allocate_many(market, RELEASED)
    path = f"/markets/{market}/upload"
    page = service.http.post(path, files=sheet(LOG + NEW_ROW))
    chosen = {"column:attribute:time": "Date", "column:size": "Weight (lbs)", "column:tags": "Food"}
    chosen = {name: json.dumps(header) for name, header in chosen.items()}
    sent = [each for each in next_step(page, "check", **chosen) if each[0] != "meta"]
    page = service.http.post(path, files=list(dict(sent).items()))
    assert "1 new donation" in words(page) and "other details" not in words(page)
    service.http.post(path, files=next_step(page, "share"))
    status = service.client.market_status(market)
    assert (len(list(service.client.decisions(market))), status.rejected) == (6, 0)


def test_a_client_knows_their_ids(service, market):
    service.client.allocate_many(market, RELEASED[:4])
    Path("log.csv").write_text(LOG)
    with pytest.warns(UserWarning, match="log.csv"):
        items = read_items("log.csv", AGENTS, unit="kg", make_ids=True, columns=COLUMNS)
    outcomes = service.client.allocate_many(market, items)
    assert [each.status for each in outcomes] == [*["duplicate"] * 4, "decided"]
    assert service.client.publish_many(market, items, wait=True).duplicates == 5


@pytest.mark.slow
def test_rows_that_still_wait_are_known(processes):
    with Client(url := processes.server().url) as client:
        client.create_market("m", AGENTS, unit="kg")
        client.publish_many("m", RELEASED)
        publish(url, "m", LOG)
        processes.matcher(url)
        client.allocate("m", RELEASED[0])
        assert [each.item for each in client.decisions("m")] == [o["item"] for o in RELEASED]


@pytest.mark.slow
def test_a_date_in_doubt_is_asked_about_if_it_may_have_been_sent(service, market):
    def send(*days, dates=None):
        Path("log.csv").write_text("Date,tags,size\n" + "".join(f"{d},bread,1\n" for d in days))
        with pytest.warns(UserWarning, match="log.csv"):
            items = read_items("log.csv", unit="kg", make_ids=True, dates=dates)
        return [each.status for each in service.client.allocate_many(market, items)]

    assert send("11/05/2026") == ["decided"]
    assert send("11/05/2026", "11/30/2026", "12/01/2026") == ["duplicate", "decided", "decided"]
    with pytest.raises(InputError, match=r"may have been sent before.*--dates"):
        send("12/01/2026", "12/02/2026")
    again = ("publish", market, "log.csv", "--make-ids", "--redis", service.server.url)
    assert "may have been sent before" in " ".join(cli(*again, status=2).stderr.split())
    assert send("12/01/2026", "12/02/2026", dates="month-first") == ["duplicate", "decided"]


def log_of(*days):
    return "Date,tags,size\n" + "".join(f"{day},bread,1\n" for day in days)


def send_log(service, market, data, status=0):
    Path("log").write_bytes(data.encode() if isinstance(data, str) else data)
    options = ("--make-ids", "--meta", "Date", "--wait", "--redis", service.server.url)
    done = cli("publish", market, "log", *options, status=status)
    return " ".join((done.stdout + done.stderr).split())


@pytest.mark.slow
def test_rows_sent_in_doubt_are_known_in_other_formats(service, market):
    rows = [[datetime(2026, 11, day, 14, 5), "bread", 1] for day in (5, 5, 6, 24, 25)]
    for data, new, old in [
        (log_of(*["11/05/2026 14:05"] * 2), 2, 0),
        (log_of(*["11/5/26 2:05 PM"] * 2, "11/6/26 2:05 PM"), 1, 2),
        (log_of(*(f"11/{day}/2026 14:05" for day in (5, 5, 6, 24))), 1, 3),
        (xlsx([["Date", "tags", "size"], *rows]), 1, 4),
        (log_of("11/07/2026 00:00"), 1, 0),
        (log_of("2026-11-07"), 0, 1),
        (log_of("05/11/2026 14:05", "05/12/2026 14:05"), 2, 0),
    ]:
        said = send_log(service, market, data)
        assert f"{new} decided, {old} duplicate" in said and "0 rejected" in said


@pytest.mark.slow
def test_a_row_in_the_other_order_does_not_turn_the_old_ones(service, market):
    send_log(service, market, log_of("11/24/2026", "11/05/2026"))
    turned = log_of("25/11/2026", "11/24/2026", "11/05/2026")
    assert "may have been sent before" in send_log(service, market, turned, status=2)


@pytest.mark.slow
@pytest.mark.parametrize("step", [1, -1], ids=["to_csv", "to_workbook"])
def test_numbers_that_a_format_dresses_are_known(service, market, step):
    day, header = datetime(2026, 11, 24), ["Date", "tags", "size", "Value"]
    rows = [header, [day, "bread", 10, 1250], [day, "bread", 2.5, 3]]
    book = xlsx(rows, formats={(1, 2): '0.0" kg"', (2, 2): '0.0" kg"', (1, 3): "#,##0"})
    text = 'Date,tags,size,Value\n11/24/2026,bread,10.0 kg,"1,250"\n11/24/2026,bread,2.5 kg,3'
    first, second = [book, text][::step]
    send_log(service, market, first)
    assert "0 decided, 2 duplicates, 0 rejected" in send_log(service, market, second)
