"""Another roster on a log, and flights and pages in compare, audit and hindsight."""

import pytest

from classfair import Agent, Allocator, audit, hindsight
from classfair.errors import InputError
from classfair.lab.compare import compare, compare_on, in_every_row, log_settings
from classfair.lab.trials import LogCourse
from classfair.log.reading import read_log
from classfair.market.settings import overrides_for
from classfair.matching import ALGORITHMS
from classfair.offline.audited_replay import AuditedReplay
from classfair.services.cli.comparison_tables import show_comparison
from classfair.services.cli.what_if import roster_notes
from tests.unit.test_what_if import PINNED, TWO, logged, season

DAY = {"start": "2026-11-01", "end": "2026-11-01"}
CAMPAIGNS = [
    Agent(agent="a", class_="A", wants=["t"], goal=6, **DAY),
    Agent(agent="new", class_="N", wants=["t"], goal=3, **DAY),
    Agent(agent="house", class_="H", wants=["t"], tier=2),
    Agent(agent="filler", class_="H", wants=["t"], tier=2),
]
HOURS = [f"2026-11-01T{hour:02}:00:00Z" for hour in range(24)]
PAGE = [{"item": f"o{n}", "tags": ["t"], "page": "p"} for n in range(3)]


def with_roster(path, agents, **settings):
    with read_log(path) as log:
        run = AuditedReplay(log, overrides_for(log.opening.settings, settings), agents)
        return list(run.run()), run


def by_the_hour(path, zone="UTC"):
    items = [{"item": f"o{n}", "tags": ["t"], "when": at} for n, at in enumerate(HOURS)]
    return logged(path, TWO, items, zone)


def test_flights_go_by_the_times_of_the_log_as_by_those_of_the_items(tmp_path):
    by_the_hour(tmp_path / "log")
    decisions, _ = with_roster(tmp_path / "log", CAMPAIGNS, flights=True, tiers=True)
    market = Allocator(CAMPAIGNS, flights=True, tiers=True)
    market.allocate_many({"item": f"o{n}", "tags": ["t"], "at": at} for n, at in enumerate(HOURS))
    assert [each["shares"] for each in decisions] == [each.shares for each in market.decisions]


def test_dates_go_by_the_zone_of_the_log(tmp_path):
    by_the_hour(tmp_path / "log", "Asia/Tokyo")
    decisions, _ = with_roster(tmp_path / "log", [TWO[0] | DAY | {"capacity": 99}], flights=True)
    assert [bool(each["shares"]) for each in decisions] == [True] * 15 + [False] * 9


def test_flights_need_a_time_and_goals_need_flights(tmp_path):
    logged(tmp_path / "log", TWO, [{"item": "o", "tags": ["t"]}])
    with pytest.raises(InputError, match=r'log.*4.*item "o" has no "at"'):
        with_roster(tmp_path / "log", CAMPAIGNS, flights=True)
    with pytest.raises(InputError, match="only in a market with --flights"):
        with_roster(tmp_path / "log", CAMPAIGNS)


def test_no_item_is_lost_for_naming_those_that_the_roster_lacks(tmp_path):
    events = [
        {"type": "pause", "id": "p", "agent": "a"},
        {"item": "liked", "likes": ["a", "b"]},
        {"item": "liked", "likes": ["a", "b"]},
        {"item": "rejected", "likes": ["a", "nobody"]},
        {"type": "decline", "id": "d", "item": "liked", "agent": "b"},
        {"item": "excepted", "tags": ["t"], "except": ["b"], "except_classes": ["B"]},
        {"item": "recorded", "given": {"b": 1}},
        {"type": "correct", "id": "x", "item": "recorded", "agent": "b", "size": 0},
        {"type": "cancel", "id": "c", "item": "liked"},
        {"item": "liked", "likes": ["a"]},
        {"type": "configure", "id": "w", "weights": {"B": 2}},
    ]
    logged(tmp_path / "log", TWO, events)
    decisions, run = with_roster(tmp_path / "log", [TWO[0], {"agent": "c", "class": "C"}])
    assert [(each["item"], *each["shares"]) for each in decisions] == [
        ("liked", "a"),
        ("excepted", "a"),
        ("recorded",),
        ("liked",),
        ("liked", "a"),
    ]
    assert run.left_out == 2
    notes = "\n".join(roster_notes(run))
    for words in ("2 changes", "in likes", "in except ", "except_classes", "unplaced", "1 new"):
        assert words in notes


