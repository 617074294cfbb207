import json

import msgpack
import pytest

from classfair.market.agents.opening import first_period
from classfair.market.market import Market
from classfair.market.results import Duplicate, Rejection
from classfair.market.settings import new_settings
from classfair.schemas.arrival import Arrival
from classfair.schemas.events import Malformed, event_bytes
from tests.support.markets import AGENTS, apply, item
from tests.support.store import decode_json, decode_msgpack


@pytest.fixture
def market():
    return Market(first_period(AGENTS, new_settings()))


def test_ids_are_text_trimmed_and_composed():
    (event,) = decode_json(json.dumps({"item": 7, "likes": [" cafe\u0301 ", "007"]}).encode())
    assert event == Arrival("7", ["café", "007"])


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        # Composing these accents would take minutes, and would save one byte.
        ({"item": "a" + "\u0301\u0316" * 200_000, "likes": []}, "this one takes 800,001"),
        ({"item": "o", "attributes": {"x": "a" + "\u0301\u0316" * 200_000}}, "not 800,001"),
        ({"item": "o"}, 'needs "likes", "tags" or "attributes"'),
        ({"likes": []}, "item: field required"),
        ({"item": "o", "like": ["a"], "tags": []}, "like: no such field"),
        ({"item": " ", "likes": []}, "must not be empty"),
        ({"item": "o", "likes": "a1"}, "likes: input should be a valid list"),
        ({"item": "o", "likes": [1.5]}, "must be text"),
        ({"item": "o", "likes": [], "meta": {"x": b"raw"}}, "meta must be JSON"),
        ({"item": "o", "likes": [], "meta": float("nan")}, "meta must be JSON"),
        ({"type": "teleport"}, "an event is one of"),
        ([[]], "must be an object"),
        ([], "an entry holds 1 to"),
    ],
)
def test_a_malformed_event_says_why(value, reason):
    (event,) = decode_msgpack(msgpack.packb(value))
    assert reason in event.reason


def test_a_malformed_event_is_kept_as_it_came():
    assert event_bytes(decode_msgpack(b"\xc1oops")[0]) == b"\xc1oops"


def test_one_unreadable_element_does_not_cost_the_others():
    good = msgpack.packb(item("o", "a1"))
    first, second, third = decode_msgpack(b"\x93" + good + b"\xa2\xff\xfe" + good)
    assert first == third == Arrival("o", ["a1"])
    assert isinstance(second, Malformed)


def test_the_same_item_again_is_a_duplicate_whatever_its_order(market):
    apply(market, item("o", "a1", "b1", meta={"x": 1, "y": 2}))
    assert apply(market, item("o", "b1", "a1", meta={"y": 2, "x": 1})) == Duplicate(seq=1)


@pytest.mark.parametrize(
    "other", [item("o", "a2"), item("o", "a1", meta=1), item("o", "a1", tags=["t"])]
)
def test_the_same_id_with_other_content_is_rejected(market, other):
    apply(market, item("o", "a1"))
    assert apply(market, other) == Rejection('the id "o" was already used, with other content')


def test_an_unknown_agent_leaves_the_id_free_for_a_corrected_copy(market):
    assert apply(market, item("o", "a9")) == Rejection('no agent "a9"')
    assert apply(market, item("o", "a1")) == {
        "seq": 1,
        "period": 1,
        "item": "o",
        "shares": {"a1": 1},
    }
