"""The rules of sending, written once for threads and for asyncio.

They are coroutines over a few primitives. `AsyncServer` awaits them. `Server` supplies primitives
that block, so its coroutines never suspend, and it runs each to the end with no event loop.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Generic, TypeVar

import redis
from redis.exceptions import NoScriptError, ResponseError

from classfair.store import lua
from classfair.store.connection.requests import Command, Pause, Request, Steps, T
from classfair.store.connection.retries import REDIS_ERRORS, Patience
from classfair.store.connection.topology import Address, Topology

Connection = TypeVar("Connection")

FIRST_CONTACT_SECONDS = 1.0
"""A server that has never answered is more likely misnamed than restarting."""


class Sender(ABC, Generic[Connection]):
    """A request waits `patience` seconds for a server that is away."""

    def __init__(self, url: str, *, replicas: int = 0, patience: float = 30.0) -> None:
        self.topology = Topology(url)
        self.replicas = replicas
        self._patience = patience
        self._met = False
        self._idle: dict[tuple[Address, int], list[Connection]] = {}
        """By node and by process, since a forked child must not use its parent's."""

    @abstractmethod
    async def _locate(self, key: str) -> Address: ...

    @abstractmethod
    def _new_connection(self, address: Address) -> Connection: ...

    @abstractmethod
    async def _write(self, connection: Connection, commands: Sequence[Command]) -> None: ...

    @abstractmethod
    async def _read(self, connection: Connection, timeout: float) -> Any: ...

    @abstractmethod
    async def _disconnect(self, connection: Connection) -> None: ...

    @abstractmethod
    async def _sleep(self, seconds: float) -> None: ...

    async def _close(self) -> None:
        for (_, owner), idle in list(self._idle.items()):
            while idle and owner == os.getpid():
                await self._disconnect(idle.pop())

    async def _perform(self, steps: Steps[T]) -> T:
        try:
            step = next(steps)
            while True:
                if isinstance(step, Pause):
                    await self._sleep(step.seconds)
                    step = steps.send([])
                else:
                    step = steps.send(await self._send(step))
        except StopIteration as stop:
            result: T = stop.value
            return result

    async def _send(self, request: Request) -> list[Any]:
        patience = None
        while True:
            try:
                replies = await self._exchange(await self._locate(request.key), request)
                return request.answer(replies, self.replicas)
            except REDIS_ERRORS as error:
                patience = patience or self._patience_for(request)
                await self._sleep(patience.pause_after(error, self.topology))

    def _patience_for(self, request: Request) -> Patience:
        seconds = self._patience if self._met else min(self._patience, FIRST_CONTACT_SECONDS)
        return Patience(seconds, request)

    async def _exchange(self, address: Address, request: Request) -> list[Any]:
        """One pipeline on one connection. Error replies are returned in their places."""
        replies = await self._pipeline(address, request)
        if NoScriptError in map(type, replies):
            loading = Request(request.key, lua.LOAD_ALL)
            loading.answer(await self._pipeline(address, loading), 0)
            replies = await self._pipeline(address, request)
        return replies

    async def _pipeline(self, address: Address, request: Request) -> list[Any]:
        # redis-py's pool probes a connection each time, which costs nearly as much as a request.
        # Every request is safe to repeat, so it is enough to try again if one has gone stale.
        idle = self._idle.setdefault((address, os.getpid()), [])
        with suppress(IndexError, redis.ConnectionError):
            return await self._converse(idle.pop(), idle, request)
        return await self._converse(self._new_connection(address), idle, request)

    async def _converse(
        self, connection: Connection, idle: list[Connection], request: Request
    ) -> list[Any]:
        commands = request.pipeline(self.replicas)
        replies: list[Any] = []
        try:
            await self._write(connection, commands)
            if request.meanwhile:
                request.meanwhile()
            timeout = request.timeout()
            for _ in commands:
                try:
                    replies.append(await self._read(connection, timeout))
                except ResponseError as error:
                    replies.append(error)
                    if request.block or request.replicated:
                        break  # What follows may wait for something that will now never come.
            self._met = True
            return replies
        finally:
            if len(replies) < len(commands):  # A reply is still on its way.
                await self._disconnect(connection)
            else:
                idle.append(connection)
