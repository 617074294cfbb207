import json
from pathlib import Path

import pytest

from classfair import CheckFailed, Dropped, InputError
from classfair.store.keys import keys_of
from tests.support.markets import item
from tests.support.store import drain, replayed

KEYS = keys_of("m")


@pytest.fixture
def day(client, server, market, raw):
    """Runs one period. Its close shares an entry with events on both sides of it."""

    def run(*items, then=()):
        close = {"type": "close", "period": client.market_status(market).period}
        raw.xadd(KEYS.events, {"json": json.dumps([*items, close, *then])})
        drain(server)

    return run


def test_each_archive_replays_on_its_own(client, day, auditor):
    day(item("1", "a1", "b1"), {"type": "pause", "id": "p", "agent": "a2"}, then=[item("2")])
    day(item("1", "a1", "b1"), item("3", "a1", "a2", "b1"), item("x", "zz"))
    live = [decision.to_dict() for decision in client.decisions("m")]
    auditor.run("m")
    first, second = client.archive("m", "old")
    assert (replayed(first)[0], replayed(second)[0]) == (live[:1], live[1:])
    assert replayed(second)[1].reports[-1].classes == client.report("m", period=2).classes
    assert (list(client.decisions("m")), list(client.rejected("m"))) == ([], [])
    assert client.market_status("m").backlog_entries == 0


def test_a_reader_whose_position_was_dropped_gets_an_error(client, day, auditor):
    day(item("1", "a1"), item("2", "a1"), then=[item("3", "a1")])
    auditor.run("m")
    client.archive("m", "old")
    for place in ({"after": 0}, {"after": 1}, {"period": 1}):
        with pytest.raises(Dropped):
            list(client.decisions("m", **place))
    assert [decision.seq for decision in client.decisions("m", after=2)] == [3]


def test_a_reader_that_is_overtaken_by_a_drop_gets_an_error(client, day, auditor):
    day(*(item(n) for n in range(3000)))
    reading = client.decisions("m")
    next(reading)
    auditor.run("m")
    client.archive("m", "old")
    with pytest.raises(Dropped):
        list(reading)


def test_an_item_retried_after_its_period_was_dropped_gets_its_first_decision(
    client, day, auditor, request
):
    day(item("1", "a1", meta="kept"))
    first = client.decision("m", "1")
    auditor.run("m")
    client.archive("m", "old")
    client.export("m", "rest.jsonl")
    client.load("rest.jsonl", market="copy")
    request.getfixturevalue("matcher")
    assert [client.allocate(m, item("1", "a1", meta="kept")) for m in ("m", "copy")] == [first] * 2


def test_nothing_is_dropped_before_its_final_audit_or_without_a_saved_log(client, day, auditor):
    day(item("1", "a1"))
    with pytest.raises(CheckFailed, match="final audit"):
        client.archive("m", "old")
    auditor.run("m")
    Path("old").write_text("a file, not a folder")
    with pytest.raises(InputError, match="cannot make the folder"):
        client.archive("m", "old")
    assert client.market_status("m").first_period == 1


@pytest.mark.parametrize("stream", [KEYS.decisions, KEYS.rejected, KEYS.events])
def test_nothing_is_dropped_until_every_consumer_group_has_acknowledged_it(
    client, day, auditor, raw, stream
):
    day(item("1", "a1"), item("2", "zz"))
    raw.xgroup_create(stream, "vans", "0")
    auditor.run("m")
    with pytest.raises(CheckFailed, match='consumer group "vans"'):
        client.archive("m", "old")
    ((_, ((entry_id, _),)),) = raw.xreadgroup("vans", "one", {stream: ">"})
    with pytest.raises(CheckFailed, match='consumer group "vans"'):
        client.archive("m", "old")
    raw.xack(stream, "vans", entry_id)
    assert len(client.archive("m", "old")) == 1


def test_a_policy_keeps_the_keys_from_growing(client, day, auditor, raw):
    client.set_policy("m", keep=1)
    sizes = []
    for period in range(1, 9):
        day(item(f"o{period}", "a1"), item("x", "zz"))
        auditor.run("m")
        sizes.append(
            [len(raw.keys()), *map(raw.xlen, (KEYS.events, KEYS.decisions, KEYS.rejected))]
        )
    assert sizes[2:] == [sizes[2]] * 6
    assert len(list(Path("archive/m").iterdir())) == 7
    assert client.report("m", period=1).usw == 1
    client.delete_market("m")
    assert raw.keys("classfair:{*") == []


def test_status_says_what_holds_retention_up(client, day, auditor, raw):
    client.set_policy("m", keep=0)
    day(item("1", "a1"))
    raw.xgroup_create(KEYS.decisions, "vans", "0")
    auditor.run("m")
    status = client.market_status("m")
    assert '"vans"' in status.retention_hold and status.audit_error is None
