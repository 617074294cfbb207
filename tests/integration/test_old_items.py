"""Corrections, cancels and retries of items whose periods were archived long ago, and history."""

import json
import os
from pathlib import Path

import pytest

from classfair import Policy
from classfair.market.agents.opening import first_period
from classfair.market.settings import new_settings
from classfair.operations import restocking
from classfair.operations.creating import create_market
from classfair.store.keys import keys_of
from tests.support.books import AGENTS, answer, close, rows, sums
from tests.support.choices import ChoosingStory
from tests.support.markets import item
from tests.support.store import drain, forget_books, replayed

JANUARY = {"since": "2026-01-01", "until": "2026-01-31"}


def january(client, market="m"):
    found = client.deliveries(market, **JANUARY)
    assert found.gaps == []
    return [(d.item, d.agent, d.state, d.size, d.tags, d.meta) for d in found.deliveries]


@pytest.mark.parametrize("format_", [2, 3])
def test_a_correction_months_later_shows_in_the_books_of_its_items_month(
    client, server, raw, auditor, send, monkeypatch, format_
):
    settings = new_settings(unit="kg", remember=20, seed=1).model_copy(update={"format": format_})
    create_market(server, keys_of("m"), first_period(AGENTS, settings), Policy())
    milk, eggs, rice = ({"tags": [tag], "meta": {"from": tag}} for tag in ("milk", "eggs", "rice"))
    twice = item("twice", *"abc", size=4, **eggs)
    send("2026-01-10", twice, answer("decline", "twice", "a"), answer("decline", "twice", "b"))
    send("2026-01-11", item("o", "a", size=5, **milk), item("gone", "b", size=3, **rice))
    send("2026-01-31", left := item("left", "a", size=6, **rice), close(1))
    for period in range(2, 6):
        send(f"2026-0{period}-10", item(f"o{period}", "a", size=1), close(period))
    client.upgrade_market("m")

    def archive():
        auditor.run("m")
        assert client.market_status("m").audit_error is None
        return client.archive("m", "archive")

    def send_now(*events, market="m"):
        raw.xadd(keys_of(market).events, {"json": json.dumps(events)})
        drain(server, market, batch_size=1, restart=True)

    archive()
    report = client.report("m", period=1)
    send_now(answer("correct", "o", "a", size=4.5), answer("correct", "twice", "c", size=6))
    send_now(answer("cancel", "gone"), close(6))
    archive()
    send_now(close(7), close(8), answer("correct", "o", "a", size=4))
    send_now(answer("correct", "o", "b", size=1), answer("retry", "left", content=left))
    assert list(client.rejected("m")) == []
    expected = [
        ("twice", "a", "declined", 4, *eggs.values()),
        ("twice", "b", "declined", 4, *eggs.values()),
        ("twice", "c", "given", 6, *eggs.values()),
        ("o", "a", "given", 4, *milk.values()),
        ("gone", "b", "cancelled", 3, *rice.values()),
        ("o", "b", "given", 1, *milk.values()),
        ("left", "a", "given", 6, *rice.values()),
    ]
    assert january(client) == expected
    assert sums(client, "month", **JANUARY) == [("2026-01", 3, 17)]
    assert sums(client, "agent", **JANUARY) == [("a", 2, 10), ("b", 1, 1), ("c", 1, 6)]
    assert sums(client, "tag", **JANUARY) == [("eggs", 1, 6), ("milk", 1, 5), ("rice", 1, 6)]
    by_state = [("cancelled", 1, 3), ("declined", 1, 8), ("given", 3, 17)]
    assert sums(client, "state", **JANUARY) == by_state

    for name, period in {"whole": None, "open": 9}.items():
        client.export("m", name, period=period)
        assert len(replayed(name)[0]) == 3
        client.load(name, market=name)
        send_now(answer("correct", "twice", "c", size=2, by="Ann") | {"id": "k"}, market=name)
        auditor.run(name)
        assert (list(client.rejected(name)), client.market_status(name).audit_error) == ([], None)
    assert january(client, "whole")[2][3] == 2
    assert january(client, "whole")[3:] == expected[3:]

    send_now(close(9))
    with monkeypatch.context() as patch:
        patch.setattr(restocking, "KEPT_BYTES", 0)  # So the books are read from the archives.
        archive()
        assert january(client) == expected
    assert january(client) == expected
    forget_books(raw)
    auditor.run("m")
    assert january(client) == expected
    assert sum(len(replayed(log)[0]) for log in Path("archive/m").iterdir()) == 16
    assert client.report("m", period=1) == report


