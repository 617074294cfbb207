"""A command does all that it was asked or nothing, and says which."""

import json
from datetime import UTC, datetime

import pytest

from classfair import Client, InputError, Policy, Rejected
from classfair.operations.lookups import decision_or_reason
from classfair.operations.restoring import restore
from classfair.operations.scheduling import add_overdue
from classfair.store.keys import keys_of
from tests.support.markets import AGENTS, item
from tests.support.processes import cli
from tests.support.store import drain

KEYS = keys_of("m")


@pytest.mark.parametrize(
    "fault", [("--schedule", "often"), ("--timezone", "Mars"), ("--keep", -1), ("--weight", "Z=2")]
)
def test_configure_changes_nothing_if_any_part_is_at_fault(client, url, market, fault):
    good = ("--algorithm", "poorest-first", "--max-backlog", 5)
    cli("configure", market, *good, *fault, "--timeout", 0, "--redis", url, status=2)
    status = client.market_status(market)
    assert (status.backlog_entries, status.policy) == (0, Policy())


def test_configure_with_no_matcher_says_that_all_of_it_stands(client, server, url, market):
    options = ("--algorithm", "greedy", "--keep", 3, "--timeout", 0, "--redis", url)
    assert "the policy is changed" in cli("configure", market, *options, status=1).stderr
    drain(server)
    assert restore(server, KEYS)[1].roster.next_settings.algorithm == "greedy"
    assert client.market_status(market).policy.keep == 3


@pytest.mark.parametrize(
    "schedule",
    [
        "0 6 * * ? *",
        "0 0 6 * * *",
        "*/5 * * * * *",
        "0 6 * * * 0 2099",
        "0 6 1-7 * mon",
        "R 6 * * *",
        "0 r(1-5) * * *",
    ],
)
def test_a_new_schedule_may_be_neither_ambiguous_nor_random(client, market, schedule):
    with pytest.raises(InputError, match=r"programs disagree|random"):
        client.set_policy(market, schedule=schedule)
    with pytest.raises(InputError, match=r"programs disagree|random"):
        client.create_market("new", AGENTS, policy=Policy(schedule=schedule))
    assert (client.markets(), client.market_status(market).policy) == (["m"], Policy())


@pytest.mark.parametrize(
    "schedule", ["30 6 * mar,apr fri", "@daily", "0 6 ? * mon", "* * * * * */5"]
)
def test_a_plain_schedule_is_accepted(client, market, schedule):
    assert client.set_policy(market, schedule=schedule).schedule == schedule


def test_a_stored_schedule_stays_and_its_last_occurrence_closes(client, server, market, raw):
    last = int(datetime(2020, 1, 1, tzinfo=UTC).timestamp())
    raw.hset(KEYS.header, mapping={"schedule": "0 0 1 1 * 0 2020", "next_close": last})
    assert [add_overdue(server, KEYS).closes for _ in range(2)] == [1, 0]
    drain(server)
    assert client.set_policy(market, keep=3).schedule == "0 0 1 1 * 0 2020"
    client.export(market, "log")
    status = client.market_status(client.load("log", market="copy"))
    assert (status.period, status.next_close) == (2, None)


def test_no_class_is_made_beside_one_that_differs_only_in_case_or_spacing(client, matcher):
    roster = [{"agent": "a", "class": "North End"}]
    client.create_market("m", roster)
    for _ in range(2):  # Before the roster has been edited, and after.
        with pytest.raises(Rejected, match='did you mean "North End"'):
            client.join("m", {"agent": "b", "class": "north  end"})
        with pytest.raises(Rejected, match='did you mean "North End"'):
            client.update_agent("m", "a", class_="NORTH END")
        client.join("m", {"agent": "c", "class": "North End"}, id="once")
    assert client.apply_roster(
        "m", [{"agent": "a", "class": "North end"}]
    )  # A deliberate renaming.


@pytest.mark.parametrize("event", [{"likes": ["zz"], "item": "o"}, {"likes": 5, "item": " o"}])
def test_a_rejected_item_is_found_wherever_its_id_stood(server, market, raw, event):
    raw.xadd(KEYS.events, {"json": json.dumps([event, item("other", "zz", meta={"item": "p"})])})
    drain(server)
    with pytest.raises(Rejected):
        server.perform(decision_or_reason(KEYS, "o"))
    with pytest.raises(InputError, match="none yet"):
        server.perform(decision_or_reason(KEYS, "p"))


@pytest.mark.parametrize(
    "option", ["decode_responses=True", "protocol=3", "encoding=latin-1", "retry=3"]
)
def test_a_url_shared_with_another_program_may_keep_its_options(url, market, matcher, option):
    with Client(f"{url}?{option}") as client:
        assert client.allocate(market, item("Пища", "a1")).item == "Пища"
        assert client.decision(market, "Пища").seq == 1


def test_a_history_of_no_closed_periods_has_the_open_one(client, market, matcher, auditor):
    client.close_period(market)
    auditor.run(market)
    assert [sample.period for sample in client.history(market, periods=0)] == [2]
    with pytest.raises(InputError, match="-1"):
        client.history(market, periods=-1)
