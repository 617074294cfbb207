import json
from pathlib import Path

import msgpack
import pytest

from classfair import CheckFailed, FormatTooNew, InputError, MarketExists
from tests.support.markets import EVERY_ALGORITHM, decide, item, random_market, read_lines
from tests.support.store import drain, replayed

AGENTS, ITEMS = random_market(6, items=200)


@pytest.fixture
def live(client, server, raw):
    """Makes a market that has seen duplicates and rubbish too, decided in small batches."""

    def make(algorithm="equal-filling-ocs", items=ITEMS):
        client.create_market("m", AGENTS, algorithm=algorithm, seed=1)
        client.publish_many("m", [*items[:50], ITEMS[0], item("x", "zz")])
        raw.xadd("classfair:{m}:events", {"e": b"\xc1 rubbish"})
        raw.xadd("classfair:{m}:events", {"e": msgpack.packb([[ITEMS[99]], *items[50:]])})
        drain(server, batch_size=17)

    return make


def rewrite(path, edit):
    records = read_lines(Path(path))
    edit(records)
    Path(path).write_text("".join(json.dumps(record) + "\n" for record in records))


def alter_decision(records):
    next(r for r in records if r.get("decision", {}).get("seq") == 77)["decision"]["shares"] = {
        "a0": 0.5
    }


@pytest.mark.parametrize("algorithm", EVERY_ALGORITHM)
def test_replay_gives_the_live_decisions_bit_for_bit(client, live, algorithm):
    live(algorithm)
    client.export("m", "log.jsonl")
    assert replayed("log.jsonl")[0] == [decision.to_dict() for decision in client.decisions("m")]


@pytest.mark.parametrize("name", ["log.jsonl", "log.jsonl.gz", "log.msgpack", "log.msgpack.gz"])
def test_every_form_replays_and_is_caught_when_truncated(client, live, name):
    live("equal-filling")
    assert client.export("m", name) == len(replayed(name)[0]) == 200
    data = Path(name).read_bytes()
    ends = [len(data) // 2, len(data) - 3, data.rindex(b"\n", 0, -1) + 1]
    for end in ends:
        Path(name).write_bytes(data[:end])
        with pytest.raises(InputError, match="truncated"):
            replayed(name)


def test_one_altered_decision_is_named(client, live):
    live()
    client.export("m", "log")
    rewrite("log", alter_decision)
    with pytest.raises(CheckFailed, match=r'log line \d+: decision 77, on item "o76", differs'):
        replayed("log")


def test_a_record_removed_from_the_middle_is_noticed(client, live):
    live()
    client.export("m", "log")
    rewrite("log", lambda records: records.remove({"event": item("x", "zz")}))
    with pytest.raises(InputError, match="added to the log, or removed"):
        replayed("log")


def test_a_log_of_a_newer_format_is_refused_by_name(client, live):
    live()
    client.export("m", "log")
    rewrite("log", lambda records: records[0].update(format=99, novelty=True))
    with pytest.raises(FormatTooNew, match="log is in format 99"):
        replayed("log")


def test_replay_can_ask_what_if_and_stop_early(client, live):
    live()
    client.export("m", "log")
    decisions, replay = replayed("log", {"algorithm": "balance"}, until=120)
    expected = decide(AGENTS, ITEMS[:120], "balance")
    assert decisions == [decision.to_dict() for decision in expected.decisions]
    assert replay.reports[-1].classes == expected.report().classes


def test_a_loaded_market_carries_on_where_the_log_stopped(client, server, live, raw):
    live(items=ITEMS[:100])
    client.publish_many("m", ITEMS[100:150])
    before = client.market_status("m")
    client.export("m", "log.msgpack")
    raw.flushall()
    assert client.load("log.msgpack") == "m"
    assert client.market_status("m") == before
    client.publish_many("m", ITEMS)
    drain(server)
    assert list(client.decisions("m")) == decide(AGENTS, ITEMS, "equal-filling-ocs").decisions


def test_a_log_that_does_not_replay_is_not_loaded_at_all(client, live, raw):
    live()
    client.export("m", "log")
    with pytest.raises(MarketExists):
        client.load("log")
    rewrite("log", alter_decision)
    with pytest.raises(CheckFailed, match="does not replay"):
        client.load("log", market="copy")
    assert raw.keys("classfair:{copy}*") == []


@pytest.mark.parametrize("name", ["log.jsonl.gz", "log.msgpack.gz"])
def test_a_log_is_read_however_well_it_compresses(client, server, market, name):
    client.publish_many("m", [item(n, "a1", meta="x" * 50_000) for n in range(60)])
    drain(server)
    client.export("m", name)
    assert len(replayed(name)[0]) == 60
    client.load(name, market="copy")
    assert list(client.decisions("copy")) == list(client.decisions("m"))


def test_a_log_is_read_after_a_shell_has_saved_it_as_utf_16(client, live):
    live()
    client.export("m", "log")
    text = Path("log").read_text()
    Path("log").write_text(text, encoding="utf-16")
    assert len(replayed("log")[0]) == 200
    Path("log").write_bytes(text.encode().replace(b'"o76"', b'"\xff"'))
    with pytest.raises(InputError, match=r"line \d+: this is not UTF-8"):
        replayed("log")


def test_a_period_that_opens_with_nobody_is_read(client, matcher):
    client.create_market("m", AGENTS[:1])
    client.leave("m", AGENTS[0]["agent"])
    client.close_period("m")
    client.allocate("m", item("o"))
    client.export("m", "log", period=2)
    assert len(replayed("log")[0]) == 1
    client.load("log", market="copy")
