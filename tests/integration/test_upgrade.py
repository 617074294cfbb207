"""Markets of earlier formats, and their upgrade. `tests/releases` tries the releases themselves."""

import json
from pathlib import Path

import msgpack
import pytest

from classfair import FormatTooNew, InputError, Policy
from classfair.formats import features_of
from classfair.market.agents.opening import first_period
from classfair.market.settings import new_settings
from classfair.operations.creating import create_market
from classfair.operations.deciding import CommitRefused, MarketWriter
from classfair.operations.restoring import restore
from classfair.schemas.events import Item
from classfair.store.audits.claims import note_audit
from classfair.store.keys import keys_of
from classfair.store.state import leases
from classfair.store.state.header import read_header
from tests.support.markets import AGENTS, item, read_lines
from tests.support.processes import until
from tests.support.store import drain, replayed

KEYS = keys_of("m")


@pytest.fixture(params=[1, 2], ids="format-{}".format)
def was(request):
    return request.param


@pytest.fixture
def old(server, was):
    settings = new_settings(seed=1).model_copy(update={"format": was})
    create_market(server, KEYS, first_period(AGENTS, settings), Policy())
    return "m"


def rules(server, market="m"):
    """The format whose rules decide this period, and the next."""
    roster = restore(server, keys_of(market))[1].roster
    return roster.settings.format, roster.next_settings.format


def close(raw, period):
    raw.xadd(KEYS.events, {"json": json.dumps({"type": "close", "period": period})})


def test_new_markets_and_logs_have_format_3(client, market):
    client.export(market, "log")
    assert (client.market_status(market).format, read_lines(Path("log"))[0]["format"]) == (3, 3)
    assert client.upgrade_market(market) is False
    assert client.market_status(market).backlog_entries == 0


def test_a_market_stays_in_its_format_through_closes_export_and_load(client, server, raw, old, was):
    close(raw, 1)
    drain(server)
    client.export(old, "log")
    client.load("log", market="copy")
    assert [(client.market_status(m).format, rules(server, m)) for m in (old, "copy")] == [
        (was, (was, was))
    ] * 2
    assert client.create_market(old, AGENTS) is False


def test_the_new_rules_begin_with_the_period_after_the_upgrade(client, server, raw, old, was):
    close(raw, 1)  # Still in the backlog, so period 2 opens under the old rules.
    assert [client.upgrade_market(old) for _ in range(2)] == [True, False]
    assert client.market_status(old).format == 3
    drain(server, batch_size=1, restart=True)
    assert rules(server) == (was, 3)
    close(raw, 2)
    drain(server)
    assert rules(server) == (3, 3)
    assert list(client.rejected(old)) == []


LATER_FIELDS = {"attempt": "try", "attributes": {}, "except": [], "at": "2026-11-30T14:30:00Z"}
LATER_FIELDS |= {"history": True, "by": "dispatcher", "except_classes": []}
WITH_A_SETTING = {"stops": 2, "crate": 2, "given": {}, "page": "p"}


def test_an_item_may_have_a_later_formats_field_from_the_upgrade_on(client, server, raw, old, was):
    assert {*LATER_FIELDS, *WITH_A_SETTING} == features_of(Item).keys()
    lacking = [key for key in LATER_FIELDS if not features_of(Item)[key].is_in(was)]
    items = [item(key, "a1") | {key: LATER_FIELDS[key]} for key in lacking]
    advice = f'and this market has format {was}: run "classfair upgrade" first'
    for each in [*items, *(item(key, "a1") | {key: own} for key, own in WITH_A_SETTING.items())]:
        with pytest.raises(InputError, match=advice):
            client.publish_many(old, [*(item(n, "a1") for n in range(1500)), each])
    assert raw.xlen(KEYS.events) == 0

    raw.xadd(KEYS.events, {"json": json.dumps(items)})
    client.upgrade_market(old)
    client.publish_many(old, items)
    drain(server)
    assert [each.reason.endswith(advice) for each in client.rejected(old)] == [True] * len(items)
    assert [(d.item, d.period) for d in client.decisions(old)] == [(key, 1) for key in lacking]


def test_records_are_refused_before_they_are_sent(client, raw, old):
    for call in (
        lambda: client.correct(old, "o", "a1", 1),
        lambda: client.retry(old, "o"),
        lambda: client.decline(old, "o", "a1", size=0.5),
        lambda: client.cancel(old, "o", by="Ann"),
        lambda: client.publish(old, {"type": "retry", "id": "r", "item": "o"}),
        lambda: client.pause(old, "a1", by="Ann"),
        lambda: client.close_period(old, by="Ann"),
        lambda: client.apply_roster(old, AGENTS[1:], by="Ann"),
    ):
        with pytest.raises(InputError, match='run "classfair upgrade" first'):
            call()
    assert raw.xlen(KEYS.events) == 0


def test_an_update_with_a_bare_place_advises_the_upgrade(client, old, matcher):
    with pytest.raises(InputError, match='run "classfair upgrade" first'):
        client.update_agent(old, "a1", lat=52, lon=0)


