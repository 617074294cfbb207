"""What a command says when it is given again, with a difference."""

import json
from pathlib import Path

import pytest

from classfair import MarketExists, Policy
from tests.support.markets import AGENTS, item
from tests.support.processes import EXAMPLE, cli


def test_create_refuses_a_policy_that_the_existing_market_lacks(service):
    client, http = service.client, service.http
    policy = Policy(keep=3, max_backlog=50)
    client.create_market("m", AGENTS, policy=policy)
    for same in (None, Policy(), Policy(keep=3), policy):
        assert client.create_market("m", AGENTS, policy=same) is False
    for name, value in {"schedule": "daily", "timezone": "Asia/Tokyo", "keep": None}.items():
        with pytest.raises(MarketExists, match=f"{name}.*nothing was changed"):
            client.create_market("m", AGENTS, policy=Policy(**{name: value}))
    bodies = [{}, {"policy": {"keep": 3}}, {"policy": {"keep": 4}}]
    replies = [http.put("/v1/markets/m", json={"agents": AGENTS, **body}) for body in bodies]
    assert [reply.status_code for reply in replies] == [200, 200, 409]
    assert client.market_status("m").policy == policy


def test_the_command_create_does_so_too(service):
    create = ("create", "food", EXAMPLE[0], "--redis", service.server.url)
    cli(*create, "--keep", 3)
    assert "already exists" in cli(*create).stdout
    assert "classfair configure" in cli(*create, "--schedule", "daily", status=2).stderr


def test_publish_tells_duplicates_from_items_that_will_be_rejected(service):
    service.client.create_market("p", AGENTS)
    service.client.allocate_many("p", [item("same", "a1", "b1"), item("other", "a1")])
    again = [item("same", "b1", "a1"), item("other", "b1"), item("other", "b1"), item("new")]
    Path("items.jsonl").write_text("\n".join(map(json.dumps, again)))
    said = " ".join(
        cli("publish", "p", "items.jsonl", "--redis", service.server.url).stdout.split()
    )
    assert "1 of them had been decided before, and will be duplicates" in said
    assert '2 of them will be rejected, such as "other"' in said
    assert "repeat an earlier item" not in said
    service.client.allocate("p", item("last"))
    status = service.client.market_status("p")
    assert (status.duplicate, status.rejected) == (1, 2)
