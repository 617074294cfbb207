"""Each trick for speed, against its plain version."""

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from classfair.market.lookup import look_up_all, side_by_side
from classfair.schemas.base import clean_id
from classfair.schemas.bulk_check import all_clean, all_plain
from classfair.schemas.events import Arrival
from classfair.schemas.wire import parse_event, parse_events, pick_msgpack, split_msgpack

CLEAN_IDS = ["a", "North Pantry", "a|b", "é", "Пища 1", "x" * 256, "é" * 128, "x " * 127 + "xx"]
# One fault each, so that no check can hide behind another.
UNCLEAN_IDS = {
    "empty": "",
    "space before": " a",
    "space after": "a ",
    "tab before": "\ta",
    "separator after": "a\x1c",
    "no-break space after": "a\xa0",
    "wide space before": "\u3000a",
    "decomposed": "e\u0301",
    "too long": "x" * 257,
    "too long in bytes": "é" * 129,
    "too long with spaces": "x " * 128 + "x",
    "too long with a control character": "x" * 200 + "\t" + "x" * 200,
    "not Unicode": "\ud800",
    "a number": 7,
    "nothing": None,
}
UNPLAIN_ITEMS = {
    "no object": ["item", "likes"],
    "only an id": {"item": "o"},
    "only an id and meta": {"item": "o", "meta": 1},
    "only an id and a size": {"item": "o", "size": 1},
    "a padded attempt": {"item": "o", "likes": [], "attempt": " a"},
    **{
        f"size {size!r}": {"item": "o", "likes": [], "size": size}
        for size in (0, -1, 10**9 + 1, 0.0001, 0.1 + 0.2, float("nan"), True, "1", None)
    },
    "only an id and except": {"item": "o", "except": ["a"]},
    "except as text": {"item": "o", "likes": [], "except": "a"},
    "a padded except": {"item": "o", "likes": [], "except": [" a"]},
    "too large with except": {
        "item": "o",
        **dict.fromkeys(["likes", "tags", "except"], ["x" * 256] * 2000),
    },
    **{
        f"attributes {name}": {"item": "o", "attributes": attributes}
        for name, attributes in {
            "of nothing": None,
            "as a list": ["a"],
            "too many": {f"a{n}": 1 for n in range(257)},
            "with a padded name": {" a": 1},
            "with a number as name": {1: 1},
            "with padded text": {"a": "b "},
            "with blank text": {"a": ""},
            "with null": {"a": None},
            "with a truth value": {"a": True},
            "not finite": {"a": float("nan")},
            "past 64 bits": {"a": 2**63},
            "nested": {"a": {"b": 1}},
            "with a list of numbers": {"a": [1]},
            "with a long list": {"a": ["b"] * 10_001},
            "too large": {f"a{n}": ["x" * 256] * 2000 for n in range(3)},
        }.items()
    },
    "no id": {"likes": [], "tags": []},
    "a type": {"item": "o", "likes": [], "type": "item"},
    "another field": {"item": "o", "likes": [], "liked": []},
    "likes as text": {"item": "o", "likes": "a"},
    "tags as a tuple": {"item": "o", "tags": ("a",)},
    "too many likes": {"item": "o", "likes": ["a"] * 50_001},
    "too large by its ids": {"item": "o", "likes": ["x" * 256] * 5000},
    "empty meta": {"item": "o", "likes": [], "meta": None},
    **{
        f"meta {name}": {"item": "o", "likes": [], "meta": meta}
        for name, meta in {
            "too large": "x" * 2**20,
            "with a number as key": {1: 2},
            "of bytes": b"raw",
            "past 64 bits": 2**70,
            "not Unicode": "\ud800",
            "not finite": float("inf"),
            "of a set": {1},
        }.items()
    },
}

ids = st.sampled_from(CLEAN_IDS)
lists = st.lists(ids, max_size=3)
extras = {
    "meta": st.sampled_from([0, "", {"a": [1.5, None]}]),
    "size": st.sampled_from([1, 0.001, 12.5, 10**9]),
    "attempt": ids,
    "except": lists,
    "attributes": st.dictionaries(ids, ids | lists | st.sampled_from([0, -2.5]), max_size=2),
}
plain_items = st.lists(
    st.fixed_dictionaries({"item": ids, "likes": lists}, optional={"tags": lists, **extras})
    | st.fixed_dictionaries({"item": ids, "tags": lists}, optional=extras)
    | st.fixed_dictionaries({"item": ids, "attributes": extras["attributes"]}),
    max_size=3,
)


def unchanged_by_the_model(value):
    event = parse_event(value)
    return isinstance(event, Arrival) and event.to_dict() == value


@given(plain_items.filter(bool))
def test_ordinary_items_take_the_fast_way_to_the_same_events(values):
    assert all_plain(values)
    assert parse_events(values) == [parse_event(value) for value in values]


@pytest.mark.parametrize("fault", UNCLEAN_IDS)
@given(before=plain_items, after=plain_items, field=st.sampled_from(["item", "likes", "tags"]))
def test_one_unclean_id_among_plain_items_is_noticed(fault, before, after, field):
    unclean = UNCLEAN_IDS[fault]
    odd = {"item": "o", "likes": [], field: unclean if field == "item" else ["a", unclean]}
    assert not unchanged_by_the_model(odd)
    assert not all_plain([*before, odd, *after])


@pytest.mark.parametrize("fault", UNPLAIN_ITEMS)
def test_one_unplain_item_among_plain_ones_is_noticed(fault):
    odd, plain = UNPLAIN_ITEMS[fault], {"item": "p", "likes": ["a"], "tags": [], "meta": 1}
    assert not unchanged_by_the_model(odd)
    assert not any(map(all_plain, ([odd], [plain, odd], [odd, plain])))


@given(st.lists(st.text() | st.text("a \0\n\x85\xa0e\u0301", max_size=4), max_size=3))
def test_any_ids_that_pass_as_clean_are_clean(texts):
    assert not all_clean(texts) or list(map(clean_id, texts)) == texts


@given(st.lists(ids))
def test_looking_up_many_is_looking_up_each(names):
    rows = {name: row for row, name in enumerate(side_by_side(CLEAN_IDS))}
    assert list(look_up_all(rows, names)) == [CLEAN_IDS.index(name) for name in names]
    with pytest.raises(KeyError, match="stranger"):
        look_up_all(rows, [*names, "stranger"])


@given(plain_items.filter(bool), st.data())
def test_picking_from_an_entry_is_splitting_it(values, data):
    places = sorted(data.draw(st.sets(st.integers(0, len(values) - 1), min_size=1)))
    payload = msgpack.packb(values)
    assert pick_msgpack(payload, places) == [split_msgpack(payload)[place] for place in places]
    assert pick_msgpack(msgpack.packb(values[0]), [0]) == pick_msgpack(payload, [len(values)]) == []
