import json
from pathlib import Path

import pytest

from classfair.matching import ALGORITHMS
from tests.support.processes import EXAMPLE, cli

MARKET = ("agents.csv", "items.jsonl")


@pytest.fixture
def example_1():
    cli("generate", "example-1", ".")


def write_decisions(*pairs):
    lines = (json.dumps({"item": item, "shares": {agent: 1}}) + "\n" for item, agent in pairs)
    Path("decisions.jsonl").write_text("".join(lines))


@pytest.mark.slow
def test_a_run_can_be_replayed_and_explained(example_1):
    live = cli("run", *MARKET, "--log", "log.jsonl", "--decisions", "live.jsonl", "--json")
    again = cli("replay", "log.jsonl", "--decisions", "again.jsonl", "--json")
    assert json.loads(again.stdout).items() <= json.loads(live.stdout).items()
    assert Path("again.jsonl").read_text() == Path("live.jsonl").read_text()

    early = json.loads(cli("replay", "log.jsonl", "--until", 1, "--agents", "--json").stdout)
    assert [agent["agent"] for agent in early["agents"] if agent["load"]] == ["a1"]
    assert (
        "4 of 4 decisions would have" in cli("replay", "log.jsonl", "--algorithm", "balance").stdout
    )

    why = json.loads(cli("explain", "log.jsonl", "o4", "--json").stdout)
    assert [(each["status"], each["share"]) for each in why["candidates"]] == [
        ("full", 0),
        ("had room", 1),
    ]
    assert "It was the turn of B." in cli("explain", "log.jsonl", "o4").stdout
    assert "no decision on item" in cli("explain", "log.jsonl", "o9", status=2).stderr

    log = Path("log.jsonl")
    log.write_text(log.read_text().replace('"shares": {"b2": 1}', '"shares": {"a2": 1}'))
    assert 'decision 2, on item "o2", differs' in cli("replay", log, status=1).stderr


@pytest.mark.slow
def test_audit_is_a_gate_that_shows_its_evidence(example_1):
    write_decisions(("o1", "a1"), ("o2", "b2"), ("o3", "b3"), ("o4", "b1"))
    cli("audit", *MARKET, "decisions.jsonl", "--require", "cef1=0.5", "--require", "non_wasteful=1")
    failed = cli("audit", *MARKET, "decisions.jsonl", "--require", "cef1=0.6", "--json", status=1)
    assert "cef1 is 0.5, below the required 0.6" in failed.stderr
    evidence = json.loads(failed.stdout)["evidence"]
    assert (evidence["measure"], evidence["received"], len(evidence["matching"])) == ("cef1", 1, 2)
    assert "did you mean" in cli("audit", *MARKET, "x", "--require", "cfe1=1", status=2).stderr


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (("o4", "a1"), 'line 2: item "o4": agent "a1" is over capacity'),
        (("o2", "a3"), 'line 2: item "o2": agent "a3" does not like this item'),
        (("o1", "b1"), 'line 2: item "o1" is given twice: also on line 1'),
        (("o7", "b1"), 'line 2: no item "o7"'),
    ],
)
def test_an_impossible_matching_is_named_by_line(example_1, second, message):
    write_decisions(("o1", "a1"), second)
    assert f"decisions.jsonl {message}" in cli("audit", *MARKET, "decisions.jsonl", status=2).stderr


@pytest.mark.slow
def test_compare_covers_every_algorithm_and_hindsight():
    found = json.loads(cli("compare", *EXAMPLE, "--seeds", 5, "--json", "--chart", "c.png").stdout)
    scores = {score["algorithm"]: score for score in found["results"]}
    assert list(scores) == [*ALGORITHMS, "hindsight"]
    assert scores["hindsight"]["usw"] == {"mean": found["max_usw"]}
    interval = scores["equal-ranking"]["usw"]
    assert interval["low"] < interval["mean"] < interval["high"]
    assert Path("c.png").read_bytes().startswith(b"\x89PNG")


def test_an_adversarys_market_can_be_saved_and_solved_with_hindsight():
    assert "usw = 0.5000" in cli("adversary", "usw", "--algorithm", "greedy", "--save", ".").stdout
    assert json.loads(cli("hindsight", *MARKET, "--json").stdout)["usw"] == 50


def test_generate_never_replaces_a_file(example_1):
    assert "already exists" in cli("generate", "ads", ".", status=2).stderr


@pytest.mark.slow
def test_the_dial_and_weights_reach_every_command():
    Path("agents.csv").write_text("agent,class,capacity,weight\na,A,9,1\nb,B,9,3\n")
    Path("items.jsonl").write_text(
        "".join(f'{{"item": {n}, "likes": ["a", "b"]}}\n' for n in range(8))
    )
    assert "use equal-filling-ocs or poorest-first" in cli("run", *MARKET, status=2).stderr
    dial = ("--algorithm", "threshold-filling", "--gamma", 0.8)
    report = json.loads(
        cli("run", *MARKET, *dial, "--json", "--log", "log", "--metrics", "m").stdout
    )
    assert (report["gamma"], [each["value"] for each in report["classes"].values()]) == (
        0.8,
        [2, 6],
    )
    assert 'classfair_class_weight{class="B",market="run"} 3.0' in Path("m").read_text()
    assert "A got" not in cli("replay", "log").stdout
    assert (
        "B got the least of its share: 67%"
        in cli("replay", "log", "--gamma", 0, "--html", "p").stdout
    )
    assert "weight 3" in Path("p").read_text()
    found = json.loads(cli("compare", *MARKET, "--seeds", 2, "--json").stdout)
    assert [score["gamma"] for score in found["sweep"]] == [0, 0.2, 0.4, 0.6, 0.8, 1]
    assert "match-and-shift" in found["refused"]
    searched = json.loads(
        cli("search", *dial, "--weighted", "--steps", 20, "--json", "--save", "s").stdout
    )
    assert [each["measure"] for each in searched] == ["usw", "cef", "cprop"]
