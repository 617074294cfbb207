"""Rules on a server: through restarts, the auditor, retention, export and load."""

import json
from random import Random

import msgpack
import pytest

from classfair import CheckFailed, InputError, Policy
from classfair.market.agents.opening import first_period
from classfair.market.items.memory import EVERY_ITEM, Memory
from classfair.market.market import Market
from classfair.market.settings import new_settings
from classfair.market.standing import agent_statuses
from classfair.operations.creating import create_market
from classfair.operations.explaining import explain_live
from classfair.store.keys import keys_of
from tests.support.markets import apply
from tests.support.store import drain
from tests.support.targeting import random_item, random_rules

KEYS = keys_of("m")
AGENTS = [
    {"agent": "a", "class": "A", "capacity": 9, "only": {"x": ["1"]}},
    {"agent": "b", "class": "B", "capacity": 9},
]


@pytest.mark.parametrize("seed", range(2))
def test_a_server_decides_as_a_market_in_memory_does(client, server, raw, auditor, seed):
    random, names = Random(seed), [f"a{n}" for n in range(40)]
    agents = [
        {"agent": name, "class": name[-1], "wants": ["s"], **random_rules(random)} for name in names
    ]
    client.create_market("m", agents, seed=1)
    assert client.create_market("m", agents, seed=1) is False
    twin, decided = (
        Market(first_period(agents, new_settings(seed=1)), Memory(keeping=EVERY_ITEM)),
        [],
    )
    for step in range(80):
        event = random_item(random, f"o{step}", names)
        if step % 20 == 19:
            event = {"type": "close", "period": twin.period}
        elif step % 5 == 3:
            event = {
                "type": "update",
                "id": step,
                "agent": random.choice(names),
                **random_rules(random),
            }
        elif step % 5 == 0 and decided and (holders := list(decided[-1]["shares"])):
            event = {
                "type": "decline",
                "id": step,
                "item": decided[-1]["item"],
                "agent": holders[0],
            }
        raw.xadd(KEYS.events, {"json": json.dumps(event)})
        decided += [result] if isinstance(result := apply(twin, event), dict) else []
        if step % 7 == 0:
            drain(server, "m", restart=True)
            auditor.run("m")
            client.archive("m", "archive", keep=1)
    drain(server, "m")
    auditor.run("m")
    found = [each.to_dict() for each in client.decisions("m")]
    assert found and found == decided[-len(found) :]
    assert client.report("m", periods=(1, 4)).violations == []
    client.export("m", "log.msgpack")
    client.load("log.msgpack", market="copy")
    assert client.agents("copy") == client.agents("m") == list(agent_statuses(twin))
    assert [each.to_dict() for each in client.decisions("copy")] == found


def test_the_auditor_works_the_rules_out_for_itself(client, server, raw, auditor):
    client.create_market("m", AGENTS)
    client.publish("m", {"item": "o", "attributes": {"x": 2}})
    drain(server, "m")
    raw.delete(KEYS.decisions)
    forged = [{"seq": 1, "period": 1, "item": "o", "shares": {"a": 1}}]
    raw.xadd(KEYS.decisions, {"d": msgpack.packb(forged)}, id="1-0")
    with pytest.raises(CheckFailed, match="like"):
        auditor.run("m")


def test_rules_change_at_once(client, server, matcher):
    client.create_market("m", AGENTS)

    def taker(name):
        return [
            *client.allocate("m", {"item": name, "attributes": {"x": 2}, "except": ["b"]}).shares
        ]

    assert taker("o1") == []
    client.update_agent("m", "a", rules={"only": {"x": [2]}, "max": {"x": 5}})
    assert taker("o2") == ["a"]
    (edit,) = client.apply_roster("m", AGENTS)
    assert edit.now == ["has the rule only:x 1", "has no rule max:x"]
    assert taker("o3") == []
    assert client.apply_roster("m", AGENTS) == []
    told = explain_live(server, KEYS, "o3", None).kept_out
    assert [(each.agent, *each.reasons) for each in told] == [("a", "only:x"), ("b", "except")]


def test_format_1_refuses_before_anything_is_sent(client, server, raw):
    settings = new_settings(seed=1).model_copy(update={"format": 1})
    create_market(server, KEYS, first_period(AGENTS[1:], settings), Policy())
    for call in (
        lambda: client.publish("m", {"item": "o", "attributes": {}}),
        lambda: client.join("m", AGENTS[0]),
        lambda: client.update_agent("m", "b", rules={"min": {"x": 1}}),
        lambda: client.apply_roster("m", AGENTS),
    ):
        with pytest.raises(InputError, match="classfair upgrade"):
            call()
    assert raw.xlen(KEYS.events) == 0
