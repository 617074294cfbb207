"""A replay with other settings decides as a market that had those settings all along."""

from datetime import datetime
from pathlib import Path
from random import Random

import pytest

from classfair.errors import InputError
from classfair.formats import LOG_FORMAT
from classfair.log.reading import read_log
from classfair.log.writing import write_log
from classfair.market.agents.opening import first_period
from classfair.market.items.memory import EVERY_ITEM, Memory
from classfair.market.market import Market
from classfair.market.results import Decided
from classfair.market.settings import new_settings, overrides_for
from classfair.offline.audited_replay import AuditedReplay
from classfair.schemas.log import LogHeader
from classfair.schemas.market import Policy
from classfair.schemas.wire import parse_event
from tests.support.processes import cli

PINNED = Path(__file__).parents[1] / "pinned"
SETTINGS = [
    {"prefer": "room"},
    {"prefer": "need"},
    {"prefer": "distance", "slack": 4},
    {"weigh_by": "need", "span": 2},
    {"tiers": True},
    {"stops": 3, "crate": 2},
    {"match": "all"},
]
OFF = {"prefer": "room", "weigh_by": "weight", "span": 1, "tiers": False, "stops": 0}
ALL = {name: value for each in SETTINGS for name, value in each.items()}
TWO = [{"agent": name, "class": name.upper(), "capacity": 9, "wants": ["t"]} for name in "ab"]


def logged(path, agents, events, timezone="UTC", format_=3, **settings):
    """Returns the decisions. An event may have the time at which it arrived, as `when`."""
    chosen = new_settings(seed=1, **{"algorithm": "poorest-first"} | settings)
    opening = first_period(agents, chosen.model_copy(update={"format": format_}))
    header = LogHeader(
        format=LOG_FORMAT,
        market="m",
        policy=Policy(timezone=timezone),
        opening=opening,
        returns=True,
    )
    market, decisions, ms = Market(opening, Memory(keeping=EVERY_ITEM)), [], 0
    with write_log(path, header) as log:
        for given in map(dict, events):
            if when := given.pop("when", None):
                ms = int(datetime.fromisoformat(when).timestamp() * 1000)
            result = market.step(event := parse_event(given))
            decisions += [result.decision] if isinstance(result, Decided) else []
            log.event(event, result.decision if isinstance(result, Decided) else None, ms)
    return decisions


def replayed(path, **settings):
    with read_log(path) as log:
        run = AuditedReplay(log, overrides_for(log.opening.settings, settings))
        return list(run.run()), run.reports


