"""Each trick for speed, against its plain version."""

import json
from pathlib import Path
from unittest.mock import patch

import msgpack
import numpy as np
import pytest
import redis
from hypothesis import assume, example, given
from hypothesis import strategies as st

from classfair import Decision, InputError
from classfair.fairness.augmenting import augmented_flow
from classfair.fairness.flow import Network, any_max_flow, max_flow
from classfair.files.formats.json_document import count_objects
from classfair.files.formats.source import open_source
from classfair.files.options import ReadOptions
from classfair.files.tables.items import ItemsFile
from classfair.files.tables.names import RosterNames
from classfair.market.liking.lookup import rows_named, side_by_side
from classfair.market.liking.row_sets import bits_of, rows_in
from classfair.matching.ledger import add_exactly, column
from classfair.schemas.arrival import Arrival
from classfair.schemas.base import clean_id
from classfair.schemas.bulk_check import all_clean, all_plain, is_plain_decision
from classfair.schemas.quick_pack import pack, unpack_own
from classfair.schemas.wire import (
    load_json,
    load_json_plainly,
    parse_event,
    parse_events,
    pick_msgpack,
    split_msgpack,
)
from classfair.store.connection.packing import pack_commands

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


@given(before=plain_items, after=plain_items, fault=st.sampled_from(list(UNPLAIN_ITEMS)))
def test_a_mixed_entry_is_read_as_each_of_its_values_is(before, after, fault):
    values = [*before, UNPLAIN_ITEMS[fault], *after]
    assert parse_events(values) == [parse_event(value) for value in values]


@pytest.mark.parametrize("count", [0, 1, 2, 10, 31, 32, 33, 100])
@given(random=st.randoms(use_true_random=True))
def test_looking_up_many_is_looking_up_each(count, random):
    known = [*CLEAN_IDS, *map(str, range(200))]
    rows = {name: row for row, name in enumerate(side_by_side(known))}
    for names in (random.sample(known, count), random.choices(known[:12], k=count)):
        assert rows_named(rows, names) == sorted(set(map(known.index, names)))
        with pytest.raises(KeyError, match="stranger"):
            rows_named(rows, [*names, "stranger"])


@given(st.sets(st.integers(0, 130) | st.integers(0, 100_000)))
def test_rows_come_back_from_their_bits(rows):
    assert bits_of(rows) == sum(1 << row for row in rows)
    assert list(rows_in(bits_of(rows))) == sorted(rows)
    assert list(rows_in(2 ** len(rows) - 1)) == list(range(len(rows)))


def test_a_plain_decision_is_one_that_the_model_takes():
    plain = {"seq": 1, "period": 1, "item": "é", "shares": {"a": 1, "b": 0.5}}
    assert all(map(is_plain_decision, [plain, plain | {"meta": [1], "size": 2.5}]))
    odd = [None, True, "1", "\ud800", -1, 1.5, float("nan"), 2**70, [], {1: 1}, {"a": "1"}]
    values = [plain | {field: value} for field in [*plain, "size", "other"] for value in odd]
    values += [{k: v for k, v in plain.items() if k != field} | {"x": 1} for field in plain]
    for value in filter(is_plain_decision, [*odd, *values]):
        assert Decision.model_validate(value).shares == value["shares"]


@given(
    st.recursive(
        st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text(),
        lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(st.text(), inner),
    )
)
@example([sign * 2**bits + step for bits in range(63) for sign in (1, -1) for step in (-1, 0)])
@example([["x" * n, [0] * n] for n in (15, 16, 31, 32, 255, 256, 65_535, 65_536)])
@example([np.str_("a"), np.float64(0.5)])
def test_values_are_packed_and_unpacked_as_by_msgpack(value):
    packed = msgpack.packb(value)
    assert pack(value) == packed
    assert repr(unpack_own(packed)) == repr(msgpack.unpackb(packed))


def read_by(load, text):
    try:
        return repr(load(text))
    except ValueError as error:
        return str(error)


@given(
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
        lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
        max_leaves=8,
    ).map(json.dumps)
    | st.from_regex(r"-?[0-9]{1,25}(\.[0-9]{0,25})?([eE][+-]?[0-9]{1,3})?", fullmatch=True)
    | st.text('{}[]":,\\u0d8 \n1-')
)
@example('{"a": 1, "\\u0061": 2}')
@example('["\\ud800", -0, -0.0, 1e999, "\t"]')
@example("-0")
@example("1" * 5000)
@example("\ufeff{}")
@example("[" * 300 + "]" * 300)
def test_json_is_read_as_the_standard_library_reads_it(text):
    for form in (text, text.encode()):
        assert read_by(load_json, form) == read_by(load_json_plainly, form)


