"""The Python client for asyncio: publishing, allocating and following decisions."""

from collections.abc import AsyncIterator, Iterable
from typing import Self

from classfair.intake import checked_items
from classfair.schemas.decisions import Decision, Outcome, Published
from classfair.schemas.events import ItemLike
from classfair.store import bulk, producer
from classfair.store.async_server import AsyncServer
from classfair.store.decisions import DecisionReader, find_item
from classfair.store.discovery import find_url
from classfair.store.keys import keys_of


class AsyncClient:
    """Its methods are those of `Client` with the same names. Use it on one event loop."""

    def __init__(self, url: str | None = None, *, replicas: int = 0, patience: float = 30) -> None:
        self._server = AsyncServer(find_url(url), replicas=replicas, patience=patience)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def close(self) -> None:
        await self._server.close()

    async def publish(self, market: str, item: ItemLike) -> None:
        await self._server.perform(producer.send(keys_of(market), producer.pack_one(item)))

    async def publish_many(
        self,
        market: str,
        items: Iterable[ItemLike],
        *,
        wait: bool = False,
        timeout: float | None = None,
    ) -> Published:
        return await self._server.perform(bulk.publish(keys_of(market), items, wait, timeout))

    async def allocate(self, market: str, item: ItemLike, *, timeout: float = 10) -> Decision:
        steps = producer.ask(keys_of(market), producer.pack_one(item), timeout)
        return producer.decision_of((await self._server.perform(steps))[0])

    async def allocate_many(
        self, market: str, items: Iterable[ItemLike], *, timeout: float = 10
    ) -> list[Outcome]:
        payload = producer.pack_entry(checked_items(list(items)))
        return await self._server.perform(producer.ask(keys_of(market), payload, timeout))

    async def decisions(
        self,
        market: str,
        *,
        after: int | None = None,
        period: int | None = None,
        follow: bool = False,
    ) -> AsyncIterator[Decision]:
        reader = await self._server.perform(DecisionReader.open(keys_of(market), after, period))
        while (records := await self._server.perform(reader.next(follow))) is not None:
            for record in records:
                yield Decision.model_validate(record)

    async def decision(self, market: str, item: str) -> Decision | None:
        record = await self._server.perform(find_item(keys_of(market), item))
        return Decision.model_validate(record) if record else None
