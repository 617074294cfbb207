"""An observed market, and `audit` of the same decisions, count alike."""

import json
from pathlib import Path
from random import Random

import pytest

from classfair import Allocator, InputError, audit
from classfair.files.tables.decisions import read_decisions
from classfair.services.wording import verdict
from tests.support.markets import AGENTS, item
from tests.support.observing import as_observed, figures
from tests.support.processes import cli

KINDS = ("over_capacity", "not_liked", "unknown_agent")


def allocation(seed, split, unit, faulty):
    random = Random(seed)
    agents = [
        {"agent": f"a{n}", "class": f"C{n % 3}", "capacity": random.randint(1, 8 if unit else 3)}
        for n in range(random.randint(3, 7))
    ]
    room, items, decisions = {a["agent"]: a["capacity"] for a in agents}, [], []
    for number in range(random.randint(1, 14)):
        size, likes = random.randint(1, 4) if unit else 1, random.sample(list(room), 3)
        shares, parts = {}, random.choice([[1], [0.5, 0.25], [0.5, 0.5]]) if split else [1]
        for agent, share in zip(likes, parts, strict=False):
            if random.random() < 0.85 and (faulty or room[agent] >= share * size):
                shares[agent], room[agent] = share, room[agent] - share * size
        if faulty and random.random() < 0.4:
            likes = random.choice([likes[1:], [*likes, "nobody"]])
        if faulty and random.random() < 0.1:
            shares = {"stranger": 1}
        items.append(item(f"o{number}", *likes, **({"size": size} if unit else {})))
        decisions.append({"item": f"o{number}", "shares": shares})
    return agents, items, decisions


@pytest.mark.parametrize("faulty", [False, True])
@pytest.mark.parametrize("unit", [None, "kg"])
@pytest.mark.parametrize("split", [False, True])
def test_the_report_of_an_observed_market_equals_the_audit(split, unit, faulty):
    found = set()
    for seed in range(15):
        agents, items, decisions = allocation(seed, split, unit, faulty)
        market = Allocator(agents, algorithm="observe", unit=unit)
        market.allocate_many(as_observed(items, decisions))
        live, lenient = market.report(), audit(agents, items, decisions, unit=unit, lenient=True)
        assert figures(live) == figures(lenient), seed
        assert figures(audit(agents, items, market.decisions, unit=unit, lenient=True)) == figures(
            live
        )
        found |= {kind for kind, count in live.anomalies.items() if count}
        if not faulty:
            only_lenient = {"anomalies", "largest_item", "recorded"}
            strict = audit(agents, items, decisions, unit=unit)
            assert figures(strict, only_lenient) == figures(live, only_lenient), seed
    assert found == set(KINDS * faulty)


def test_a_lenient_audit_follows_returns_but_not_those_of_what_it_leaves_out():
    decline = {"type": "decline", "agent": "a1"}
    events = [item(n, "a1", "b1") for n in "xy"]
    events += [decline | {"id": n, "item": n} for n in "xy"]
    decisions = [{"item": n, "agent": "a1"} for n in "xy"]
    decisions += [{"item": "x", "agent": "a2"}, {"item": "y", "agent": "zz"}]
    report = audit(AGENTS, events, decisions, lenient=True)
    assert report.anomalies == {"over_capacity": 0, "not_liked": 1, "unknown_agent": 1}
    assert (report.items, report.usw, report.classes["A"].returned) == (1, 1, 1)


def test_a_file_of_decisions_keeps_the_marks_that_the_audit_needs():
    Path("d.jsonl").write_text('{"item": "o", "shares": {}, "left_out": true}')
    assert read_decisions("d.jsonl").decisions[0].left_out
    Path("d.jsonl").write_text('{"item": "o", "shares": {}, "replaces": 1, "corrected": "a"}')
    with pytest.raises(InputError, match="only a market can follow"):
        read_decisions("d.jsonl")


def test_the_command_counts_anomalies_with_and_without_periods():
    Path("agents.csv").write_text("agent,class\na,A\nb,B\n")
    Path("items.csv").write_text("item,likes,day\n1,a|b,1\n2,a|b,1\n3,a,2\n4,a|zz,2\n5,a,2\n")
    Path("theirs.csv").write_text("item,agent\n1,a\n2,a\n3,b\n4,a\n5,yy\n")
    command = ["audit", "agents.csv", "items.csv", "theirs.csv", "--lenient"]
    text = cli(*command, "--csv", "figures.csv").stdout
    assert "1 item took an agent over its capacity" in text and "2 items had to be left out" in text
    assert "unknown_agent,,,2" in Path("figures.csv").read_text()
    report = json.loads(cli(*command, "--periods-by", "day", "--json").stdout)
    assert (report["periods"], report["items"]) == ([1, 2], 3)
    assert report["anomalies"] == dict(zip(KINDS, (1, 1, 2), strict=True))


@pytest.mark.parametrize("lenient", [False, True])
@pytest.mark.parametrize(
    "event, decision",
    [
        ({"type": "correct", "id": "k", "item": "o", "agent": "a1", "size": 0}, None),
        ({"type": "retry", "id": "r", "item": "o"}, None),
        ({"item": "p", "given": {"a1": 1}}, None),
        (item("p", "a1", given={"a1": 1}, history=True), None),
        (None, {"item": "o", "shares": {}, "replaces": 1, "corrected": "a1"}),
        (None, {"item": "o", "shares": {"b1": 1}, "replaces": 1, "retried": True}),
        (None, {"item": "o", "agent": "a1", "replaces": 1, "size": 0.5}),
    ],
)
def test_what_only_a_market_can_follow_is_refused(event, decision, lenient):
    events = [item("o", "a1", "b1"), event]
    decisions = [{"item": "o", "agent": "a1", "size": 1}, decision]
    with pytest.raises(InputError, match=r'item "[op]" .* only a market can follow.*"replay"'):
        audit(AGENTS, filter(None, events), filter(None, decisions), lenient=lenient)


def test_a_required_floor_that_is_not_defined_is_named_as_unchecked():
    agents = [{"agent": name, "class": name, "capacity": 9} for name in "ab"]
    allocator = Allocator(agents, unit="kg", require={"cmms": 0.5, "usw": 0.5})
    for name in "xy":
        allocator.allocate({"item": name, "likes": ["a"], "size": 2, "given": {"a": 2}})
        assert allocator.report().unchecked == ["cmms"]
        allocator.close_period()
    report = allocator.report(periods=(1, 3))
    assert (report.unchecked, report.floors) == (["cmms"], {"usw": 0.5})
    assert verdict(report).startswith("The required floor of cmms is NOT checked")
