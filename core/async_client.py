"""The Python client for asyncio: publishing, allocating and following decisions."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import closing
from functools import partial
from typing import Any, Self

from classfair.files.formats.source import FilePath
from classfair.market.items.checking import checked_items
from classfair.operations import publishing, returning
from classfair.operations.publishing import Late
from classfair.operations.retrying import completed
from classfair.operations.returning import new_event
from classfair.schemas.decisions import Decision, Outcome, Published
from classfair.schemas.events import Accept, Cancel, Correct, Decline, ItemLike, Retry
from classfair.schemas.rows import rows_of
from classfair.store.connection.async_server import AsyncServer
from classfair.store.connection.discovery import find_url
from classfair.store.connection.server import Server
from classfair.store.keys import Keys, keys_of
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
        url = find_url(url)
        self._server = AsyncServer(url, replicas=replicas, patience=patience)
        self._blocking_server = partial(Server, url, patience=patience)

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
                Events that name an item, such as declines, may stand among them, as mappings.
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
        keys, given = keys_of(market), list(rows_of(items))
        return await self._server.perform(
            publishing.allocate_together(keys, checked_items(given), timeout, late, given)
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
        size: float | str | None = None,
        by: str | None = None,
    ) -> Decision:
        """Hand an agent's share back, and offer it to the others.

        Args:
            market: The market's name.
            item: The id of an item of the open period, or of the one before.
            agent: The agent's id.
            seq: The decision that this answers. By default, the item's newest.
            id: Names the decline, so that sending it again makes it once.
            timeout: The seconds to wait for the matcher.
            size: Hands back only this much: in the unit or, with none, as a share of the item.
            by: Who acted. It never affects a decision.

        Returns:
            The decision that replaces the item's last.

        Raises:
            Rejected: The agent holds none of it or less than `size`, or the item is unknown, too
                old or cancelled.
            Backpressure: The backlog is full, and nothing was sent.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        event = new_event(Decline, id, item=item, agent=agent, size=size, seq=seq, by=by)
        return await self._server.perform(returning.decide(keys_of(market), event, timeout))

    async def cancel(
        self,
        market: str,
        item: str,
        *,
        seq: int | None = None,
        id: str | None = None,
        timeout: float = 10,
        by: str | None = None,
    ) -> Decision:
        """Take every share of an item back, and free its id for a corrected copy.

        Args:
            market: The market's name.
            item: The id of any item that the market remembers. Before format 3, it must be of the
                open period or of the one before.
            seq: The decision that this answers. By default, the item's newest.
            id: Names the cancel, so that sending it again makes it once.
            timeout: The seconds to wait for the matcher.
            by: Who acted. It never affects a decision.

        Returns:
            The decision that replaces the item's last.

        Raises:
            Rejected: The item is unknown, too old or cancelled.
            Backpressure: The backlog is full, and nothing was sent.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        event = new_event(Cancel, id, item=item, seq=seq, by=by)
        return await self._server.perform(returning.decide(keys_of(market), event, timeout))

    async def accept(
        self,
        market: str,
        item: str,
        agent: str,
        *,
        seq: int | None = None,
        id: str | None = None,
        timeout: float = 10,
        by: str | None = None,
    ) -> None:
        """Say that an agent takes its share, which then cannot expire.

        Args:
            market: The market's name.
            item: The id of an item of the open period, or of the one before.
            agent: The agent's id.
            seq: The decision that this answers. By default, the item's newest.
            id: Names the accept, so that sending it again makes it once.
            timeout: The seconds to wait for the matcher.
            by: Who acted. It never affects a decision.

        Raises:
            Rejected: The offer has expired, the agent holds none of the item, or that is unknown,
                too old or cancelled.
            Backpressure: The backlog is full, and nothing was sent.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        event = new_event(Accept, id, item=item, agent=agent, seq=seq, by=by)
        await self._server.perform(returning.send(keys_of(market), event, timeout))

    async def correct(
        self,
        market: str,
        item: str,
        agent: str,
        size: float | str,
        *,
        seq: int | None = None,
        id: str | None = None,
        timeout: float = 10,
        by: str | None = None,
    ) -> Decision:
        """Set what an agent really got of an item. Nothing is offered again.

        Args:
            market: The market's name.
            item: The id of any item that the market remembers.
            agent: The agent's id. It need not hold any of the item.
            size: In the unit or, with none, as a share. It may be 0. An increase draws first on
                the unplaced part, and any other difference changes the item's size.
            seq: The decision that this answers. By default, the item's newest.
            id: Names the correction, so that sending it again makes it once.
            timeout: The seconds to wait for the matcher.
            by: Who acted. It never affects a decision.

        Returns:
            The decision that replaces the item's last.

        Raises:
            Rejected: The agent or the item is unknown, or the item was cancelled.
            Backpressure: The backlog is full, and nothing was sent.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        event = new_event(Correct, id, item=item, agent=agent, size=size, seq=seq, by=by)
        return await self._server.perform(returning.decide(keys_of(market), event, timeout))

    async def retry(
        self,
        market: str,
        item: str,
        *,
        attributes: Mapping[str, Any] | None = None,
        seq: int | None = None,
        id: str | None = None,
        timeout: float = 10,
        by: str | None = None,
        archive_dir: FilePath | None = None,
    ) -> Decision:
        """Offer the unplaced part of an item again, to all but those that have declined it.

        Args:
            market: The market's name.
            item: The id of any item that the market remembers.
            attributes: These take the place of the item's own of the same name, such as `time`.
            seq: The decision that this answers. By default, the item's newest.
            id: Names the retry, so that sending it again makes it once.
            timeout: The seconds to wait for the matcher.
            by: Who acted. It never affects a decision.
            archive_dir: Where the archives are. By default, where the last one was written.

        Returns:
            The decision that replaces the item's last.

        Raises:
            Rejected: Nothing of the item is unplaced, or it is unknown or cancelled.
            Dropped: The item is only in an archive that cannot be found, and nothing was sent.
            Backpressure: The backlog is full, and nothing was sent.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        keys = keys_of(market)
        event = new_event(Retry, id, item=item, attributes=attributes, seq=seq, by=by)
        event = await asyncio.to_thread(self._completed, keys, event, archive_dir)
        return await self._server.perform(returning.decide(keys, event, timeout))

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

    def _completed(self, keys: Keys, event: Retry, archive_dir: FilePath | None) -> Retry:
        """It may read an archive, so it runs in a thread."""
        with closing(self._blocking_server()) as server:
            return completed(server, keys, event, archive_dir)
