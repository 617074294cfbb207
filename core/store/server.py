"""Sends requests to the right server, and again if it was away."""

import os
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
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
        self._pools: dict[Any, _Pool] = {}

    def _patience_for(self, request: Request) -> Patience:
        seconds = self._patience if self._met else min(self._patience, FIRST_CONTACT_SECONDS)
        return Patience(seconds, request)


class Server(Dispatcher[list[Any]]):
    """Safe to share between threads, and across a fork."""

    def close(self) -> None:
        for (_, owner), idle in list(self._pools.items()):
            while idle and owner == os.getpid():
                idle.pop().disconnect()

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
                replies = self.exchange(self.topology.locate(request.key), request)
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

    def exchange(self, address: Address, request: Request) -> list[Any]:
        """One pipeline on one connection. Error replies are returned in their places."""
        commands = request.pipeline(self.replicas)
        replies = self._pipeline(address, request, commands)
        if NoScriptError in map(type, replies):
            loading = Request(request.key, lua.LOAD_ALL)
            loading.answer(self._pipeline(address, loading, loading.commands), 0)
            replies = self._pipeline(address, request, commands)
        return replies

    def _gather_at(
        self, address: Address, requests: list[Request]
    ) -> list[list[Any] | ClassfairError]:
        commands = [command for request in requests for command in request.commands]
        try:
            replies = iter(self.exchange(address, Request("", commands)))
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
        self, address: Address, request: Request, commands: Sequence[Command]
    ) -> list[Any]:
        # redis-py's pool probes a connection each time, which costs nearly as much as a request.
        # Every request is safe to repeat, so it is enough to try again if one has gone stale.
        idle = self._pools.setdefault((address, os.getpid()), [])
        with suppress(IndexError, redis.ConnectionError):
            return self._converse(idle.pop(), idle, request, commands)
        fresh = redis.ConnectionPool(**self.topology.options_for(address)).make_connection()
        return self._converse(fresh, idle, request, commands)

    def _converse(
        self, connection: Any, idle: list[Any], request: Request, commands: Sequence[Command]
    ) -> list[Any]:
        replies: list[Any] = []
        try:
            connection.send_packed_command(connection.pack_commands(commands), check_health=False)
            if request.meanwhile:
                request.meanwhile()
            timeout = request.timeout()
            for _ in commands:
                try:
                    replies.append(connection.read_response(timeout=timeout))
                except ResponseError as error:
                    replies.append(error)
                    if request.block or request.replicated:
                        break  # What follows may wait for something that will now never come.
            self._met = True
            return replies
        finally:
            if len(replies) < len(commands):
                connection.disconnect()
            else:
                idle.append(connection)
