"""What a webhook's message says, and its id."""

import hashlib
import json
from datetime import UTC, datetime, timedelta

from classfair import Decision, Policy
from classfair.operations.notifying import Outbox
from classfair.store.keys import keys_of
from tests.support.markets import AGENTS, item
from tests.support.store import drain

KEYS = keys_of("m")


def body(outbox, done=True):
    message = outbox.next()
    if done:
        outbox.done(message)
    return json.loads(message.body)


def test_the_body_names_the_market_the_unit_the_event_and_the_deadline(client, server, matcher):
    client.create_market("m", AGENTS, unit="kg", policy=Policy(answer_within=3600))
    outbox, first = Outbox(server, KEYS, "r"), client.allocate("m", item("o", "a1", "b1", size=1))
    (row,) = client.deliveries("m").deliveries
    assert Decision.model_validate_json(outbox.next().body) == first
    told = body(outbox)
    assert row.answer_by - datetime.fromisoformat(told.pop("timestamp")) == timedelta(hours=1)
    added = {"type": "item.decided", "market": "m", "unit": "kg"}
    assert told == first.to_dict() | added | {"answer_by": row.to_dict()["answer_by"]}

    client.decline("m", "o", row.agent)
    told = body(outbox)
    assert (told["type"], told["replaces"], "answer_by" in told) == ("item.declined", 1, True)
    client.cancel("m", "o")
    told = body(outbox)
    assert (told["type"], "answer_by" in told) == ("item.cancelled", False)
    assert datetime.fromisoformat(told["timestamp"]) <= datetime.now(UTC)

    client.allocate("m", item("p", "a1", size=1))
    for has_deadline in (True, False):
        client.close_period("m")
        assert ("answer_by" in body(outbox, done=False)) == has_deadline


def test_the_id_is_that_of_the_release_whatever_the_rest_of_the_body_says(client, server, raw):
    client.create_market("m", AGENTS, policy=Policy(answer_within=3600))
    client.publish("m", item("o", "a1", meta={"note": "é"}))
    drain(server)
    released = '{"seq": 1, "period": 1, "item": "o", "shares": {"a1": 1}, "meta": {"note": "é"}}'
    first = Outbox(server, KEYS, "r").next()
    assert first.id.endswith(f"_1_{hashlib.sha256(released.encode()).hexdigest()[:8]}")
    raw.delete(KEYS.offers)
    again = Outbox(server, KEYS, "r").next()
    assert (again.id, "answer_by" in first.body, "answer_by" in again.body) == (
        first.id,
        True,
        False,
    )


def test_records_have_their_own_types_and_history_is_not_sent(client, server, matcher):
    client.create_market("m", AGENTS, unit="kg", policy=Policy(answer_within=3600))
    outbox, lot = Outbox(server, KEYS, "r"), item("o", "a1", "b1", size=1, given={"a1": 0.5})
    client.allocate("m", lot | {"item": "old", "history": True})
    client.correct("m", "old", "a1", 1)
    assert (outbox.next(), outbox.delivered) == (None, 2)
    client.allocate("m", lot)
    client.correct("m", "o", "a1", 0.6)
    client.retry("m", "o")
    assert [(told["type"], "answer_by" in told) for told in (body(outbox) for _ in range(3))] == [
        ("item.recorded", False), ("item.corrected", False), ("item.retried", True),
    ]  # fmt: skip
