"""The sender for threads."""

import time
from collections import defaultdict
from collections.abc import Coroutine, Sequence
from typing import Any

import redis

from classfair.errors import ClassfairError
from classfair.store.connection.requests import Command, Request, Steps, T
from classfair.store.connection.retries import REDIS_ERRORS, our_error
from classfair.store.connection.sender import Sender
from classfair.store.connection.topology import Address


class Server(Sender[Any]):
    """Safe to share between threads, and across a fork."""

    def close(self) -> None:
        _finish(self._close())

    def call(self, key: str, *command: Any) -> Any:
        return self.send(Request(key, [command]))[0]

    def perform(self, steps: Steps[T]) -> T:
        return _finish(self._perform(steps))

    def send(self, request: Request) -> list[Any]:
        return _finish(self._send(request))

    def exchange(self, address: Address, request: Request) -> list[Any]:
        """Ask one node, once. Error replies are returned in their places."""
        return _finish(self._exchange(address, request))

    def gather(self, requests: Sequence[Request]) -> list[list[Any] | ClassfairError]:
        """Send many requests in one round trip to each node. Each fails on its own, unretried."""
        kind = self.topology.kind
        groups: defaultdict[Address, list[int]] = defaultdict(list)
        results: dict[int, list[Any] | ClassfairError] = {}
        try:
            for number, request in enumerate(requests):
                groups[self.topology.locate(request.key)].append(number)
        except REDIS_ERRORS as error:
            return [our_error(error, self.topology)] * len(requests)
        for address, numbers in groups.items():
            answers = self._gather_at(address, [requests[number] for number in numbers])
            results.update(zip(numbers, answers, strict=True))
        if self.topology.kind != kind:
            return self.gather(requests)
        return [results[number] for number in range(len(requests))]

    def _gather_at(
        self, address: Address, requests: list[Request]
    ) -> list[list[Any] | ClassfairError]:
        commands = [command for request in requests for command in request.commands]
        try:
            replies = iter(self.exchange(address, Request("", commands)))
        except REDIS_ERRORS as error:
            return [our_error(error, self.topology)] * len(requests)
        results: list[list[Any] | ClassfairError] = []
        for request in requests:
            try:
                results.append(request.answer([next(replies) for _ in request.commands], 0))
            except REDIS_ERRORS as error:
                results.append(our_error(error, self.topology))
        return results

    async def _locate(self, key: str) -> Address:
        return self.topology.locate(key)

    def _new_connection(self, address: Address) -> Any:
        return redis.ConnectionPool(**self.topology.options_for(address)).make_connection()

    async def _write(self, connection: Any, commands: Sequence[Command]) -> None:
        connection.send_packed_command(connection.pack_commands(commands), check_health=False)

    async def _read(self, connection: Any, timeout: float) -> Any:
        return connection.read_response(timeout=timeout)

    async def _disconnect(self, connection: Any) -> None:
        connection.disconnect()

    async def _sleep(self, seconds: float) -> None:
        time.sleep(seconds)


def _finish(coroutine: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine that never suspends."""
    try:
        coroutine.send(None)
    except StopIteration as stop:
        result: T = stop.value
        return result
    raise AssertionError("a primitive of Server has suspended")
