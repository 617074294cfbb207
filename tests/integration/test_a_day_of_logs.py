"""Archives of a live market, replayed as one run."""

import json
from pathlib import Path

import pytest

from classfair.errors import InputError
from classfair.log.series import read_logs
from classfair.market.settings import overrides_for
from classfair.offline.audited_replay import AuditedReplay
from tests.support.processes import cli

DAYS = {"start": "2026-11-01", "end": "2026-11-04"}
AGENTS = [
    {"agent": "a", "class": "A", "wants": ["t"], "goal": 4, **DAYS},
    {"agent": "b", "class": "B", "wants": ["t"], "goal": 8, **DAYS},
    {"agent": "house", "class": "H", "wants": ["t"], "tier": 2},
]


@pytest.fixture
def archives(client, send, auditor):
    """Four days. The last meets an id and an item of the first."""
    client.create_market("m", AGENTS, flights=True, tiers=True, prefer="need", remember=9)
    for day in range(1, 5):
        items = [
            {"item": f"{day}-{n}", "tags": ["t"], "at": f"2026-11-0{day}T{4 * n:02}:00:00Z"}
            for n in range(6)
        ]
        if day == 1:
            first = items[0]
        correct = {"type": "correct", "id": "c", "item": "1-1", "agent": "house", "size": 0}
        late = [first, correct] * (day == 4)
        send(f"2026-11-0{day}", *items, *late, {"type": "close", "period": day})
    live = [decision.to_dict() for decision in client.decisions("m")]
    client.export("m", "whole.jsonl")
    auditor.run("m")
    return [Path(each) for each in client.archive("m", "old")], live


def replayed(paths, agents=None, **settings):
    with read_logs(paths) as log:
        run = AuditedReplay(log, overrides_for(log.opening.settings, settings), agents)
        return list(run.run()), run.reports[-1]


def test_archives_are_one_run_in_any_order(archives):
    paths, live = archives
    assert replayed(paths[::-1])[0] == live
    assert replayed(paths[1:])[0] == live[6:]
    other = replayed(paths, flights=False)[0]
    assert other == replayed(["whole.jsonl"], flights=False)[0] != live

    assert replayed(paths[1:3], AGENTS[::-1])[1].flights == replayed(paths[:3])[1].flights
    assert replayed(paths[1:3], AGENTS)[0] == live[6:18]
    moved = [AGENTS[0] | {"start": "2026-11-02"}, *AGENTS[1:]]
    decisions, report = replayed(paths[2:], moved)
    assert report.flights["a"].delivered == sum("a" in each["shares"] for each in decisions) > 0


def test_logs_that_do_not_join_are_named(archives, client):
    (one, two, _, four), _ = archives
    client.create_market("other", AGENTS[2:])
    client.export("other", "other.jsonl")
    client.delete_market("m")
    client.create_market("m", AGENTS[2:])
    client.export("m", "anew.jsonl")
    for paths, words in [
        ([four, one], "gap between .*: neither has all of periods 2 to 3"),
        ([two, two], "overlap: both hold period 2"),
        ([two, "whole.jsonl"], "overlap: both hold period 2"),
        ([two, "other.jsonl"], 'different markets, "other" and "m"'),
        ([two, "anew.jsonl"], 'different markets, both named "m"'),
    ]:
        with pytest.raises(InputError, match=words) as caught:
            replayed(paths)
        assert all(str(path) in str(caught.value) for path in paths)


@pytest.mark.slow
@pytest.mark.parametrize("running", ["valkey"], indirect=True)
def test_the_commands_lead_with_delivery_before_and_after(archives):
    paths, live = archives
    Path("more.csv").write_text(
        "agent,class,wants,goal,start,end\na,A,t,10,2026-11-01,2026-11-04\n"
    )
    assert f"agrees with the log on {len(live)} decisions" in cli("replay", *paths).stdout
    assert len(json.loads(cli("replay", "--agents", *paths, "--json").stdout)["agents"]) == 3
    lead = cli("replay", *paths, "--agents", "more.csv").stdout.split("\n\n")[0]
    assert all(words in lead for words in ("periods 1 to 4", "12 of 12", "10 of 10", "Fill rate"))
    found = json.loads(
        cli("compare", *paths, "--agents", "more.csv", "--algorithm", "greedy", "--json").stdout
    )
    assert [each["delivered"] for each in found["delivery"]] == [10, 10, 12]
