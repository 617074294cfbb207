import json

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from classfair.intake import Duplicate, Rejection
from classfair.market import Market
from classfair.roster import first_period, new_settings
from classfair.schemas.events import Malformed, event_bytes
from classfair.schemas.wire import parse_event, parse_events
from tests.support.markets import AGENTS, item
from tests.support.store import decode_json, decode_msgpack


@pytest.fixture
def market():
    return Market(first_period(AGENTS, new_settings()))


def test_ids_are_text_trimmed_and_composed():
    (event,) = decode_json(json.dumps({"item": 7, "likes": [" cafe\u0301 ", "007"]}).encode())
    assert event == {"item": "7", "likes": ["café", "007"]}


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        ({"item": "o"}, 'needs "likes", "tags" or both'),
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
    assert first == third == item("o", "a1")
    assert isinstance(second, Malformed)


IDS = st.one_of(
    st.just("a"),
    st.just("b"),
    st.text("a |\n\x1c\xa0e\u0301é", max_size=3),
    st.integers(60, 130).map("é".__mul__),
    st.integers(250, 260).map("x".__mul__),
    st.integers(),
)
METAS = st.sampled_from([None, 0, {"a": [1.5]}, {1: 2}, b"raw", 2**70, "\ud800", "x" * 2**20])
LISTS = st.lists(IDS, max_size=2)


@given(
    st.lists(
        st.fixed_dictionaries(
            {"item": IDS}, optional={"likes": LISTS, "tags": LISTS, "meta": METAS}
        ),
        max_size=2,
    )
)
def test_the_bulk_check_agrees_with_the_model(values):
    assert parse_events(values) == [parse_event(value) for value in values]


def test_the_same_item_again_is_a_duplicate_whatever_its_order(market):
    market.apply(item("o", "a1", "b1", meta={"x": 1, "y": 2}))
    assert market.apply(item("o", "b1", "a1", meta={"y": 2, "x": 1})) == Duplicate(seq=1)


@pytest.mark.parametrize(
    "other", [item("o", "a2"), item("o", "a1", meta=1), item("o", "a1", tags=["t"])]
)
def test_the_same_id_with_other_content_is_rejected(market, other):
    market.apply(item("o", "a1"))
    assert market.apply(other) == Rejection('the id "o" was already used, with other content')


def test_an_unknown_agent_leaves_the_id_free_for_a_corrected_copy(market):
    assert market.apply(item("o", "a9")) == Rejection('no agent "a9"')
    assert market.apply(item("o", "a1")) == {
        "seq": 1,
        "period": 1,
        "item": "o",
        "shares": {"a1": 1},
    }
