"""`Server`, for asyncio."""

import asyncio
from collections.abc import Sequence
from typing import Any

import redis
import redis.asyncio
from redis.exceptions import NoScriptError, ResponseError

from classfair.store import lua
from classfair.store.requests import REDIS_ERRORS, Command, Request, Steps, T
from classfair.store.server import Dispatcher
from classfair.store.topology import Address

_CONNECTIONS = {
    None: redis.asyncio.Connection,
    redis.SSLConnection: redis.asyncio.SSLConnection,
    redis.UnixDomainSocketConnection: redis.asyncio.UnixDomainSocketConnection,
}


class AsyncServer(Dispatcher[redis.asyncio.ConnectionPool]):
    async def close(self) -> None:
        for pool in list(self._pools.values()):
            await pool.disconnect()

    async def perform(self, steps: Steps[T]) -> T:
        try:
            request = next(steps)
            while True:
                request = steps.send(await self.send(request))
        except StopIteration as stop:
            result: T = stop.value
            return result

    async def send(self, request: Request) -> list[Any]:
        patience = None
        while True:
            try:
                return request.answer(await self._exchange(request), self.replicas)
            except REDIS_ERRORS as error:
                patience = patience or self._patience_for(request)
                await asyncio.sleep(patience.pause_after(error, self.topology))

    async def _exchange(self, request: Request) -> list[Any]:
        if self.topology.known:
            address = self.topology.locate(request.key)
        else:
            address = await asyncio.to_thread(self.topology.locate, request.key)
        commands = request.pipeline(self.replicas)
        async with asyncio.timeout(request.timeout()):
            replies = await self._pipeline(address, commands)
            if isinstance(replies[-1], NoScriptError):
                request.answer(await self._pipeline(address, lua.LOAD_ALL), 0)
                replies = await self._pipeline(address, commands)
        return replies

    async def _pipeline(self, address: Address, commands: Sequence[Command]) -> list[Any]:
        """The replies, up to the first error."""
        if address not in self._pools:
            options = self.topology.options_for(address)
            options["socket_timeout"] = None
            options["connection_class"] = _CONNECTIONS[options.get("connection_class")]
            self._pools[address] = redis.asyncio.ConnectionPool(**options)
        pool = self._pools[address]
        connection = await pool.get_connection()
        replies: list[Any] = []
        try:
            await connection.send_packed_command(connection.pack_commands(commands))
            for _ in commands:
                replies.append(await connection.read_response())
            self._met = True
        except ResponseError as error:
            replies.append(error)
        finally:
            if len(replies) < len(commands):  # Cancelled too: a reply is still on its way.
                await connection.disconnect(nowait=True)
            await pool.release(connection)
        return replies
