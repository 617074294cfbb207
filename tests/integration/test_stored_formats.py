"""What users have stored must open for ever. Never regenerate these files: add to them."""

import base64
import json

import pytest

from tests.support.markets import item
from tests.support.processes import ROOT


def restore_keys(client, raw):
    for key, commands in json.loads(
        (ROOT / "tests/pinned/format-1.redis.json").read_text()
    ).items():
        for name, *arguments in commands:
            raw.execute_command(name, key, *map(base64.b64decode, arguments))


def load_log(client, raw):
    client.load(ROOT / "tests/pinned/format-1.jsonl")


@pytest.mark.parametrize("restore", [restore_keys, load_log])
def test_a_market_in_format_1_opens_and_carries_on(client, raw, matcher, auditor, restore):
    restore(client, raw)
    assert client.allocate("m", item("1", "a1", "b1", meta={"kg": 2})).seq == 1
    client.close_period("m")
    assert client.allocate("m", item("6", "a1", "a2", "c1")).shares == {"a1": 0.5, "c1": 0.5}
    assert [list(d.shares) for d in client.decisions("m", period=2)] == [["b1"], ["c1"], ["a1"]]
    assert [agent.capacity for agent in client.agents("m")] == [5, 1, 2, 1]
    assert len(list(client.rejected("m"))) == 2
    auditor.run("m")
    assert client.report("m", period=2).usw == 3
