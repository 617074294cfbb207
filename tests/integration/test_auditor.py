import msgpack
import pytest

from classfair import CheckFailed, NotAudited
from classfair.operations.auditing import Audits, LiveAudit
from classfair.store.audits import reports
from classfair.store.audits.queue import AuditQueue
from classfair.store.keys import keys_of
from classfair.store.state.header import read_header
from tests.support.markets import AGENTS, PAPER, decide, item, random_market
from tests.support.store import drain, gauges

KEYS = keys_of("m")


def test_there_is_no_report_before_the_first_audit(client, market):
    with pytest.raises(NotAudited):
        client.report(market)


@pytest.mark.parametrize("algorithm", PAPER)
def test_audits_along_the_way_end_in_the_report_of_the_whole(client, server, auditor, algorithm):
    agents, items = random_market(2)
    client.create_market("m", agents, algorithm=algorithm, seed=1)
    for start in (0, 100, 200):
        client.publish_many("m", [*items[start : start + 100], items[0], item("x", "zz")])
        drain(server, batch_size=33)
        auditor.run("m")
    report, expected = client.report("m", wait=True), decide(agents, items, algorithm).report()
    assert (report.market, report.seq) == ("m", 300)
    assert (
        report.model_copy(
            update=dict.fromkeys(
                ["market", "audited_at", "opened_at", "first_item_at", "last_item_at"]
            )
        )
        == expected
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [({"shares": {"b1": 1}}, "does not like"), ({"item": "other"}, 'should be on item "o1"')],
)
def test_the_auditor_does_not_trust_the_matcher(
    client, server, market, raw, auditor, change, message
):
    client.publish(market, item("o1", "a1"))
    drain(server)
    forged = client.decision(market, "o1").to_dict() | change
    raw.delete(KEYS.decisions)
    raw.xadd(KEYS.decisions, {"d": msgpack.packb([forged])}, id="1-0")
    with pytest.raises(CheckFailed, match=message):
        auditor.run(market)
    assert message in client.market_status(market).audit_error
    assert gauges(server)["audit_failing", "m"] == 1


def test_an_older_report_never_replaces_a_newer_one(client, server, market, auditor):
    header = server.perform(read_header(KEYS))
    slow = LiveAudit(server, header, 1)
    client.publish(market, item("o1", "a1"))
    drain(server)
    auditor.run(market)
    assert not reports.save_report(server, header, slow.report(header), header.cursor, None)
    assert client.report(market).seq == 1


def test_the_cache_notices_a_market_that_was_created_again(client, server, market, auditor):
    for likes in ("a1", "b1"):
        client.delete_market(market)
        client.create_market(market, AGENTS)
        client.publish(market, item("o1", likes))
        drain(server)
        auditor.run(market)
    assert [figures.value for figures in client.report(market).classes.values()] == [0, 1]


def test_the_cache_notices_a_market_that_was_rolled_back(client, server, market, raw, auditor):
    backup = {key: raw.dump(key) for key in raw.scan_iter()}
    for likes in ("a1", "b1"):
        last = raw.xrevrange(KEYS.events, count=1)
        raw.flushall()
        for key, value in backup.items():
            raw.restore(key, 0, value)
        later = int(last[0][0].split(b"-")[0]) + 1 if last else 1
        raw.xadd(KEYS.events, {"e": msgpack.packb(item("o1", likes))}, id=f"{later}-0")
        drain(server)
        auditor.run(market)
    assert [figures.value for figures in client.report(market).classes.values()] == [0, 1]


@pytest.mark.parametrize(("cache_bytes", "items"), [(10**6, 2), (0, None)])
def test_a_repeated_audit_reads_only_what_is_new(client, server, market, raw, cache_bytes, items):
    audits = Audits(server, cache_bytes)
    client.publish(market, item("o1", "a1"))
    drain(server)
    audits.run(KEYS)
    client.publish(market, item("o2", "b1"))
    drain(server)
    raw.xdel(KEYS.decisions, "1-0")
    if items:
        audits.run(KEYS)
        assert client.report(market).items == items
    else:
        with pytest.raises(CheckFailed, match="decision 1"):
            audits.run(KEYS)


def test_at_most_one_audit_waits_for_each_market(url, raw):
    for _ in range(3):
        AuditQueue(url).offer(["m", "m-2"], timeout=60)
    assert raw.llen("rq:queue:classfair-audits") == 2


def test_every_gauge_of_the_contract_is_exported(client, server, market, auditor):
    client.publish_many(market, [item("1", "a1", "b1"), item("2"), item("2"), item("3", "zz")])
    drain(server)
    auditor.run(market)
    client.publish(market, item("4", "a1"))
    drain(server)
    client.publish(market, item("5", "a1"))
    found = gauges(server)
    assert found.pop(("audit_timestamp_seconds", "m")) == client.report("m").audited_at.timestamp()
    ratios = {"usw": 1, "cef": 0, "cef1": 1, "cprop": 0, "cmms": 1}
    outcomes = {"matched": 2, "unmatched": 1, "duplicate": 1, "rejected": 1}
    expected = {
        **{("fairness_ratio", "m", measure): ratio for measure, ratio in ratios.items()},
        **{("fairness_floor", "m", measure): 0.5 for measure in ("usw", "cef1", "cmms")},
        **{("items_total", "m", outcome): count for outcome, count in outcomes.items()},
        ("class_value", "A", "m"): 1,
        ("class_proportional_share", "B", "m"): 0.5,
        ("non_wasteful", "m"): 1,
        ("backlog_entries", "m"): 1,
        ("unaudited_items", "m"): 1,
        ("decision_latency_seconds_bucket", "+Inf", "m"): 3,
    }
    assert expected.items() <= found.items()
    assert ("fairness_floor", "m", "cef") not in found


def test_a_class_name_stays_text_in_a_label(client, server, auditor):
    name = 'a"} 1\n\\b{'
    client.create_market("m", [{"agent": "a", "class": name}])
    auditor.run("m")
    assert gauges(server)["class_value", name, "m"] == 0


def test_a_deleted_market_leaves_no_series_and_no_keys(client, server, market, raw, auditor):
    client.publish_many(market, [item("1", "a1"), item("2", "zz")])
    drain(server)
    auditor.run(market)
    client.delete_market(market)
    assert [key for key in gauges(server) if "m" in key] == []
    assert raw.keys("classfair:{*") == []