def test_history_is_in_the_books_on_its_own_dates_and_in_no_report(client, auditor, send):
    client.create_market("m", AGENTS, unit="kg")
    past = item("past", size=50, given={"a": 40}, history=True, at="2025-03-04T10:00Z")
    send("2026-01-10", past, item("o", "a", size=10))
    assert rows(client, until="2025-12-31") == [("a", "given", 40), (None, "unplaced", 10)]
    assert sums(client, "month") == [("2025-03", 1, 40), ("2026-01", 1, 10)]
    auditor.run("m")
    report = client.report("m")
    assert (report.items, report.usw, report.recorded) == (1, 10, 0)


def offers(client):
    listed = [(each.item, each.agent, each.size) for each in client.offers("m")]
    booked = [(d.item, d.agent, d.size) for d in client.deliveries("m").deliveries if d.answer_by]
    assert sorted(listed) == sorted(booked)
    return sorted(listed)


@pytest.fixture
def offering(client, send):
    client.create_market("m", AGENTS, unit="kg", remember=9, policy=Policy(answer_within=999))
    return lambda *events: send("2026-01-10", *events)


def test_a_record_makes_no_offer_and_a_correction_ends_one(client, offering):
    offering(item("run", size=2, given={"a": 2}), item("o", "b", size=5))
    assert offers(client) == [("o", "b", 5)]
    offering(answer("correct", "o", "b", size=4), answer("decline", "o", "b", expired=True))
    assert (offers(client), rows(client)) == ([], [("a", "given", 2), ("b", "given", 4)])


@pytest.mark.parametrize(
    ("kind", "more", "state"),
    [("accept", {}, "accepted"), ("decline", {"expired": True}, "expired")],
)
def test_the_rest_of_a_partly_declined_offer_awaits_an_answer(client, offering, kind, more, state):
    offering(item("o", "a", size=5), answer("decline", "o", "a", size=2))
    assert offers(client) == [("o", "a", 3)]
    offering(answer(kind, "o", "a", **more))
    assert (offers(client), rows(client, agent="a")) == (
        [],
        [("a", "declined", 2), ("a", state, 3)],
    )


def test_a_retry_passes_over_those_that_declined_but_not_an_offer_that_expired(client, offering):
    offering(item("o", "a", "b", size=5), answer("decline", "o", "a"))
    offering(answer("decline", "o", "b", expired=True), answer("retry", "o"))
    assert offers(client) == [("o", "b", 5)]


@pytest.mark.parametrize("closes", [0, 3])
def test_an_offer_that_expires_leaves_what_its_agent_was_recorded_to_have(client, offering, closes):
    run = item("o", "a", size=8, given={"a": 5})
    offering(run, *map(close, range(1, closes + 1)), answer("retry", "o", content=run))
    assert offers(client) == [("o", "a", 3)]
    offering(answer("decline", "o", "a", expired=True))
    assert rows(client, agent="a") == [("a", "given", 5), ("a", "expired", 3)]


def test_a_correction_does_not_reopen_an_offer_that_is_too_old_to_answer(client, offering):
    offering(item("o", "a", size=5), close(1), close(2), answer("correct", "o", "b", size=1))
    assert offers(client) == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3 * int(os.environ.get("MORE_STORIES", 1))))
def test_restarts_archives_and_loads_change_no_decision(client, server, raw, auditor, seed):
    story, market = ChoosingStory(seed, records=True, remember=12), "m"
    client.create_market(market, story.agents, **story.settings)
    for round_ in range(10):
        before = story.market.seq
        raw.xadd(keys_of(market).events, {"json": json.dumps([story.step()[0] for _ in range(12)])})
        drain(server, market, batch_size=[1, 4, 99][seed % 3], restart=True)
        made = client.decisions(market, after=before)
        assert [each.to_dict() for each in made] == story.decisions[before:]
        auditor.run(market)
        assert client.report(market).violations == []
        for log in client.archive(market, "archive"):
            assert all(each == story.decisions[each["seq"] - 1] for each in replayed(log)[0])
        if round_ % 4 == 3:
            client.export(market, "log")
            market = client.load("log", market=f"m{round_}")


def test_what_an_expiry_leaves_survives_an_export_and_a_load(client, offering):
    offering(item("o", "a", size=8, given={"a": 5}), answer("retry", "o"), close(1))
    client.export("m", "log", period=2)
    client.load("log", market="copy")
    assert [each.size for each in client.offers("copy")] == [3]
