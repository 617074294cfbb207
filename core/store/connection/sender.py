"""The rules of sending, written once for threads and for asyncio.

They are coroutines over a few primitives. `AsyncServer` awaits them. `Server` supplies primitives
that block, so its coroutines never suspend, and it runs each to the end with no event loop.
"""

import os
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic

import redis
from redis.exceptions import BusyLoadingError, NoScriptError, ReadOnlyError, ResponseError

from classfair.errors import ClassfairError
from classfair.store import lua
from classfair.store.connection.deadlines import LateCalls
from classfair.store.connection.pool import MOST_BLOCKED, Connection, Pool
from classfair.store.connection.requests import Command, Pause, Request, Steps, T
from classfair.store.connection.retries import REDIS_ERRORS, Patience
from classfair.store.connection.topology import Address, topology_of

FIRST_CONTACT_SECONDS = 1.0
"""A server that has never answered is more likely misnamed than restarting."""
_LATE_SECONDS = 0.5


class Sender(ABC, Generic[Connection]):
    """A request waits `patience` seconds for a server that is away."""

    def __init__(self, url: str, *, replicas: int = 0, patience: float = 30.0) -> None:
        self.topology = topology_of(url)
        self.replicas = replicas
        self._patience = patience
        self._met = False
        self._late_calls = LateCalls[Any]()
        self._pools: dict[tuple[Address, int], Pool[Connection]] = {}
        """By node and by process, since a forked child must not use its parent's."""

    @abstractmethod
    async def _locate(self, request: Request) -> Address: ...

    @abstractmethod
    def _new_connection(self, address: Address) -> Connection: ...

    @abstractmethod
    async def _connect(self, connection: Connection, timeout: float) -> None: ...

    @abstractmethod
    async def _write(
        self, connection: Connection, commands: Sequence[Command], timeout: float
    ) -> None: ...

    @abstractmethod
    async def _read(self, connection: Connection, timeout: float) -> Any:
        """After a time-out, the connection can still be read."""

    @abstractmethod
    async def _disconnect(self, connection: Connection) -> None: ...

    @abstractmethod
    async def _sleep(self, seconds: float) -> None: ...

    async def _close(self) -> None:
        for pool in self._own_pools():
            await self._disconnect_all(pool.renew())

    def _own_pools(self) -> list[Pool[Connection]]:
        return [pool for (_, owner), pool in list(self._pools.items()) if owner == os.getpid()]

    async def _perform(self, steps: Steps[T]) -> T:
        try:
            step = next(steps)
            while True:
                try:
                    replies = await self._take_step(step)
                except ClassfairError as error:
                    step = steps.throw(error)
                else:
                    step = steps.send(replies)
        except StopIteration as stop:
            result: T = stop.value
            return result

    async def _take_step(self, step: Request | Pause) -> list[Any]:
        if isinstance(step, Request):
            return await self._send(step)
        await self._sleep(step.seconds)
        return []

    async def _send(self, request: Request) -> list[Any]:
        patience = None
        while True:
            try:
                await self._await_cancels(request)
                address = await self._locate(request)
                exchange = self._wait_or_poll if request.block else self._exchange
                return request.answer(await exchange(address, request), self.replicas)
            except REDIS_ERRORS as error:
                self._met |= isinstance(error, BusyLoadingError)
                patience = patience or Patience(request)
                seconds = (
                    self._patience if self._met else min(self._patience, FIRST_CONTACT_SECONDS)
                )
                await self._sleep(patience.pause_after(error, self.topology, seconds))

    async def _await_cancels(self, request: Request) -> None:
        if ahead := self._late_calls.ahead_of(request):
            began, seconds = time.monotonic(), request.timeout()
            while any(call.owes_a_cancel for call in ahead):
                if (waited := time.monotonic() - began) > seconds:
                    raise redis.TimeoutError("a late call for the same item is not yet cancelled")
                await self._sleep(min(max(waited / 4, 0.0005), 0.05))

    async def _wait_or_poll(self, address: Address, request: Request) -> list[Any]:
        blocked, token = self._pool(address).blocked, object()
        if len(blocked) >= MOST_BLOCKED:
            replies = await self._exchange(address, request.without_blocking())
            if None in replies:
                await self._sleep(min(request.poll, request.block))
            return replies
        blocked.add(token)
        try:
            return await self._exchange(address, request)
        finally:
            blocked.discard(token)

    async def _exchange(self, address: Address, request: Request) -> list[Any]:
        """One pipeline on one connection. Error replies are returned in their places."""
        replies = await self._pipeline(address, request)
        if NoScriptError in map(type, replies):
            loading = Request(request.key, lua.LOAD_ALL, deadline=request.deadline)
            loading.answer(await self._pipeline(address, loading), 0)
            replies = await self._pipeline(address, request)
        if ReadOnlyError in map(type, replies):
            # The server has become a replica. Only a new connection follows its name to the master.
            await self._disconnect_all(self._pool(address).renew())
        return replies

    async def _pipeline(self, address: Address, request: Request) -> list[Any]:
        pool = self._pool(address)
        if pool.silent:
            raise redis.TimeoutError("it does not answer")
        # redis-py's pool probes a connection each time, which costs nearly as much as a request.
        # Every request is safe to repeat, so it is enough to try again if one has gone stale.
        if (idle := pool.take()) is not None:
            try:
                return await self._converse(idle, address, request)
            except redis.ConnectionError:
                await self._disconnect_all(pool.renew())
        new = self._new_connection(address)
        try:
            await self._connect(new, request.timeout())
        except BaseException:
            await self._disconnect(new)
            raise
        return await self._converse(new, address, request)

    async def _converse(
        self, connection: Connection, address: Address, request: Request
    ) -> list[Any]:
        pool, commands = self._pool(address), request.pipeline(self.replicas)
        generation, replies = pool.generation, list[Any]()
        owed = 0
        try:
            if request.before_sending:
                request.before_sending()
            owed = len(commands)
            await self._write(connection, commands, request.timeout())
            if request.meanwhile:
                request.meanwhile()
            until = time.monotonic() + request.timeout()
            for command in commands:
                try:
                    replies.append(await self._reply(connection, address, request, command, until))
                except ResponseError as error:
                    replies.append(error)
                    if request.block or request.replicated:
                        break  # What follows may wait for something that will now never come.
            self._met = True
            self.topology.meet()
            pool.overdue.clear()
            return replies
        finally:
            done = len(replies) == owed  # Or else a reply is still on its way.
            await self._disconnect_all(
                pool.put_back(connection, generation) if done else [connection]
            )

    async def _reply(
        self,
        connection: Connection,
        address: Address,
        request: Request,
        command: Command,
        until: float,
    ) -> Any:
        """Waits in slices, so as to stop waiting for a frozen master once it is replaced."""
        pool, slice_ = self._pool(address), request.block + _LATE_SECONDS
        try:
            while True:
                left = until - time.monotonic()
                try:
                    return await self._read(connection, max(min(left, slice_), 0.001))
                except (redis.TimeoutError, TimeoutError):
                    if left <= slice_:
                        raise redis.TimeoutError("it did not answer in time") from None
                if command[0] != "WAIT" and connection not in pool.overdue:
                    pool.overdue.add(connection)
                    await self._disconnect_all(pool.renew())  # They may all lead nowhere by now.
                self.topology.suspect()
                if request.key and await self._locate(request) != address:
                    raise redis.TimeoutError("its master has been replaced")
                slice_ = _LATE_SECONDS
        finally:
            pool.overdue.discard(connection)

    def _pool(self, address: Address) -> Pool[Connection]:
        key = address, os.getpid()
        return self._pools.get(key) or self._pools.setdefault(key, Pool())

    async def _disconnect_all(self, connections: list[Connection]) -> None:
        for connection in connections:
            await self._disconnect(connection)
