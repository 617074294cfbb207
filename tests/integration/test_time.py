"""What falls due, and what a clock that was ahead leaves behind."""

import time

import msgpack
import pytest

from classfair import Policy
from classfair.operations.scheduling import add_overdue
from classfair.store.keys import keys_of
from tests.support.markets import AGENTS, item
from tests.support.store import drain, gauges

KEYS = keys_of("m")
YEAR = 365 * 86400
TWICE = b"\x83" + b"".join(map(msgpack.packb, ["item", "x", "likes", ["a1"], "item", "y"]))


def types(raw):
    values = [msgpack.unpackb(fields[b"e"]) for _, fields in raw.xrange(KEYS.events)]
    events = [e for value in values for e in (value if isinstance(value, list) else [value])]
    return [(event["type"], event.get("item")) for event in events if "type" in event]


def test_overdue_events_are_added_in_the_order_in_which_they_were_due(client, server, raw, auditor):
    client.create_market("m", AGENTS, policy=Policy(schedule="monthly", answer_within=60))
    client.publish_many("m", [item("early", "a1"), item("late", "b1")])
    drain(server)
    close_at = int(time.time()) - 3600
    for offer in raw.zrange(KEYS.offers, 0, -1):
        raw.zadd(KEYS.offers, {offer: (close_at - (61 if b"early" in offer else 59)) * 1000})
    raw.hset(KEYS.header, "next_close", close_at)
    auditor.survey(["m"])
    assert types(raw) == [("decline", "early"), ("close", None), ("decline", "late")]


@pytest.mark.parametrize("by_hand", [False, True])
def test_a_close_that_is_a_year_too_late_is_planned_again(client, server, raw, auditor, by_hand):
    client.create_market("m", AGENTS, policy=Policy(schedule="monthly"))
    due = client.market_status("m").next_close
    auditor.survey(["m"])
    raw.hincrby(KEYS.header, "next_close", YEAR)
    client.set_policy("m", schedule="monthly") if by_hand else auditor.survey(["m"])
    assert client.market_status("m").next_close == due
    assert add_overdue(server, KEYS) == (0, 0)


def test_a_resend_is_still_known_while_ids_lie_in_the_future(client, server, raw, market):
    raw.xadd(KEYS.events, {"e": msgpack.packb(item("o", "a1"))}, f"{int(time.time() + YEAR)}000-0")
    drain(server)
    for n in range(3):
        client.publish(market, item(f"o{n}", "a1"))
    drain(server)
    assert len({score for _, score in raw.zrange(KEYS.sent, 0, -1, withscores=True)}) == 3
    assert client.market_status(market).clock_jump_seconds > YEAR - 600
    assert gauges(server)["decision_latency_seconds_count", "m"] == 0


def test_only_a_rejected_item_counts_as_one(client, server, raw, market):
    update = {"type": "update", "id": "u", "agent": "nobody", "capacity": 2}
    raw.xadd(KEYS.events, {"e": msgpack.packb([update, item("o", "nobody")])})
    drain(server)
    found = gauges(server)
    assert (found["items_total", "m", "rejected"], found["rejected_items_total", "m"]) == (2, 1)


def test_a_repeated_key_is_refused_and_costs_its_neighbours_nothing(client, server, raw, market):
    raw.xadd(KEYS.events, {"e": b"\x92" + TWICE + msgpack.packb(item("z", "a1"))})
    drain(server)
    assert [each.item for each in client.decisions(market)] == ["z"]
    (rejected,) = client.rejected(market)
    assert rejected.reason == 'the key "item" stands twice in one object'
