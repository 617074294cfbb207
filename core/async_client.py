"""The Python client for asyncio: publishing, allocating and following decisions."""

from collections.abc import AsyncIterator, Iterable
from typing import Self

from classfair.market.items.checking import checked_items
from classfair.operations import publishing, returning
from classfair.operations.publishing import Late
from classfair.schemas.decisions import Decision, Outcome, Published
from classfair.schemas.events import ItemLike
from classfair.schemas.rows import rows_of
from classfair.store.connection.async_server import AsyncServer
from classfair.store.connection.discovery import find_url
from classfair.store.keys import keys_of
from classfair.store.streams.decisions import DecisionReader, find_item


class AsyncClient:
    """The part of `Client` that sends items and returns, and reads decisions, for one event loop.

    Beside the errors that it lists, any method can raise `ServerUnavailable` and `ServerRefused`,
    and `InputError` for a malformed argument. One that takes a market can raise `NotFound` and
    `FormatTooNew`.

    Args:
        url: The server. By default CLASSFAIR_REDIS_URL, or the one that `classfair up` started.
        replicas: Writes are acknowledged once this many replicas have them.
        patience: For how many seconds a call rides out a server that has gone away.

    Raises:
        InputError: The URL cannot be read.
        ServerUnavailable: No server is named, and none was found.
    """

    def __init__(self, url: str | None = None, *, replicas: int = 0, patience: float = 30) -> None:
        self._server = AsyncServer(find_url(url), replicas=replicas, patience=patience)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Close the idle connections. A later call opens new ones.

        It first waits, for up to 5 seconds, until the server has the cancels of late items.
        """
        await self._server.close()

    async def publish(self, market: str, item: ItemLike) -> None:
        """Send an item. Once this returns, it is sure to be decided or rejected.

        Args:
            market: The market's name.
            item: An `Item`, or a mapping with its fields.

        Raises:
            InputError: The item is malformed.
            Backpressure: The backlog is full, and nothing was sent.
        """
        await self._server.perform(publishing.publish(keys_of(market), item))

    async def publish_many(
        self,
        market: str,
        items: Iterable[ItemLike],
        *,
        wait: bool = False,
        timeout: float | None = None,
    ) -> Published:
        """Send items in order. After any error, it is safe to send them all again.

        Args:
            market: The market's name.
            items: A list is checked whole before any of it is sent; an iterator, as it is sent.
                Declines, cancels and accepts may stand among them, as mappings.
            wait: Whether to return only once all are decided.
            timeout: The seconds to wait for that. By default, for ever.

        Returns:
            How many were sent and, with `wait`, how many were duplicates or rejected.

        Raises:
            InputError: An item is malformed.
            Backpressure: The backlog is full, and no matcher is working on it.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        return await self._server.perform(
            publishing.publish_many(keys_of(market), items, wait, timeout)
        )

    async def allocate(
        self, market: str, item: ItemLike, *, timeout: float = 10, late: Late = "keep"
    ) -> Decision:
        """Send an item, and wait for its decision.

        Args:
            market: The market's name.
            item: An `Item`, or a mapping with its fields.
            timeout: The seconds to wait for the matcher.
            late: With "cancel", the call ends in that time whatever the server does, and what it
                does not return is charged to nobody, even if the calling task is cancelled.

        Returns:
            The decision. An item that was sent before gets its newest one.

        Raises:
            InputError: The item is malformed.
            Rejected: It names an unknown agent, its size is missing or in another unit, or its id
                was used with other content.
            Backpressure: The backlog is full, and nothing was sent.
            WaitTimeout: The matcher did not answer in time. See `late` for what was sent.
        """
        (outcome,) = await self.allocate_many(market, [item], timeout=timeout, late=late)
        return publishing.decision_of(outcome)

    async def allocate_many(
        self, market: str, items: Iterable[ItemLike], *, timeout: float = 10, late: Late = "keep"
    ) -> list[Outcome]:
        """Send items, all or none, and wait for them to be decided.

        Args:
            market: The market's name.
            items: Each an `Item`, or a mapping with its fields.
            timeout: The seconds to wait for the matcher.
            late: With "cancel", the call ends in that time whatever the server does, and what it
                does not return is charged to nobody, even if the calling task is cancelled.

        Returns:
            The outcome of each, in order. A rejection is an outcome, and no error.

        Raises:
            InputError: An item is malformed, or there are over 100,000 or 8 MiB of them.
            Backpressure: The backlog is full, and nothing was sent.
            WaitTimeout: The matcher did not answer in time. See `late` for what was sent.
        """
        keys, checked = keys_of(market), checked_items(list(rows_of(items)))
        return await self._server.perform(
            publishing.allocate_together(keys, checked, timeout, late)
        )

    async def decline(
        self,
        market: str,
        item: str,
        agent: str,
        *,
        seq: int | None = None,
        id: str | None = None,
        timeout: float = 10,
    ) -> Decision:
        """Hand an agent's share back, and offer it to the others.

        Args:
            market: The market's name.
            item: The id of an item of the open period, or of the one before.
            agent: The agent's id.
            seq: The decision that this answers. By default, the item's newest.
            id: Names the decline, so that sending it again makes it once.
            timeout: The seconds to wait for the matcher.

        Returns:
            The decision that replaces the item's last.

        Raises:
            Rejected: The agent holds none of it, or the item is unknown, too old or cancelled.
            Backpressure: The backlog is full, and nothing was sent.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        steps = returning.decline(keys_of(market), item, agent, seq, id, timeout)
        return await self._server.perform(steps)

    async def cancel(
        self,
        market: str,
        item: str,
        *,
        seq: int | None = None,
        id: str | None = None,
        timeout: float = 10,
    ) -> Decision:
        """Take every share of an item back, and free its id for a corrected copy.

        Args:
            market: The market's name.
            item: The id of an item of the open period, or of the one before.
            seq: The decision that this answers. By default, the item's newest.
            id: Names the cancel, so that sending it again makes it once.
            timeout: The seconds to wait for the matcher.

        Returns:
            The decision that replaces the item's last.

        Raises:
            Rejected: The item is unknown, too old or cancelled.
            Backpressure: The backlog is full, and nothing was sent.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        return await self._server.perform(returning.cancel(keys_of(market), item, seq, id, timeout))

    async def accept(
        self,
        market: str,
        item: str,
        agent: str,
        *,
        seq: int | None = None,
        id: str | None = None,
        timeout: float = 10,
    ) -> None:
        """Say that an agent takes its share, which then cannot expire.

        Args:
            market: The market's name.
            item: The id of an item of the open period, or of the one before.
            agent: The agent's id.
            seq: The decision that this answers. By default, the item's newest.
            id: Names the accept, so that sending it again makes it once.
            timeout: The seconds to wait for the matcher.

        Raises:
            Rejected: The offer has expired, the agent holds none of the item, or that is unknown,
                too old or cancelled.
            Backpressure: The backlog is full, and nothing was sent.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        await self._server.perform(returning.accept(keys_of(market), item, agent, seq, id, timeout))

    async def decisions(
        self,
        market: str,
        *,
        after: int | None = None,
        period: int | None = None,
        follow: bool = False,
    ) -> AsyncIterator[Decision]:
        """Read decisions in order, with no gap.

        Args:
            market: The market's name.
            after: The `seq` to start after. By default, the oldest on the server comes first.
            period: Only this period's.
            follow: Whether to wait for more, for ever or until that period closes.

        Yields:
            Each decision.

        Raises:
            Dropped: Some that were asked for have been archived.
        """
        reader = await self._server.perform(DecisionReader.open(keys_of(market), after, period))
        while (records := await self._server.perform(reader.next(follow))) is not None:
            for record in records:
                yield Decision.model_validate(record)

    async def decision(self, market: str, item: str) -> Decision | None:
        """Look up one item.

        Args:
            market: The market's name.
            item: The item's id.

        Returns:
            Its newest decision, or None if the server has none.
        """
        record = await self._server.perform(find_item(keys_of(market), item))
        return Decision.model_validate(record) if record else None