@pytest.mark.parametrize("odd", ["", "a\r\n", "é", "x" * 299, "x" * 300, b"\xff", 7, 1.5])
def test_long_commands_are_packed_as_redis_py_packs_them(odd):
    connection, ids = redis.Connection(), [f"o{n}" for n in range(100)]
    commands = [("TIME",), ("HMGET", "k", *ids), ("HMGET", odd, *ids), ("SCRIPT EXISTS", *ids)]
    ours, theirs = pack_commands(connection, commands), connection.pack_commands(commands)
    assert b"".join(ours) == b"".join(theirs)


@given(st.randoms(use_true_random=True))
def test_augmenting_paths_find_a_flow_as_large_as_scipys(random):
    kinds, agents, most = random.randint(1, 80), random.randint(1, 40), random.choice([1, 3, 900])
    supply, room = (np.array(random.choices(range(most + 1), k=n), float) for n in (kinds, agents))
    edges = {(random.randrange(kinds), random.randrange(agents)) for _ in range(3 * kinds)}
    tails, heads = np.array(sorted(edges)).T
    flow = augmented_flow(supply, room, tails, heads)
    assume(flow is not None)
    assert flow.min() >= 0 and (np.bincount(tails, flow, kinds) <= supply).all()
    assert (np.bincount(heads, flow, agents) <= room).all()
    assert flow.sum() == max_flow(Network(supply, room, tails, heads)).sum()


def test_where_augmenting_paths_give_up_scipy_takes_over():
    """Each later item is liked only by the first agent of a long chain, with room at its end."""
    links, late = 200, 200
    tails = np.array([*np.repeat(range(links), 2), *range(links, links + late)])
    heads = np.array([*(n + step for n in range(links) for step in (0, 1)), *[0] * late])
    supply, room = np.array([1000.0] * links + [1] * late), np.array([1000.0] * links + [late])
    assert augmented_flow(supply, room, tails, heads) is None
    assert any_max_flow(Network(supply, room, tails, heads)).sum() == supply.sum()


@given(
    items=plain_items,
    odd=st.sampled_from(
        [
            {"item": "a", "likes": ["nobody"]},
            {"item": " b", "tags": []},
            {"item": "c", "tags": ["A"]},
            None,
        ]
    ),
    unit=st.sampled_from([None, "kg"]),
)
def test_reading_a_file_by_the_page_is_reading_it_by_the_line(items, odd, unit):
    lines = [*items, *filter(None, [odd]), *items[:1] * (len(items) == 2)]
    Path("items.jsonl").write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    known = RosterNames(CLEAN_IDS, ["a"])

    def outcome():
        try:
            with ItemsFile("items.jsonl", known, ReadOptions(unit=unit)) as file:
                return list(file), file.repeats, file.notices
        except InputError as error:
            return str(error)

    by_the_page = outcome()
    with patch.object(ItemsFile, "_add_plain", return_value=False):
        assert by_the_page == outcome()


@given(plain_items.filter(bool), st.data())
def test_picking_from_an_entry_is_splitting_it(values, data):
    places = sorted(data.draw(st.sets(st.integers(0, len(values) - 1), min_size=1)))
    payload = msgpack.packb(values)
    assert pick_msgpack(payload, places) == [split_msgpack(payload)[place] for place in places]
    assert pick_msgpack(msgpack.packb(values[0]), [0]) == pick_msgpack(payload, [len(values)]) == []


@given(st.integers(0, 10**12), st.integers(-(10**12), 10**12))
def test_sizes_add_up_as_when_rounded_to_three_decimals(load, size):
    loads = column([load / 1000, 0.3])
    add_exactly(loads, 0, size / 1000)
    add_exactly(loads, 1, -(0.1 + 0.2))
    assert repr(list(loads)) == repr([(load + size) / 1000, 0.0])


@given(
    st.lists(st.dictionaries(st.text('{}"\\a'), st.text('{}"\\é') | st.just({"a": [{}]}))),
    st.booleans(),
)
def test_counting_objects_by_their_braces_is_parsing_them(objects, wrapped):
    Path("file").write_text(json.dumps({"agents": objects} if wrapped else objects))
    with open_source("file") as source:
        assert count_objects(source, wrapped) == len(objects)