def season():
    random = Random(0)

    def place():
        return {"lat": random.uniform(50, 51), "lon": random.uniform(0, 1)}

    def agent(n, class_):
        own = {"capacity": random.randint(5, 20), "wants": random.sample("xyz", 2), **place()}
        profile = {"need": random.randint(1, 99), "tier": random.randint(1, 2)}
        return {"agent": f"a{n}", "class": class_} | own | profile

    agents, events = [agent(n, "ABC"[n % 3]) for n in range(8)], []
    for n in range(60):
        item = {"item": f"o{n}", "tags": random.sample("xyz", random.randint(1, 2))}
        events.append(item | {"size": random.randint(1, 14), "attributes": place()})
        if n % 15 == 9:
            events.append({"type": "close", "period": n // 15 + 1})
        if n % 20 == 3:
            events.append({"type": "join", "id": f"j{n}", **agent(100 + n, "DAE"[n // 20])})
            events.append({"type": "cancel", "id": f"c{n}", "item": f"o{n - 1}"})
            events.append({"type": "leave", "id": f"l{n}", "agent": f"a{n // 20}"})
    return agents, events


@pytest.mark.parametrize("own", [{}, ALL], ids=["none", "all"])
def test_it_decides_as_a_market_with_those_settings(tmp_path, own):
    agents, events = season()
    logged(tmp_path / "own", agents, events, unit="kg", **own)
    for n, other in enumerate(SETTINGS):
        decisions, reports = replayed(tmp_path / "own", **OFF | {"match": "any"} | other)
        assert decisions == logged(tmp_path / str(n), agents, events, unit="kg", **other)
        assert not any(report.violations for report in reports)


@pytest.mark.parametrize("algorithm", ["equal-filling", "balance", "greedy"])
def test_another_algorithm_goes_without_what_it_lacks(tmp_path, algorithm):
    agents, events = season()
    events[0] |= {"stops": 2, "crate": 1}
    logged(tmp_path / "own", agents, events, unit="kg", stops=3, tiers=True, prefer="distance")
    del events[0]["stops"], events[0]["crate"]
    plain = logged(tmp_path / "plain", agents, events, unit="kg", algorithm=algorithm)
    assert replayed(tmp_path / "own", algorithm=algorithm)[0] == plain


@pytest.mark.parametrize(
    ("algorithm", "weights"), [("equal-filling", [9, 30]), ("match-and-shift", [1, 1])]
)
def test_another_algorithm_keeps_the_weights_by_need_if_it_can(tmp_path, algorithm, weights):
    events = [{"type": "close", "period": 1}, {"item": "o", "tags": ["t"]}]
    logged(tmp_path / "log", [TWO[0], TWO[1] | {"need": 30}], events, weigh_by="need")
    _, reports = replayed(tmp_path / "log", algorithm=algorithm)
    assert [[c.weight for c in each.classes.values()] for each in reports] == [weights] * 2


@pytest.mark.parametrize(("own", "other", "weight"), [("need", "weight", 1), ("weight", "need", 7)])
def test_the_weight_of_a_join_keeps_its_meaning(tmp_path, own, other, weight):
    join = {"type": "join", "id": "j", "agent": "c", "class": "C", "need": 7, "weight": 500}
    logged(tmp_path / "log", TWO, [join], weigh_by=own)
    assert replayed(tmp_path / "log", weigh_by=other)[1][0].classes["C"].weight == weight


def test_another_slack_ends_where_the_log_stops_preferring_distance(tmp_path):
    events = [
        {"type": "configure", "id": "c", "prefer": "need"},
        {"type": "close", "period": 1},
        {"item": "o", "tags": ["t"]},
    ]
    logged(tmp_path / "log", [a | {"lat": 1, "lon": 1} for a in TWO], events, prefer="distance")
    _, reports = replayed(tmp_path / "log", slack=3)
    assert [bool(each.classes["A"].leeway) for each in reports] == [True, False]


@pytest.mark.parametrize("format_", [1, 2, 3])
@pytest.mark.parametrize(("zone", "starts"), [("UTC", [1, 1, 3]), ("Asia/Tokyo", [1, 2, 2])])
def test_months_go_by_the_times_and_the_zone_of_the_log(tmp_path, format_, zone, starts):
    events = [
        {"item": "1", "tags": ["t"], "when": "2026-11-29T12:00Z"},
        {"type": "close", "period": 1, "when": "2026-11-30T20:00Z"},
        {"type": "close", "period": 1, "when": "2026-12-01T01:00Z"},
        {"type": "close", "period": 2, "when": "2026-12-01T20:00Z"},
        {"item": "2", "tags": ["t"]},
    ]
    logged(tmp_path / "log", TWO, events, zone, format_)
    _, reports = replayed(tmp_path / "log", span="month")
    assert [each.span.periods[0] for each in reports] == starts


def test_a_log_without_times_has_one_month(tmp_path):
    events = [{"type": "close", "period": 1}, {"item": "2", "tags": ["t"]}]
    logged(tmp_path / "log", TWO, events)
    assert replayed(tmp_path / "log", span="month")[1][-1].span.periods == (1, 2)


@pytest.mark.parametrize("name", ["format-1.jsonl", "format-2.jsonl", "format-2.archive.jsonl.gz"])
def test_logs_of_earlier_formats_take_the_new_settings(name):
    for other in [*SETTINGS, {"span": "month"}]:
        if "slack" in other or ("stops" in other and name == "format-1.jsonl"):
            with pytest.raises(InputError, match=r'has no "lat" and "lon"|a market with a --unit'):
                replayed(PINNED / name, **other)
        else:
            decisions, reports = replayed(PINNED / name, **other)
            assert decisions
            assert not any(report.violations for report in reports)


@pytest.mark.slow
def test_the_command_says_where_the_log_and_the_settings_pass_each_other_by(tmp_path):
    events = [
        {"type": "configure", "id": "c", "tiers": True},
        {"type": "close", "period": 1},
        {"item": "o", "tags": ["t"]},
    ]
    logged(log := tmp_path / "log", TWO, events, prefer="need")
    notes = cli("replay", log, "--algorithm", "greedy").stderr
    assert "greedy decided without the log's --prefer need, --tiers" in notes
    notes = cli("replay", log, "--weigh-by", "need", "--tiers", "--span", "month").stderr
    assert all(words in notes for words in ("no needs", "no tiers", "to begin a month"))
