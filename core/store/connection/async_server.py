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

from classfair.store.connection.deadlines import CLOSING_SECONDS, TimedCall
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
        if late := self._late_calls.hurry():
            await asyncio.wait(late.values(), timeout=CLOSING_SECONDS)
        for call in late:
            call.give_up()
        await self._close()

    async def keep_trimmed(self) -> None:
        """Close what a burst has left idle, even if no request follows it. It never returns."""
        while True:
            await asyncio.sleep(1)
            for pool in self._own_pools():
                await self._disconnect_all(pool.surplus())

    async def perform(self, steps: Steps[T] | TimedCall[T]) -> T:
        if isinstance(steps, TimedCall):
            return await self._perform_in_time(steps)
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
                await self._locate(request)
            tasks = [asyncio.create_task(ask(address)) for address in self.topology.masters()]
            try:
                for left, task in enumerate(asyncio.as_completed(tasks), 1 - len(tasks)):
                    with suppress(*REDIS_ERRORS if left else ()):
                        return await task
            finally:
                for other in tasks:  # They end by themselves, and so keep their connections.
                    other.add_done_callback(_ignore_error)
        except REDIS_ERRORS as error:
            raise our_error(error, self.topology) from None

    async def _perform_in_time(self, call: TimedCall[T]) -> T:
        self._late_calls.check_room(call.market)
        answer = asyncio.create_task(self._perform(call.steps()))
        try:
            await asyncio.wait([answer], timeout=call.seconds_left())
            if not answer.done():
                raise call.timed_out()
            return answer.result()
        except BaseException:  # A caller that is cancelled will never see the result either.
            answer.add_done_callback(_ignore_error)
            call.abandon()
            if not answer.done() or call.reached:
                self._late_calls.add(call, asyncio.create_task(self._undo(call, answer)))
            raise

    async def _undo(self, call: TimedCall[T], answer: asyncio.Task[T]) -> None:
        try:
            if not call.reached:  # It may be about to.
                await asyncio.wait([answer])
            await self._perform(call.undo())
        except asyncio.CancelledError:  # The loop is ending, and `asyncio.run` waits for this.
            with suppress(TimeoutError):
                async with asyncio.timeout(CLOSING_SECONDS):
                    await self._perform(call.undo())
            call.give_up()
            raise
        await asyncio.wait([answer])

    async def _pipeline(self, address: Address, request: Request) -> list[Any]:
        """Threads bound their connections by their own number. Tasks have to take turns."""
        turns = self._turns[address]
        async with asyncio.timeout(request.timeout() if turns.locked() else None):
            await turns.acquire()
        try:
            return await super()._pipeline(address, request)
        finally:
            turns.release()

    async def _locate(self, request: Request) -> Address:
        if self.topology.known:
            return self.topology.locate(request.key)
        async with asyncio.timeout(request.timeout()):  # The threads may all be taken.
            return await asyncio.to_thread(self.topology.locate, request.key)

    def _new_connection(self, address: Address) -> Any:
        options = self.topology.options_for(address)
        options["socket_timeout"] = None
        options["connection_class"] = _CONNECTIONS[options.get("connection_class")]
        return redis.asyncio.ConnectionPool(**options).make_connection()

    async def _connect(self, connection: Any, timeout: float) -> None:
        async with asyncio.timeout(timeout):
            await connection.connect()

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


def _ignore_error(task: asyncio.Task[Any]) -> None:
    """Or else asyncio logs that nobody looked at it."""
    if not task.cancelled():
        task.exception()
