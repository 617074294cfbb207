"""A batch is cut at 500 returns, so that one market cannot hold up the others of its matcher."""

import pytest

from classfair import Allocator
from classfair.operations.deciding import MarketWriter
from tests.support.markets import item
from tests.support.store import drain

AGENTS = [{"agent": name, "class": name.upper(), "capacity": 300} for name in "ab"]


@pytest.mark.parametrize("returns", [500, 501, 600])
def test_a_batch_ends_just_before_its_501st_return(client, server, returns):
    client.create_market("m", AGENTS, seed=1)
    allocator = Allocator(AGENTS, seed=1)
    old = [item(f"old-{n}", "a", "b") for n in range(returns)]
    client.publish_many("m", old)
    drain(server)

    # A new item stands on each side of every return, so that a cut in the wrong place shows.
    decided = allocator.allocate_many(old)
    allocator.allocate(first := item("new", "a", "b"))
    events = [first]
    for n, decision in enumerate(decided):
        fields = {"id": f"return-{n}", "item": decision.item}
        if n % 2:
            (agent,) = decision.shares
            events.append({"type": "decline", "agent": agent, **fields})
            allocator.decline(decision.item, agent)
        else:
            events.append({"type": "cancel", **fields})
            allocator.cancel(decision.item)
        events.append(item(f"new-{n}", "a", "b"))
        allocator.allocate(events[-1])
    client.publish_many("m", events)

    writer, first_batch = MarketWriter(server, "m", None), 1 + 2 * 500
    assert writer.step() == first_batch
    assert list(client.decisions("m")) == allocator.decisions[: len(old) + first_batch]
    while writer.behind:
        writer.step()
    assert list(client.decisions("m")) == allocator.decisions