def test_an_observed_log_is_decided_afresh(tmp_path):
    item = {"item": "o", "tags": ["t"], "given": {"b": 1}}
    logged(tmp_path / "log", TWO, [item], algorithm="observe")
    with pytest.raises(InputError, match="give an --algorithm"):
        with_roster(tmp_path / "log", TWO[:1])
    decisions, run = with_roster(tmp_path / "log", TWO[:1], algorithm="greedy")
    assert (decisions[0]["shares"], list(roster_notes(run))) == ({"a": 1}, [])


def test_the_roster_of_the_log_changes_nothing(tmp_path):
    agents, events = season()
    events = [each for each in events if each.get("type") not in ("join", "leave")]
    own = logged(tmp_path / "log", agents, events, unit="kg", prefer="need", stops=2, span=2)
    assert with_roster(tmp_path / "log", agents)[0] == own


@pytest.mark.parametrize("name", ["format-1.jsonl", "format-2.jsonl", "format-2.archive.jsonl.gz"])
def test_logs_of_earlier_formats_take_another_roster(name):
    with read_log(PINNED / name) as log:
        items = [each for each in log.events() if each.decision and "replaces" not in each.decision]
    decisions, _ = with_roster(PINNED / name, TWO, prefer="need")
    assert len([each for each in decisions if "replaces" not in each]) == len(items)


def test_every_algorithm_is_held_to_the_goals_on_logs_as_on_files(tmp_path, capsys):
    by_the_hour(log := tmp_path / "log")
    with read_log(log) as reader:
        settings = log_settings(reader.opening.settings, (), {"flights": True, "tiers": True})
    found = compare_on(LogCourse([log], CAMPAIGNS, in_every_row(settings)), settings, range(2))
    items = [{"item": f"o{n}", "tags": ["t"], "at": at} for n, at in enumerate(HOURS)]
    on_files = compare(CAMPAIGNS, [items], range(2), flights=True, tiers=True)
    assert (found.results[:-1], found.delivery[:-1]) == (on_files.results, on_files.delivery)
    assert {each.algorithm for each in found.results} == {*ALGORITHMS, "as logged"}
    assert all(row.values["A"] <= 6 and row.values["N"] <= 3 for row in on_files.results)
    assert found.delivery[0].to_dict() == {"goal": 9, "delivered": 9, "fill": 1}
    assert found.delivery[-1].to_dict() == {"goal": 9, "delivered": 6, "fill": 18 / 24}
    show_comparison(found, 2)
    assert "6 of 9" in capsys.readouterr().out


def test_every_algorithm_is_held_to_pages_but_hindsight(capsys):
    found = compare([Agent(**each) for each in TWO], [PAGE], range(2), ["greedy", "ranking"])
    assert [each.usw.mean for each in found.results] == [2, 2, 3]
    show_comparison(found, 2)
    assert "but for hindsight" in capsys.readouterr().out


@pytest.mark.parametrize("returns", [[], [{"type": "cancel", "id": "c", "item": "o2"}]])
def test_an_audit_follows_pages(returns):
    def audited(*agents):
        made = [{"item": f"o{n}", "agent": agent} for n, agent in enumerate(agents)]
        return audit(TWO, [*PAGE, *returns], made)

    assert (audited("a", "b").non_wasteful, audited("a").non_wasteful) == (True, False)
    with pytest.raises(InputError, match=r'"o1".*"a"'):
        audited("a", "a")
    with pytest.raises(InputError, match='"zz"'):
        audited("zz")


def test_hindsight_follows_except_classes_and_says_what_it_cannot():
    decisions, _ = hindsight(TWO, [{"item": "o", "tags": ["t"], "except_classes": ["A"]}])
    assert decisions[0].shares == {"b": 1}
    with pytest.raises(InputError, match="cannot keep a page's items apart"):
        hindsight(TWO, PAGE)
    for measure in (hindsight, lambda agents, items: audit(agents, items, [])):
        with pytest.raises(InputError, match=r'agent "a" has "goal".*covers flights'):
            measure(CAMPAIGNS, [])
