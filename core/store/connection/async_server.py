"""The sender for asyncio."""

import asyncio
import math
from collections.abc import Sequence
from typing import Any

import redis
import redis.asyncio

from classfair.store.connection.requests import Command, Steps, T
from classfair.store.connection.sender import Sender
from classfair.store.connection.topology import Address

_CONNECTIONS = {
    None: redis.asyncio.Connection,
    redis.SSLConnection: redis.asyncio.SSLConnection,
    redis.UnixDomainSocketConnection: redis.asyncio.UnixDomainSocketConnection,
}


class AsyncServer(Sender[Any]):
    """Use it on one event loop."""

    async def close(self) -> None:
        await self._close()

    async def perform(self, steps: Steps[T]) -> T:
        return await self._perform(steps)

    async def _locate(self, key: str) -> Address:
        if self.topology.known:
            return self.topology.locate(key)
        return await asyncio.to_thread(self.topology.locate, key)

    def _new_connection(self, address: Address) -> Any:
        options = self.topology.options_for(address)
        options["connection_class"] = _CONNECTIONS[options.get("connection_class")]
        return redis.asyncio.ConnectionPool(**options).make_connection()

    async def _write(self, connection: Any, commands: Sequence[Command]) -> None:
        await connection.send_packed_command(connection.pack_commands(commands), check_health=False)

    async def _read(self, connection: Any, timeout: float) -> Any:
        # Its own time-out would answer None, which is also a reply.
        async with asyncio.timeout(timeout):
            return await connection.read_response(timeout=math.inf)

    async def _disconnect(self, connection: Any) -> None:
        await connection.disconnect(nowait=True)

    async def _sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)