def test_an_upgrade_voids_the_lease_and_a_writer_with_a_cache(client, server, old):
    leases.claim(server, "first", [old])
    writer = MarketWriter(server, old, "first")
    client.upgrade_market(old)
    assert client.market_status(old).matcher is None
    leases.claim(server, "first", [old])
    with pytest.raises(CommitRefused, match="format"):
        writer.step()


def test_a_running_matcher_and_follower_carry_on_through_an_upgrade(client, old, matcher):
    first = client.allocate(old, item("1", "a1"))
    following = client.decisions(old, follow=True)
    assert next(following) == first
    client.upgrade_market(old)
    assert client.allocate(old, item("1", "a1")) == first
    assert client.allocate(old, item("2", "a1")) == next(following)


@pytest.mark.parametrize("upgraded", [False, True])
def test_a_producers_copy_of_the_upgrade_is_rejected(client, server, raw, old, was, upgraded):
    if upgraded:
        client.upgrade_market(old)
    upgrade = {"type": "upgrade", "format": 3}
    raw.xadd(KEYS.events, {"e": msgpack.packb(upgrade)})
    raw.xadd(KEYS.events, {"json": json.dumps([upgrade])})
    drain(server)
    assert ["classfair upgrade" in each.reason for each in client.rejected(old)] == [True] * 2
    client.export(old, "log")
    client.load("log", market="copy")
    assert rules(server) == rules(server, "copy") == (was, 3 if upgraded else was)
    assert client.market_status("copy").format == (3 if upgraded else was)


@pytest.mark.parametrize("decided", [False, True])
def test_an_upgrade_survives_export_and_load(client, server, old, was, decided):
    client.publish(old, item("1", "a1"))
    client.upgrade_market(old)
    client.publish(old, item("2", "a1"))
    if decided:
        drain(server)
    client.export(old, "log")
    client.load("log", market="copy")
    assert client.market_status("copy").format == 3
    for market in (old, "copy"):
        drain(server, market)
    assert rules(server, "copy") == (was, 3)
    assert list(client.decisions("copy")) == list(client.decisions(old))
    assert client.market_status("copy").rejected == 0


def test_the_period_of_an_upgrade_is_audited_archived_and_replayed(
    client, server, raw, old, auditor
):
    client.publish(old, item("1", "a1"))
    drain(server)
    auditor.run(old)
    client.upgrade_market(old)
    client.publish(old, item("2", "b1"))
    close(raw, 1)
    drain(server)
    auditor.run(old)
    (log,) = client.archive(old, "archive")
    made, replay = replayed(log)
    assert (len(made), client.report(old, period=1).items, replay.market.settings.format) == (
        2,
        2,
        3,
    )


def test_a_log_whose_market_moves_to_an_unknown_format_is_refused(client, server, old):
    client.upgrade_market(old)
    drain(server)
    client.export(old, "log")
    text = Path("log").read_text()
    Path("log").write_text(text.replace('"upgrade", "format": 3', '"upgrade", "format": 99'))
    with pytest.raises(FormatTooNew, match=r"log line \d+: its market is in format 99"):
        replayed("log")


def test_nothing_is_written_to_a_market_whose_format_has_moved_on(client, server, market, raw):
    client.publish(market, item("1", "a1"))
    writer, header = MarketWriter(server, market, None), server.perform(read_header(KEYS))
    raw.hset(KEYS.header, "format", 99)
    before = {key: raw.dump(key) for key in raw.scan_iter()}
    with pytest.raises(CommitRefused, match="format"):
        writer.step()
    note_audit(server, header, "an error")
    assert {key: raw.dump(key) for key in raw.scan_iter()} == before


def test_a_matcher_gives_up_the_lease_of_a_format_that_it_does_not_know(
    client, market, raw, matcher
):
    client.allocate(market, item("1", "a1"))
    raw.hset(KEYS.header, "format", 99)
    until(lambda: market not in matcher.keeper.held)
    assert not raw.exists(KEYS.lease)


def test_a_later_format_can_let_our_producers_in(client, market, raw):
    raw.hset(KEYS.header, mapping={"format": 99, "oldest_producer": 3})
    client.publish(market, item("1", "a1"))
    assert raw.xlen(KEYS.events) == 1


def test_repeated_keys_and_clock_entries_mean_what_they_did_until_the_upgrade(
    client, server, raw, old
):
    def add(name):
        fields = ["item", "x", "likes", ["a1"], "item", name]
        raw.xadd(KEYS.events, {"e": b"\x83" + b"".join(map(msgpack.packb, fields))})
        raw.xadd(KEYS.events, {"clock": 5})

    add("taken")
    client.upgrade_market(old)
    add("refused")
    drain(server)
    assert ["stands twice" in each.reason for each in client.rejected(old)] == [False, True]
    client.export(old, "log.jsonl")
    assert [each["item"] for each in replayed("log.jsonl")[0]] == ["taken"]
