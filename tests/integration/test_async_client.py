import asyncio

import pytest

from classfair import AsyncClient, NotFound, Rejected
from tests.support.markets import item


def run(url, scenario):
    async def main():
        async with AsyncClient(url) as client:
            return await scenario(client)

    return asyncio.run(main())


def test_concurrent_allocations_reach_a_follower_in_order(url, market, matcher, raw):
    raw.script_flush()

    async def scenario(client):
        following = client.decisions(market, follow=True)
        made = await asyncio.gather(*(client.allocate(market, item(n, "a1")) for n in range(150)))
        return made, [await anext(following) for _ in made]

    made, followed = run(url, scenario)
    assert [decision.item for decision in made] == [str(n) for n in range(150)]
    assert followed == sorted(made, key=lambda decision: decision.seq)


def test_publishing_and_errors_are_those_of_the_sync_client(url, market, matcher):
    async def scenario(client):
        await client.publish(market, item("1", "a1"))
        with pytest.raises(Rejected):
            await client.allocate(market, item("2", "zz"))
        with pytest.raises(NotFound):
            await client.publish("other", item("1"))
        return await client.publish_many(market, [item("1", "a1"), item("2")], wait=True)

    assert run(url, scenario).duplicates == 1


def test_a_cancelled_call_leaves_no_reply_for_the_next(url, market):
    async def scenario(client):
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(client.allocate(market, item("1", "a1")), 0.1)
        return await client.decision(market, "1")

    assert run(url, scenario) is None
