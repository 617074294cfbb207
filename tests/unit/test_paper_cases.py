import json

import pytest

from classfair.files.tables.agents import read_agents
from classfair.lab import instances
from tests.support.markets import (
    assert_holds,
    decide,
    read_lines,
    report_on,
    shares_of,
)
from tests.support.processes import ROOT

CASES = ROOT / "tests/cases"
REPORTS = sorted(path.relative_to(CASES) for path in CASES.glob("*/*.report.json"))


@pytest.mark.parametrize(
    ("instance", "ratios"),
    [
        (instances.figure_2, {"usw": 11 / 16, "cef": 5 / 6, "cprop": 5 / 6}),
        (instances.pessimal_not_optimistic, {"usw": 1, "cef": 5 / 6, "cprop": 5 / 6}),
        (instances.three_quarters, {"usw": 1, "cef": 3 / 4, "cprop": 3 / 4}),
        (instances.tight_cef, {"usw": 1, "cef": 0.648046994, "cprop": 0.648046994}),
        (instances.tight_usw, {"usw": (20 + 20 / 21) / 40, "cef": 1, "cprop": 1}),
    ],
)
def test_equal_filling_on_the_papers_instances(instance, ratios):
    assert decide(*instance(), "equal-filling").report().ratios == pytest.approx(ratios)


def test_the_matching_of_example_1_is_only_half_cef1():
    report = report_on(*instances.example_1(), [{"a1": 1}, {"b2": 1}, {"b3": 1}, {"b1": 1}])
    assert (report.ratios["cef1"], report.ratios["cmms"], report.non_wasteful) == (0.5, 0.5, True)


@pytest.mark.parametrize("path", REPORTS, ids=str)
def test_every_reference_case_is_reproduced(path):
    path = CASES / path
    agents = read_agents(path.with_name("agents.csv")).agents
    items = read_lines(path.with_name("items.jsonl"))
    decisions = read_lines(path.with_name(path.name.replace("report.json", "decisions.jsonl")))
    matching, expected = [line["shares"] for line in decisions], json.loads(path.read_text())
    assert_holds(report_on(agents, items, matching).to_dict(), expected)
    if path.name.startswith("equal-filling"):
        allocator = decide(agents, items, "equal-filling")
        assert shares_of(allocator) == [pytest.approx(shares, abs=1e-9) for shares in matching]
        assert_holds(allocator.report().to_dict(), expected)
