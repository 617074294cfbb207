import json
from pathlib import Path

import pytest

from classfair import CheckFailed, Dropped, InputError
from classfair.operations.exporting import export
from classfair.services.cli import items
from classfair.store.keys import keys_of
from tests.support.markets import item
from tests.support.store import drain, replayed

KEYS = keys_of("m")


@pytest.fixture
def day(client, server, market, raw):
    """Runs one period. Its close shares an entry with events on both sides of it."""

    def run(*events, then=()):
        close = {"type": "close", "period": client.market_status(market).period}
        raw.xadd(KEYS.events, {"json": json.dumps([*events, close, *then])})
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


def test_a_period_that_is_closed_again_after_a_restore_keeps_both_archives(
    client, day, auditor, raw
):
    snapshot = {key: raw.dump(key) for key in raw.scan_iter()}

    def restore_and_archive(count):
        raw.flushall()
        for key, value in snapshot.items():
            raw.restore(key, 0, value)
        day(*(item(n, "a1") for n in range(count)))
        auditor.run("m")
        return client.archive("m", "old")[0]

    paths = [restore_and_archive(count) for count in (53, 3, 53, 3)]
    assert [len(replayed(path)[0]) for path in paths] == [53, 3, 53, 3]
    assert sorted(Path("old/m").iterdir()) == paths[:2] == paths[2:]


def test_an_archive_that_cannot_be_read_is_neither_replaced_nor_trusted(client, day, auditor, raw):
    day(item("1", "a1"))
    auditor.run("m")
    uid = raw.hget(KEYS.header, "identity").decode()
    Path("old/m").mkdir(parents=True)
    (damaged := Path(f"old/m/period-000001-{uid[:8]}.jsonl.gz")).write_text("damaged")
    (path,) = client.archive("m", "old")
    assert (damaged.read_bytes(), len(replayed(path)[0])) == (b"damaged", 1)


def test_archiving_works_when_the_memory_is_full(client, day, auditor, raw):
    day(*(item(n, "a1") for n in range(300)))
    first = client.decision("m", "299")
    auditor.run("m")
    raw.config_set("maxmemory", 1)
    assert len(client.archive("m", "old")) == 1
    assert client.decision("m", "299") == first


@pytest.fixture
def racing(client, server, day, auditor):
    """Exports, while retention drops all but `keep` of three closed periods."""
    for period in range(3):
        day(*(item(f"{period}-{n}", "a1") for n in range(1001 if period < 2 else 1)))
    auditor.run("m")

    def run(path, keep, period=None):
        return export(server, KEYS, path, period, lambda _: client.archive("m", "old", keep=keep))

    return run


@pytest.mark.parametrize("path", ["log", "-"])
def test_an_export_that_retention_overtakes_holds_what_is_left(racing, path, capfdbinary):
    assert racing(path, keep=1) == 1
    if path == "-":
        Path("log").write_bytes(capfdbinary.readouterr().out)
    assert [decision["item"] for decision in replayed("log")[0]] == ["2-0"]


def test_an_export_of_one_period_fails_only_if_that_period_is_dropped(racing):
    assert racing("log", keep=2, period=2) == len(replayed("log")[0]) == 1001
    with pytest.raises(Dropped, match="period 2"):
        racing("other", keep=0, period=2)
    assert not Path("other").exists()


def test_decisions_says_when_it_leaves_dropped_periods_out(client, day, auditor, url, capsys):
    day(item("1", "a1"), item("2", "a1"), then=[item("3", "a1")])
    auditor.run("m")

    def warning(**options):
        items.decisions("m", redis=url, **options)
        return capsys.readouterr().err

    assert "left out" not in warning()
    client.archive("m", "old")
    for options in ({}, {"csv": Path("d.csv")}):
        assert "decisions 1 to 2 are left out" in warning(**options)
    assert warning(after=2) == warning(period=2) == ""


@pytest.mark.parametrize(("left", "backlog"), [(0, 0), (2, 0), (3, 0), (2, 5)])
def test_trimmed_events_are_reported_as_that(client, server, market, auditor, raw, left, backlog):
    raw.xadd(KEYS.events, {"json": json.dumps({"type": "pause", "id": "p", "agent": "a2"})})
    for n in range(3):
        client.publish("m", item(n, "a1"))
    drain(server)
    raw.xtrim(KEYS.events, left, approximate=False)
    for n in range(backlog):
        client.publish("m", item(f"late{n}"))
    for attempt in (lambda: auditor.run("m"), lambda: client.export("m", "log")):
        with pytest.raises(CheckFailed, match=rf"{{m}}:events was trimmed.* {4 - left} of its"):
            attempt()
