"""Seasons on a server: stored reports, times, long memory and deliveries."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from classfair import Dropped, InputError, NotAudited, NotFound, Policy
from classfair.log.reading import read_log
from classfair.store.keys import keys_of
from tests.support.markets import AGENTS, item
from tests.support.processes import ROOT
from tests.support.seasons import generated_season, run_season
from tests.support.store import drain, forget_books, gauges, replayed

KEYS = keys_of("m")
START = datetime(2026, 3, 1, tzinfo=UTC)
TIMES = {"market", "audited_at", "opened_at", "first_item_at", "last_item_at", "closed_at"}


@pytest.fixture
def live(client, server, raw):
    """Runs days of March: items at nine, and the close at `closing` hours after midnight."""

    def add(when, events):
        entry = f"{int(when.timestamp() * 1000)}-*"
        raw.xadd(KEYS.events, {"json": json.dumps(events)}, id=entry)

    def run(days, closing=24.001, restart=False):
        first = client.market_status("m").period
        for period, items in enumerate(days, first):
            midnight = START + timedelta(period - 1)
            if items:
                add(midnight + timedelta(hours=9), items)
            add(midnight + timedelta(hours=closing), {"type": "close", "period": period})
        drain(server, batch_size=5 if restart else 5000, restart=restart)

    return run


def day_of_one(number):
    return [item(f"o{number}", "a1", "b1", tags=["fresh"], meta={"donor": "=Mill"})]


@pytest.mark.parametrize("settings", [{}, {"algorithm": "poorest-first", "span": 3}])
def test_a_season_is_the_same_through_restarts_retention_and_a_load(
    client, server, live, auditor, settings
):
    agents, days = generated_season(partners=12, classes=4, days=10, donations=3)
    expected = run_season(agents, [*days, []], **settings)
    client.create_market("m", agents, seed=1, policy=Policy(keep=2), **settings)
    live(days[:7], restart=True)
    auditor.run("m")
    client.export("m", "log.msgpack")
    client.load("log.msgpack", market="copy")
    live(days[7:], restart=True)
    auditor.run("m")
    assert client.market_status("m").first_period == 9
    for periods in ((1, 10), (4, 6), (2, 2)):
        stored = client.report("m", periods=periods)
        assert stored.model_dump(exclude=TIMES) == expected.report(periods=periods).model_dump(
            exclude=TIMES
        )
    archives = [replayed(log)[0] for log in sorted(Path("archive/m").iterdir())]
    assert [d for made in archives for d in made] == [d.to_dict() for d in expected.decisions[:24]]

    client.publish_many("copy", days[7])
    drain(server, "copy")
    assert list(client.decisions("copy", period=8)) == expected.decisions[21:24]
    auditor.run("copy")
    assert client.report("copy", period=6).closed_at == client.report("m", period=6).closed_at
    assert client.report("copy", period=6).opened_at == client.report("m", period=6).opened_at
    assert client.report("copy", period=6).violations == []
    with pytest.raises(Dropped, match="loaded from a log"):
        client.report("copy", periods=(1, 6))
    with pytest.raises(Dropped, match="loaded from a log"):
        client.report("copy", since="2026-03-05")
    assert client.report("copy", since="2026-03-06", until="2026-03-07").periods == (6, 7)
    assert client.deliveries("copy", periods=(1, 7)) == client.deliveries("m", periods=(1, 7))
    client.load(sorted(Path("archive/m").iterdir())[2], market="part")
    assert "periods 1 to 2 are" in client.deliveries("part").gaps[0]
    assert client.deliveries("part", since="2026-03-04").gaps == []
    assert gauges(server)["fairness_floor", "copy", "usw"] == 0.5


@pytest.mark.parametrize("closing", [24.001, 18, 9.5])
def test_dates_choose_the_periods_of_those_days(client, market, live, auditor, closing):
    live([day_of_one(n) for n in range(6)], closing)
    auditor.run("m")
    client.archive("m", "old", keep=2)

    def chosen(**days):
        return client.report("m", **days).periods

    assert chosen(since="2026-03-02", until="2026-03-04") == (2, 4)
    assert (chosen(until="2026-03-01"), chosen(since="2026-03-06")) == ((1, 1), (6, 7))
    assert chosen(since="2026-03-20", until="2026-03-21") == (7, 7)
    with pytest.raises(NotFound, match="no audited period up to 2026-02-28"):
        chosen(until="2026-02-28")
    closed = START + timedelta(days=1, hours=closing)
    assert {s.period: s.closed_at for s in client.history("m")}[2] == closed
    client.set_policy("m", timezone="Pacific/Honolulu")  # Nine in the morning is the day before.
    assert chosen(since="2026-03-02", until="2026-03-03") == (3, 4)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"periods": (2, 1)}, InputError, "none from 2 to 1"),
        ({"periods": (1, 9)}, NotFound, "no period 9"),
        ({"periods": (1, 2)}, NotAudited, "period 2"),
        ({"periods": 3}, InputError, "a pair"),
        ({"periods": (1, 1), "period": 1}, InputError, "not both"),
        ({"periods": (1, 1), "since": "2026-03-01"}, InputError, "not both"),
        ({"since": "1/3/2026"}, InputError, "such as 2026-11-30"),
    ],
)
def test_a_range_that_cannot_be_reported_says_why(
    client, market, live, auditor, arguments, error, message
):
    auditor.run("m")
    live([[]])
    with pytest.raises(error, match=message):
        client.report("m", **arguments)


def test_dates_never_leave_out_an_item_of_a_longer_period(client, market, server, auditor, raw):
    for day, event in enumerate(
        [item("o1", "a1"), item("o2", "b1"), {"type": "close", "period": 1}]
    ):
        at = int((START + timedelta(day)).timestamp() * 1000)
        raw.xadd(KEYS.events, {"json": json.dumps(event)}, id=f"{at}-0")
    drain(server)
    auditor.run("m")
    assert client.report("m", since="2026-03-02").items == 2
    assert client.report("m", since="2026-03-03").items == 0


def test_the_export_of_a_closed_period_brings_the_ids_that_were_asked_for(client, server, live):
    client.create_market("m", AGENTS, remember=10)
    live([day_of_one(n) for n in range(4)])
    client.export("m", "log.jsonl", period=3)
    client.load("log.jsonl", market="copy")
    client.publish_many("copy", [day_of_one(n)[0] for n in range(3)])
    drain(server, "copy")
    assert client.market_status("copy").duplicate == 3
    assert client.decision("copy", "o0") == client.decision("m", "o0")


def test_a_log_without_times_gives_periods_without_dates(client, auditor):
    client.load(ROOT / "tests/pinned/format-1.jsonl")
    auditor.run("m")
    assert client.report("m", periods=(2, 2)).opened_at is None
    with pytest.raises(InputError, match="have no dates"):
        client.report("m", since="2020-01-01")
    assert "no time" in client.deliveries("m", since="2020-01-01").gaps[1]


def test_gauges_go_by_the_span(client, server, live, auditor):
    client.create_market("m", AGENTS, algorithm="poorest-first", span=5)
    live([[item(n, "a1") for n in range(2)]])
    client.publish_many("m", [item(f"o{n}", "a1", "b1") for n in range(2)])
    drain(server)
    auditor.run("m")
    found = gauges(server)
    assert client.report("m").ratios["cef1"] == 0
    assert [found[f"fairness_{name}", "m", "cef1"] for name in ("ratio", "floor", "violation")] == [
        1,
        0.5,
        0,
    ]


def test_a_span_that_is_broken_is_a_violation_though_no_period_is(
    client, live, auditor, raw, server
):
    """The market is decided first come, first served, but claims to even out a span."""
    client.create_market("honest", AGENTS, algorithm="poorest-first", span=5)
    client.create_market("m", AGENTS, algorithm="greedy")
    live([day_of_one(n) for n in range(3)])
    for period in (1, 2, 3):
        client.publish("honest", item(period))
        raw.xadd(
            keys_of("honest").events, {"json": json.dumps({"type": "close", "period": period})}
        )
    drain(server, "honest")
    raw.copy(keys_of("honest").openings, KEYS.openings, replace=True)
    auditor.run("m")
    assert [client.report("m", period=p).violations for p in (1, 2)] == [[], ["cef1", "cmms"]]
    assert client.report("m", periods=(1, 3)).violated_at == {"cef1": 2, "cmms": 2}


def test_a_batch_costs_the_same_look_ups_however_many_periods_are_remembered(
    client, server, live, raw
):
    client.create_market("m", AGENTS, remember=365)
    live([day_of_one(n) for n in range(40)])
    client.publish_many("m", [*day_of_one(0), item("new", "a1")])
    raw.config_resetstat()
    drain(server)
    assert raw.info("commandstats")["cmdstat_hmget"]["calls"] <= 3
    assert client.market_status("m").duplicate == 1


def test_an_archive_carries_only_the_ids_that_it_meets_and_an_export_all(
    client, live, auditor, request
):
    client.create_market("m", AGENTS, remember=400)
    live([*(day_of_one(n) for n in range(5)), day_of_one(1)])
    first = client.decision("m", "o0")
    auditor.run("m")
    logs = client.archive("m", "old")
    client.export("m", "rest.jsonl")
    with read_log(logs[-1]) as last, read_log("rest.jsonl") as rest:
        assert (list(last.marks), len(rest.marks)) == (["o1"], 5)
        assert (last.ids_left_out, rest.ids_left_out) == (True, False)
    client.load("rest.jsonl", market="copy")
    request.getfixturevalue("matcher")
    assert [client.allocate(m, day_of_one(0)[0]) for m in ("m", "copy")] == [first] * 2


def test_retention_bounds_the_index_and_an_old_period_is_still_audited(client, live, auditor, raw):
    client.create_market("m", AGENTS, remember=3)
    live(
        [[item(n % 4, "a1"), item(f"own-{n}")] for n in range(12)]
    )  # Each id comes back, forgotten.
    auditor.run("m")
    assert client.report("m", periods=(1, 12)).items == 24
    client.archive("m", "old")
    assert (raw.hlen(KEYS.ids), raw.xlen(KEYS.id_order), raw.xlen(KEYS.kept)) == (4, 2, 2)
    assert set(map(len, raw.hvals(KEYS.ids))) == {16}
    client.delete_market("m")
    assert raw.keys("classfair:{*") == []


def test_deliveries_come_from_the_server_and_the_archives(client, raw, market, live, auditor):
    moved = {"type": "update", "id": "u", "agent": "a1", "class": "C"}
    live(
        [[*day_of_one(0), moved], [item("none")], [item("o2", "a1")], day_of_one(3), day_of_one(4)]
    )
    auditor.run("m")
    before = client.deliveries("m")
    logs = client.archive("m", "old", keep=1)
    assert client.deliveries("m") == before
    assert before.deliveries[0].to_dict() == {
        "time": "2026-03-01T09:00:00Z",
        "period": 1,
        "seq": 1,
        "item": "o0",
        "tags": ["fresh"],
        "agent": "a1",
        "class": "A",
        "share": 1,
        "state": "given",
        "meta": {"donor": "=Mill"},
    }
    assert [(d.class_, d.state) for d in before.deliveries[1:3]] == [
        (None, "unplaced"),
        ("C", "given"),
    ]
    for chosen in (
        {"periods": (2, 3)},
        {"since": "2026-03-02", "until": "2026-03-03"},
        {"after": 1, "limit": 2},
    ):
        assert client.deliveries("m", **chosen).deliveries == before.deliveries[1:3]

    logs[0].unlink()
    logs[1].unlink()
    logs[3].write_bytes(b"rubbish")
    assert client.deliveries("m") == before
    forget_books(raw)
    found = client.deliveries("m")
    assert [each.item for each in found.deliveries] == ["o2", "o4"]
    assert [gap.partition(":")[0] for gap in found.gaps] == [
        "periods 1 to 2 are not wholly covered",
        "period 4 is not wholly covered",
    ]
    assert client.deliveries("m", since="2026-03-06").gaps == []
