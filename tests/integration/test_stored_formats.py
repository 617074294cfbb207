"""What users have stored must open for ever. Never regenerate these files: add to them."""

import base64
import json

import pytest

from classfair.operations.notifying import Outbox
from classfair.store.keys import keys_of
from classfair.store.state.choices import read_choices
from classfair.workers.matcher import Matcher
from tests.support.markets import item
from tests.support.processes import ROOT
from tests.support.store import replayed

PINNED = ROOT / "tests/pinned"


def restore_keys(client, raw, format_):
    for key, commands in json.loads((PINNED / f"format-{format_}.redis.json").read_text()).items():
        for name, *arguments in commands:
            raw.execute_command(name, key, *map(base64.b64decode, arguments))


def load_log(client, raw, format_):
    client.load(PINNED / f"format-{format_}.jsonl")


@pytest.mark.parametrize("restore", [restore_keys, load_log])
def test_a_market_in_format_1_opens_and_carries_on(client, raw, matcher, auditor, restore):
    restore(client, raw, 1)
    assert client.allocate("m", item("1", "a1", "b1", meta={"kg": 2})).seq == 1
    client.close_period("m")
    assert client.allocate("m", item("6", "a1", "a2", "c1")).shares == {"a1": 0.5, "c1": 0.5}
    assert [list(d.shares) for d in client.decisions("m", period=2)] == [["b1"], ["c1"], ["a1"]]
    assert [agent.capacity for agent in client.agents("m")] == [5, 1, 2, 1]
    assert len(list(client.rejected("m"))) == 2
    auditor.run("m")
    assert client.report("m", period=2).usw == 3


@pytest.mark.parametrize("restore", [restore_keys, load_log])
def test_a_market_in_format_2_opens_and_carries_on(
    client, raw, server, in_thread, auditor, restore
):
    """It has sizes, rules, a span, returns, open offers and, on the server, a dropped period."""
    restore(client, raw, 2)
    assert [(o.item, o.agent) for o in client.offers("m")] == [
        ("5", "b1"),
        ("6", "a2"),
        ("4", "a1"),
    ]
    client.set_policy("m", answer_within=None)  # Or those would expire at once.
    in_thread(Matcher(server))

    def bread(name, size, country="US", **more):
        attributes = {"country": country, "width": 250}
        return {"item": name, "tags": ["bread"], "size": size, "attributes": attributes, **more}

    assert client.allocate("m", bread("1", 2.5, meta={"Donor": "é"})).seq == 1
    assert client.allocate("m", bread("5", 1, **{"except": ["b1"]})).seq == 8
    assert client.allocate("m", bread("7", 15, "CA")).shares == {"b1": 1}
    assert client.decline("m", "4", "a1").shares == {"a2": 1}
    assert [agent.load for agent in client.agents("m")] == [0, 3.125, 15]
    auditor.run("m")
    report = client.report("m", periods=(1, 3))
    assert (report.usw, report.violations) == (29.125, [])


def test_a_receiver_in_format_2_goes_on_where_it_stopped(client, raw, server):
    restore_keys(client, raw, 2)
    message = Outbox(server, keys_of("m"), "pinned").next()
    assert message.id == "msg_8aac468ac97c38b8_9_e1e07de6"


def test_the_desks_choices_in_format_2_are_read(client, raw, server):
    restore_keys(client, raw, 2)
    answers = [("column:tags", '"Food"'), ("id_from", '"Date"')]
    assert read_choices(server, keys_of("m"), "items") == [("Log", ["Date", "Food"], answers)]


def test_an_archive_in_format_2_replays():
    (report, *_) = replayed(PINNED / "format-2.archive.jsonl.gz")[1].reports
    assert (report.items, report.usw, report.unit) == (3, 6.5, "kg")
