import json

import msgpack
import numpy as np
import pytest

from classfair import FormatTooNew, ServerRefused
from classfair.matching import ALGORITHMS
from classfair.operations.deciding import CommitRefused, MarketWriter
from classfair.operations.restoring import restore
from classfair.store.state import leases
from classfair.store.streams import events, inbox
from tests.support.markets import AGENTS, EVERY_ALGORITHM, decide, item, random_market
from tests.support.store import drain

EVENTS, DECISIONS, REJECTED = (f"classfair:{{m}}:{n}" for n in ("events", "decisions", "rejected"))


def everything(raw):
    return {key: raw.dump(key) for key in raw.scan_iter()}


@pytest.mark.parametrize("algorithm", EVERY_ALGORITHM)
@pytest.mark.parametrize(("batch_size", "restart"), [(7, True), (64, False)])
def test_batches_and_restarts_change_no_decision(client, server, algorithm, batch_size, restart):
    agents, items = random_market(1, agents=70)
    client.create_market("m", agents, algorithm=algorithm, seed=1)
    for some in (items[:1], items[1:200], items[200:]):
        client.publish_many("m", some)
    drain(server, batch_size=batch_size, restart=restart)
    assert list(client.decisions("m")) == decide(agents, items, algorithm).decisions


def test_any_program_can_publish_with_xadd_and_read_the_decisions(market, server, raw):
    raw.xadd(EVENTS, {"json": json.dumps(item("o1", "a2", meta={"kg": 3}))})
    raw.xadd(EVENTS, {"e": msgpack.packb([item("o2", "a2"), {"item": "o3", "tags": ["fresh"]}])})
    drain(server)
    assert [d for _, fields in raw.xrange(DECISIONS) for d in msgpack.unpackb(fields[b"d"])] == [
        {"seq": 1, "period": 1, "item": "o1", "shares": {"a2": 1}, "meta": {"kg": 3}},
        {"seq": 2, "period": 1, "item": "o2", "shares": {}},
        {"seq": 3, "period": 1, "item": "o3", "shares": {"b1": 1}},
    ]


def test_bad_events_are_rejected_with_their_reason_and_the_market_goes_on(
    market, client, server, raw
):
    raw.xadd(EVENTS, {"e": b"\xc1"})
    raw.xadd(EVENTS, {"other": "field"})
    raw.xadd(EVENTS, {"json": json.dumps([item("o1", "zz"), 5, item("o1", "a1")])})
    drain(server)
    rejected = [fields for _, fields in raw.xrange(REJECTED)]
    assert [fields[b"reason"].decode()[:21] for fields in rejected] == [
        "not valid MessagePack",
        "an entry needs exactl",
        'no agent "zz"',
        "an event must be an o",
    ]
    assert (rejected[0][b"event"], json.loads(rejected[2][b"event"])) == (b"\xc1", item("o1", "zz"))
    assert [decision.item for decision in client.decisions(market)] == ["o1"]


def test_one_entry_may_hold_more_events_than_a_batch(market, client, server, raw):
    raw.xadd(EVENTS, {"e": msgpack.packb([item(f"o{n}", "a1") for n in range(12_000)])})
    drain(server)
    status = client.market_status(market)
    assert (status.matched, status.unmatched, status.backlog_entries) == (2, 11_998, 0)


@pytest.mark.parametrize("guard", ["lease", "cursor", "uid"])
def test_a_stale_writer_commits_nothing(market, client, server, raw, guard):
    leases.claim(server, "first", [market])
    writer = MarketWriter(server, market, "first")
    if guard == "uid":
        client.delete_market(market)
        client.create_market(market, AGENTS)
        leases.claim(server, "first", [market])
    client.publish(market, item("o1", "a1"))
    if guard == "lease":
        leases.release(server, "first", [market])
        leases.claim(server, "second", [market])
    if guard == "cursor":
        drain(server)
    before = everything(raw)
    with pytest.raises(CommitRefused, match=guard):
        writer.step()
    assert everything(raw) == before


def test_nothing_is_committed_on_events_that_the_server_has_lost(market, client, server, raw):
    client.publish_many(market, [item("o1", "a1"), item("o2", "a1")])
    writer = MarketWriter(server, market, None, batch_size=1)
    writer.step()
    raw.xtrim(EVENTS, 0, approximate=False)
    with pytest.raises(CommitRefused, match="entry"):
        writer.step()


def test_a_batch_that_spans_a_failover_is_not_committed(market, client, server, raw, monkeypatch):
    monkeypatch.setattr(events, "READ_ENTRIES", 3)
    for name in ("kept", "also kept", "lost"):
        client.publish(market, item(name, "a1"))
    writer, real = MarketWriter(server, market, None, batch_size=2), inbox.read_entries

    def fail_over_after_reading(*arguments):
        monkeypatch.setattr(inbox, "read_entries", real)
        found = real(*arguments)
        client.publish(market, item("new", "a1"))
        raw.xdel(EVENTS, found[0][-1][0])
        return found

    monkeypatch.setattr(inbox, "read_entries", fail_over_after_reading)
    monkeypatch.setattr(inbox, "decode_entries", decode_all)
    with pytest.raises(CommitRefused, match="entry"):
        while writer.behind:
            writer.step()
    assert "lost" not in [decision.item for decision in client.decisions(market)]


def decode_all(raws, enough, header):
    return events.decode_entries(raws, enough + 1, header)


def test_a_commit_that_would_fail_halfway_writes_nothing(market, client, server, raw):
    raw.set(REJECTED, "not a stream")
    client.publish_many(market, [item("o1", "a1"), item("o2", "zz")])
    before = everything(raw)
    with pytest.raises(ServerRefused, match="rejected is a string"):
        drain(server)
    assert everything(raw) == before


def test_a_commit_writes_only_what_it_changed_and_the_state_stays_small(client, server, raw):
    client.create_market("m", [{"agent": f"a{n}", "class": "A"} for n in range(3000)])
    client.publish_many("m", [item(n, f"a{n}") for n in range(400)])
    drain(server, batch_size=1)
    full, *patches = map(len, raw.lrange("classfair:{m}:ledger", 0, -1))
    assert max(patches) < 100 < sum(patches) < full
    assert [agent.load for agent in client.agents("m")] == [1] * 400 + [0] * 2600


def test_a_market_of_a_newer_format_is_refused_by_name(market, client, server, raw):
    raw.hset("classfair:{m}:market", "format", 99)
    for attempt in (lambda: drain(server), lambda: client.publish(market, item("o", "a1"))):
        with pytest.raises(FormatTooNew, match='market "m" is in format 99'):
            attempt()
    assert "format 99" in client.status().unreadable["m"]


def test_a_ledger_is_saved_whatever_numbers_an_algorithm_stores(client, server, monkeypatch):
    class Counting(ALGORITHMS["greedy"]):
        def __init__(self, ledger, settings):
            super().__init__(ledger, settings)
            self.by_agent, self.by_class = ledger.by_agent("seen"), ledger.by_class("seen")

        def decide(self, likes, seq):
            self.by_agent[likes[0]] = self.by_class[0] = np.int64(seq)
            return {}

    monkeypatch.setitem(ALGORITHMS, "counting", Counting)
    client.create_market("own", AGENTS, algorithm="counting")
    writer = MarketWriter(server, "own", None, batch_size=1)
    client.publish_many("own", [item("o1", "a1"), item("o2", "a1")])
    assert [writer.step(), writer.step()] == [1, 1]
    algorithm = restore(server, writer.keys)[1].algorithm
    assert max(algorithm.by_agent) == algorithm.by_class[0] == 2.0
