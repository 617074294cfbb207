from pathlib import Path

import pytest

from classfair import Agent, Allocator, InputError, Rejected, audit, hindsight, read_items
from classfair.lab.compare import compare
from classfair.matching import ALGORITHMS
from tests.support.markets import item

AGENTS = [{"agent": "a", "class": "A", "capacity": 1}, {"agent": "b", "class": "B", "capacity": 9}]
SIZED = {"poorest-first", "equal-filling", "threshold-filling", "balance", "greedy"}


@pytest.fixture
def market():
    return Allocator(AGENTS, unit="kg")


@pytest.mark.parametrize("algorithm", ["poorest-first", "greedy"])
def test_sizes_add_exactly(algorithm):
    market = Allocator(AGENTS, unit="kg", algorithm=algorithm)
    sizes = enumerate([0.7, 0.1, 0.2, 0.001])
    decisions = market.allocate_many(item(f"o{n}", "a", size=size) for n, size in sizes)
    assert [bool(each.shares) for each in decisions] == [True, True, True, False]
    assert (market.report().usw, market.report().non_wasteful) == (1, True)


def test_equal_totals_tie_however_they_were_summed():
    market = Allocator([AGENTS[0] | {"capacity": 9}, AGENTS[1]], unit="kg")
    market.allocate_many(
        [item("1", "a", size=0.1), item("2", "a", size=0.2), item("3", "b", size=0.3)]
    )
    assert market.allocate(item("4", "a", "b", size=1)).shares == {"a": 1}


@pytest.mark.parametrize(
    ("given", "size"),
    [("12 kg", 12), ("12,5", 12.5), (" 2.5KG ", 2.5), ("3 kgs", 3), ("1 200,5 kg", 1200.5),
     ("1e3", 1000), ("0,125", 0.125), (0.1 + 0.2, 0.3), (4.0, 4), (10**9, 10**9)],
)  # fmt: skip
def test_a_size_is_read_as_people_write_it(market, given, size):
    first = market.allocate(item("o", "b", size=given))
    assert (first.size, type(first.size)) == (size, type(size))
    assert market.allocate(item("o", "b", size=size)) == first


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        (None, 'item "o" has no size'),
        (-1, "above 0"),
        (0, "above 0"),
        (10**9 + 1, "at most"),
        (10**400, "at most"),
        (float("nan"), "above 0"),
        (0.0005, "three decimals"),
        (True, "a number"),
        ("12 lb", 'is in "lb", and the market counts in "kg"'),
        ("12 g", 'is in "g"'),
        ("1,200", "ambiguous"),
        ("10-12 kg", "not a number"),
        ("heavy", "not a number"),
    ],
)
def test_a_bad_size_is_refused_and_changes_nothing(market, given, reason):
    with pytest.raises(InputError, match=reason):
        market.allocate(item("o", "b", size=given))
    assert market.allocate(item("o", "b", size=2)).seq == 1


def test_an_id_with_another_size_is_other_content(market):
    market.allocate(item("o", "b", size=2))
    with pytest.raises(Rejected, match="other content"):
        market.allocate(item("o", "b", size=3))


def test_without_a_unit_there_are_no_sizes():
    with pytest.raises(InputError, match="size: no such field"):
        Allocator(AGENTS).allocate(item("o", "b", size=2))
    Path("items.csv").write_text("item,likes,size\no,b,large\n")
    with pytest.warns(UserWarning, match='ignored: "size"'):
        assert read_items("items.csv")[0].size is None


@pytest.mark.parametrize("name", sorted(ALGORITHMS.keys() - SIZED))
def test_an_algorithm_without_sizes_names_one_that_has(name):
    with pytest.raises(InputError, match="sizes: use poorest-first"):
        Allocator(AGENTS, algorithm=name, unit="kg")


@pytest.mark.parametrize("unit", ["", "12", "k\0g", "x" * 33, 7])
def test_a_unit_is_a_word(unit):
    with pytest.raises(InputError, match="a unit is a word"):
        Allocator(AGENTS, unit=unit)


