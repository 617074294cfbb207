"""Sends requests to the right server, and again if it was away."""

import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import redis
from redis.exceptions import NoScriptError, ResponseError

from classfair.errors import ClassfairError
from classfair.store import lua
from classfair.store.requests import REDIS_ERRORS, Command, Patience, Request, Steps, T, explain
from classfair.store.topology import Address, Topology

_Pool = TypeVar("_Pool")

FIRST_CONTACT_SECONDS = 1.0
"""A server that has never answered is more likely misnamed than restarting."""


class Dispatcher(Generic[_Pool]):
    """A request waits `patience` seconds for a server that is away."""

    def __init__(self, url: str, *, replicas: int = 0, patience: float = 30.0) -> None:
        self.topology = Topology(url)
        self.replicas = replicas
        self._patience = patience
        self._met = False
        self._pools: dict[Address, _Pool] = {}

    def _patience_for(self, request: Request) -> Patience:
        seconds = self._patience if self._met else min(self._patience, FIRST_CONTACT_SECONDS)
        return Patience(seconds, request)


class Server(Dispatcher[redis.ConnectionPool]):
    """Safe to share between threads."""

    def close(self) -> None:
        for pool in list(self._pools.values()):
            pool.disconnect()

    def call(self, key: str, *command: Any) -> Any:
        return self.send(Request(key, [command]))[0]

    def perform(self, steps: Steps[T]) -> T:
        try:
            request = next(steps)
            while True:
                request = steps.send(self.send(request))
        except StopIteration as stop:
            result: T = stop.value
            return result

    def send(self, request: Request) -> list[Any]:
        patience = None
        while True:
            try:
                replies = self.exchange(
                    self.topology.locate(request.key),
                    request.pipeline(self.replicas),
                    request.timeout(),
                    blocking=bool(request.block or request.replicated),
                )
                return request.answer(replies, self.replicas)
            except REDIS_ERRORS as error:
                patience = patience or self._patience_for(request)
                time.sleep(patience.pause_after(error, self.topology))

    def gather(self, requests: Sequence[Request]) -> list[list[Any] | ClassfairError]:
        """Send many requests in one round trip to each node. Each fails on its own, unretried."""
        kind = self.topology.kind
        groups: defaultdict[Address, list[int]] = defaultdict(list)
        results: dict[int, list[Any] | ClassfairError] = {}
        try:
            for number, request in enumerate(requests):
                groups[self.topology.locate(request.key)].append(number)
        except REDIS_ERRORS as error:
            return [explain(error, self.topology)] * len(requests)
        for address, numbers in groups.items():
            answers = self._gather_at(address, [requests[number] for number in numbers])
            results.update(zip(numbers, answers, strict=True))
        if self.topology.kind != kind:
            return self.gather(requests)
        return [results[number] for number in range(len(requests))]

    def exchange(
        self, address: Address, commands: Sequence[Command], timeout: float, blocking: bool = False
    ) -> list[Any]:
        """One pipeline on one connection. Error replies are returned in their places."""
        replies = self._pipeline(address, commands, timeout, blocking)
        if any(isinstance(reply, NoScriptError) for reply in replies):
            for reply in self._pipeline(address, lua.LOAD_ALL, timeout, blocking=False):
                if isinstance(reply, Exception):
                    raise reply
            replies = self._pipeline(address, commands, timeout, blocking)
        return replies

    def _gather_at(
        self, address: Address, requests: list[Request]
    ) -> list[list[Any] | ClassfairError]:
        commands = [command for request in requests for command in request.commands]
        try:
            replies = iter(self.exchange(address, commands, requests[0].timeout()))
        except REDIS_ERRORS as error:
            return [explain(error, self.topology)] * len(requests)
        results: list[list[Any] | ClassfairError] = []
        for request in requests:
            try:
                results.append(request.answer([next(replies) for _ in request.commands], 0))
            except REDIS_ERRORS as error:
                results.append(explain(error, self.topology))
        return results

    def _pipeline(
        self, address: Address, commands: Sequence[Command], timeout: float, blocking: bool
    ) -> list[Any]:
        if address not in self._pools:
            self._pools[address] = redis.ConnectionPool(**self.topology.options_for(address))
        pool = self._pools[address]
        connection: Any = pool.get_connection()
        replies: list[Any] = []
        try:
            connection.send_packed_command(connection.pack_commands(commands))
            for _ in commands:
                try:
                    replies.append(connection.read_response(timeout=timeout))
                except ResponseError as error:
                    replies.append(error)
                    if blocking:
                        break  # What follows may wait for something that will now never come.
            self._met = True
            return replies
        finally:
            if len(replies) < len(commands):
                connection.disconnect()
            pool.release(connection)
