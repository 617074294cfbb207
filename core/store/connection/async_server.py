"""The sender for asyncio."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import redis
import redis.asyncio
from redis.exceptions import ReadOnlyError

from classfair.store.connection.packing import pack_commands
from classfair.store.connection.pool import MOST_CONNECTIONS
from classfair.store.connection.requests import Command, Request, Steps, T
from classfair.store.connection.retries import REDIS_ERRORS, our_error
from classfair.store.connection.sender import Sender
from classfair.store.connection.topology import Address

_CONNECTIONS = {
    None: redis.asyncio.Connection,
    redis.SSLConnection: redis.asyncio.SSLConnection,
    redis.UnixDomainSocketConnection: redis.asyncio.UnixDomainSocketConnection,
}


class AsyncServer(Sender[Any]):
    """Use it on one event loop."""

    def __init__(self, url: str, *, replicas: int = 0, patience: float = 30.0) -> None:
        super().__init__(url, replicas=replicas, patience=patience)
        self._turns = defaultdict[Address, asyncio.Semaphore](
            lambda: asyncio.Semaphore(MOST_CONNECTIONS)
        )

    async def close(self) -> None:
        await self._close()

    async def keep_trimmed(self) -> None:
        """Close what a burst has left idle, even if no request follows it. It never returns."""
        while True:
            await asyncio.sleep(1)
            await self._trim()

    async def perform(self, steps: Steps[T]) -> T:
        return await self._perform(steps)

    async def ask_any_master(self, request: Request) -> None:
        """Return as soon as one master has carried the request out. Raises if none does."""

        async def ask(address: Address) -> None:
            try:
                request.answer(await self._exchange(address, request), 0)
            except ReadOnlyError:  # A new connection may lead to the master.
                request.answer(await self._exchange(address, request), 0)

        try:
            if not self.topology.known:
                await self._locate("")
            tasks = [asyncio.create_task(ask(address)) for address in self.topology.masters()]
            try:
                for left, task in enumerate(asyncio.as_completed(tasks), 1 - len(tasks)):
                    with suppress(*REDIS_ERRORS if left else ()):
                        return await task
            finally:
                for other in tasks:  # They end by themselves, and so keep their connections.
                    other.add_done_callback(lambda done: done.cancelled() or done.exception())
        except REDIS_ERRORS as error:
            raise our_error(error, self.topology) from None

    async def _pipeline(self, address: Address, request: Request) -> list[Any]:
        """Threads bound their connections by their own number. Tasks have to take turns."""
        turns = self._turns[address]
        async with asyncio.timeout(request.timeout() if turns.locked() else None):
            await turns.acquire()
        try:
            return await super()._pipeline(address, request)
        finally:
            turns.release()

    async def _locate(self, key: str) -> Address:
        if self.topology.known:
            return self.topology.locate(key)
        return await asyncio.to_thread(self.topology.locate, key)

    def _new_connection(self, address: Address) -> Any:
        options = self.topology.options_for(address)
        options["socket_timeout"] = None
        options["connection_class"] = _CONNECTIONS[options.get("connection_class")]
        return redis.asyncio.ConnectionPool(**options).make_connection()

    async def _write(self, connection: Any, commands: Sequence[Command], timeout: float) -> None:
        async with asyncio.timeout(timeout):
            await connection.send_packed_command(
                pack_commands(connection, commands), check_health=False
            )

    async def _read(self, connection: Any, timeout: float) -> Any:
        # Its own time-out would answer None, which is also a reply.
        async with asyncio.timeout(timeout):
            return await connection.read_response(timeout=math.inf, disconnect_on_error=False)

    async def _disconnect(self, connection: Any) -> None:
        await connection.disconnect(nowait=True)

    async def _sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)