def test_a_file_names_each_line_whose_size_is_at_fault():
    Path("items.csv").write_text(
        "item;likes;Size\n1;b;12 kg\n2;b;12,5\n3;b;12 l\n4;b;\n5;b;1.5\n6;b;1.500\n"
    )
    with pytest.raises(InputError) as error:
        read_items("items.csv", unit="kg")
    lines = str(error.value).splitlines()
    assert 'line 4: item "3": the size "12 l" is in "l"' in lines[0]
    assert 'line 5: item "4" has no size' in lines[1] and "ambiguous" in lines[2]
    Path("items.csv").write_text("item,likes,Kilos\n1,b,12 kg\n")
    with pytest.raises(InputError, match="--column size=HEADER"):
        read_items("items.csv", unit="kg")
    assert read_items("items.csv", unit="kg", columns={"size": "Kilos"})[0].size == 12


def test_hindsight_with_sizes_says_that_it_is_not_exact_and_gives_the_bound():
    items = [item(f"o{n}", "b", size=size) for n, size in enumerate([2, 6, 6])]
    report = hindsight(AGENTS, items, unit="kg")[1]
    assert (report.usw, report.max_usw, report.proved_best) == (8, 9, False)
    assert hindsight(AGENTS, [item("o", "b", size=1)], unit="kg")[1].proved_best is None


ONE = [{"agent": "a", "class": "A", "capacity": 5}]


def test_waste_is_judged_on_the_loads_of_the_moment():
    items = [item("o1", "a", size=5), item("o2", "a", size=1)]
    assert not audit(ONE, items, [{"item": "o2", "shares": {"a": 1}}], unit="kg").non_wasteful


@pytest.mark.parametrize("algorithm", ["poorest-first", "equal-filling"])
def test_a_large_return_leaves_a_small_holding_alone(algorithm):
    allocator = Allocator([ONE[0] | {"capacity": 2_000_001}], algorithm=algorithm, unit="kg")
    allocator.allocate_many([item("o1", "a", size=0.001), item("o2", "a", size=2_000_000)])
    allocator.cancel("o2")
    assert allocator.report().usw == pytest.approx(0.001, rel=1e-5)
    allocator.allocate(item("o3", "a", size=2_000_001))
    assert allocator.report().violations == []


@pytest.mark.parametrize("corrected", [[], [item("o1", "a", size=1)]])
def test_an_audit_counts_a_cancelled_copy_that_the_items_no_longer_show(corrected):
    allocator, kept = Allocator(ONE, unit="kg"), item("o2", "a", size=5)
    allocator.allocate_many([item("o1", "a", size=5), kept])
    allocator.cancel("o1")
    allocator.allocate_many(corrected)
    report = audit(ONE, [*corrected, kept], allocator.decisions, unit="kg")
    assert report.non_wasteful and report.classes == allocator.report().classes


def test_an_item_whose_only_stated_decision_is_its_cancel_leaves_the_audit():
    cancel = {"item": "o", "shares": {}, "cancelled": True}
    report = audit(ONE, [item("o", "a", size=5)], [cancel], unit="kg")
    assert (report.items, report.non_wasteful) == (0, True)


def test_a_spreadsheets_subtraction_is_a_size():
    assert Allocator(ONE, unit="kg").allocate(item("o", "a", size=1234.5 - 1230.2)).size == 4.3


def test_a_comparison_gives_the_bound_for_split_items_too():
    found = compare([Agent(**ONE[0])], [[item("o", "a", size=6)]], range(1), ["balance"], unit="kg")
    assert (found.max_usw, found.max_usw_split) == (0, 5)


def test_hindsight_wastes_nothing_by_waiting_for_a_larger_item():
    _, report = hindsight(ONE, [item("o1", "a", size=1), item("o2", "a", size=5)], unit="kg")
    assert (report.usw, report.non_wasteful) == (5, True)
