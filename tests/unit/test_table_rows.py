"""Tables of pandas and Polars, and their rows, are taken as they are."""

import io
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

from classfair import Allocator, InputError, audit, hindsight, read_items

AGENTS = "agent,class,capacity,wants,max:size\n1,7,2,bread|dairy,\n2,8,,,5\n"
ITEMS = "item,likes,tags\n10,,bread\n11,1,\n12,,\n"
DECISIONS = "item,agent\n10,1\n11,1\n12,\n"


def pandas(text):
    return pd.read_csv(io.StringIO(text))


def polars(text):
    return pl.read_csv(io.StringIO(text))


@pytest.mark.parametrize(
    "table",
    [
        pandas,
        lambda text: pandas(text).to_dict("records"),
        lambda text: pandas(text).convert_dtypes().to_dict("records"),
        lambda text: [row for _, row in pandas(text).iterrows()],
        polars,
        lambda text: list(polars(text).iter_rows(named=True)),
    ],
)
def test_a_table_or_its_rows(table):
    allocator = Allocator(table(AGENTS))
    made = allocator.allocate_many(table(ITEMS))
    assert [(d.item, d.shares) for d in made] == [("10", {"1": 1}), ("11", {"1": 1}), ("12", {})]
    assert audit(table(AGENTS), table(ITEMS), table(DECISIONS)).usw == 2
    assert hindsight(table(AGENTS), table(ITEMS))[1].usw == 2


def test_named_tuples_and_numpys_own_values():
    allocator = Allocator(pandas(AGENTS).iloc[:, :4].itertuples(), unit="kg")
    item = {
        "item": np.int64(5),
        "likes": np.array([1]),
        "size": np.int32(2),
        "meta": {"n": np.int8(1), "day": date(2026, 3, 2)},
    }
    decision = allocator.allocate(item)
    assert (decision.item, decision.shares, decision.size) == ("5", {"1": 1}, 2)
    assert decision.meta == {"n": 1, "day": "2026-03-02"}
    assert allocator.decline(np.int64(5), np.uint8(1)).shares == {}


@pytest.mark.parametrize("bad", [np.True_, np.float64(1.5), np.nan])
def test_what_is_no_id_is_still_refused(bad):
    with pytest.raises(InputError, match="an id must be text"):
        Allocator([{"agent": bad, "class": "A"}])


def test_a_capacity_of_zero_says_how_to_pause():
    with pytest.raises(InputError, match="pause it"):
        Allocator([{"agent": "a", "class": "A", "capacity": 0}])


@pytest.mark.parametrize("cell", ['["dairy"]', "bread\ndairy", "bread, dairy"])
def test_text_that_may_be_several_tags_is_refused(cell):
    with pytest.raises(InputError, match="valid list"):
        Allocator(polars(AGENTS).lazy()).allocate({"item": "o", "tags": cell})


def test_a_file_is_read_against_a_table_of_agents():
    Path("items.csv").write_text(ITEMS)
    assert [each.item for each in read_items("items.csv", pandas(AGENTS).iloc[:, :4])] == [
        "10",
        "11",
        "12",
    ]
