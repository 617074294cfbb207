"""The sender for threads."""

import math
import os
import time
from collections import defaultdict
from collections.abc import Coroutine, Iterable, Mapping, Sequence
from concurrent.futures import wait
from functools import cache, partial
from multiprocessing.util import Finalize
from typing import Any
from weakref import WeakSet

import redis

from classfair.errors import ClassfairError
from classfair.store.connection.background import Background, in_background
from classfair.store.connection.deadlines import CLOSING_SECONDS, LateCalls, TimedCall
from classfair.store.connection.packing import pack_commands
from classfair.store.connection.requests import Command, Request, Steps, T
from classfair.store.connection.retries import REDIS_ERRORS, our_error
from classfair.store.connection.sender import Sender
from classfair.store.connection.topology import Address

Reply = list[Any] | ClassfairError


class Server(Sender[Any]):
    """Safe to share between threads, and across a fork."""

    def __init__(self, url: str, *, replicas: int = 0, patience: float = 30.0) -> None:
        super().__init__(url, replicas=replicas, patience=patience)
        self._late: dict[Address, Background[list[Reply]]] = {}

    def close(self) -> None:
        _await_late_calls([self._late_calls])
        _finish(self._close())

    def call(self, key: str, *command: Any) -> Any:
        return self.send(Request(key, [command]))[0]

    def perform(self, steps: Steps[T] | TimedCall[T]) -> T:
        if isinstance(steps, TimedCall):
            return self._perform_in_time(steps)
        return _finish(self._perform(steps))

    def send(self, request: Request) -> list[Any]:
        return _finish(self._send(request))

    def send_within(self, request: Request, seconds: float) -> list[Any]:
        """As `send`, except that a node of a cluster is not waited for beyond these seconds."""
        if self.topology.kind != "cluster":
            return self.send(request)
        (reply,) = self.gather([request], seconds)
        if isinstance(reply, ClassfairError):  # It may only have been redirected.
            (reply,) = self.gather([request], seconds)
        if isinstance(reply, ClassfairError):
            raise reply
        return reply

    def masters(self) -> list[Address]:
        """As the topology's, but it raises our own errors."""
        try:
            return self.topology.masters()
        except REDIS_ERRORS as error:
            raise our_error(error, self.topology) from None

    def exchange(self, address: Address, request: Request) -> list[Any]:
        """Ask one node, once. Error replies are returned in their places."""
        return _finish(self._exchange(address, request))

    def gather(self, requests: Sequence[Request], within: float = 2.0) -> list[Reply]:
        """Send many requests in one round trip to each node. Each fails on its own, unretried.

        A cluster's nodes are asked at the same time, and each has `within` seconds.
        """
        kind = self.topology.kind
        groups: defaultdict[Address, list[int]] = defaultdict(list)
        results: dict[int, Reply] = {}
        for number, request in enumerate(requests):
            try:
                groups[self.topology.locate(request.key)].append(number)
            except REDIS_ERRORS as error:
                if not self.topology.known:
                    return [our_error(error, self.topology)] * len(requests)
                results[number] = our_error(error, self.topology)
        by_node = {address: [requests[n] for n in numbers] for address, numbers in groups.items()}
        for address, replies in self.gather_by_node(by_node, within).items():
            results.update(zip(groups[address], replies, strict=True))
        if self.topology.kind != kind:
            return self.gather(requests, within)
        return [results[number] for number in range(len(requests))]

    def gather_by_node(
        self, requests: Mapping[Address, list[Request]], within: float = 2.0
    ) -> dict[Address, list[Reply]]:
        if self.topology.kind != "cluster" or within == math.inf:
            return {address: self._gather_at(address, own) for address, own in requests.items()}
        # A node that still owes an answer is not asked again, so a frozen one costs one wait.
        asked = {
            address: in_background(partial(self._gather_at, address, own))
            for address, own in requests.items()
            if address not in self._late or not self._late[address].under_way
        }
        wait(asked.values(), within)
        results: dict[Address, list[Reply]] = {}
        for address, own in requests.items():
            if address in asked and asked[address].done():
                results[address] = asked[address].result()
                continue
            if address in asked:
                self._late[address] = asked[address]
            silence = redis.TimeoutError(
                f"its node {self.topology.name_of(address)} does not answer"
            )
            results[address] = [our_error(silence, self.topology)] * len(own)
        return results

    def _perform_in_time(self, call: TimedCall[T]) -> T:
        self._late_calls.check_room(call.market)
        answer = in_background(partial(self.perform, call.steps()))
        try:
            if wait([answer], call.seconds_left()).not_done:
                raise call.timed_out()
            return answer.result()
        except BaseException:  # After Ctrl-C too, the caller will never see the result.
            call.abandon()
            if not answer.done() or call.reached:
                _awaited_at_exit(os.getpid()).add(self._late_calls)
                self._late_calls.add(call, in_background(partial(self._undo, call, answer)))
            raise

    def _undo(self, call: TimedCall[T], answer: Background[T]) -> None:
        if not call.reached:  # It may be about to.
            wait([answer])
        self.perform(call.undo())
        wait([answer])

    def _gather_at(self, address: Address, requests: list[Request]) -> list[Reply]:
        commands = [command for request in requests for command in request.commands]
        try:
            replies = iter(self.exchange(address, Request(requests[0].key, commands)))
        except REDIS_ERRORS as error:
            return [our_error(error, self.topology)] * len(requests)
        results: list[Reply] = []
        for request in requests:
            try:
                results.append(request.answer([next(replies) for _ in request.commands], 0))
            except REDIS_ERRORS as error:
                results.append(our_error(error, self.topology))
        return results

    async def _locate(self, request: Request) -> Address:
        return self.topology.locate(request.key, request.timeout())

    def _new_connection(self, address: Address) -> Any:
        return redis.ConnectionPool(**self.topology.options_for(address)).make_connection()

    async def _connect(self, connection: Any, timeout: float) -> None:
        connection.socket_connect_timeout = min(connection.socket_connect_timeout, timeout)
        connection.socket_timeout = min(connection.socket_timeout or timeout, timeout)
        connection.connect()

    async def _write(self, connection: Any, commands: Sequence[Command], timeout: float) -> None:
        connection.update_current_socket_timeout(timeout)
        connection.send_packed_command(pack_commands(connection, commands), check_health=False)

    async def _read(self, connection: Any, timeout: float) -> Any:
        return connection.read_response(timeout=timeout, disconnect_on_error=False)

    async def _disconnect(self, connection: Any) -> None:
        connection.disconnect()

    async def _sleep(self, seconds: float) -> None:
        time.sleep(seconds)


def _await_late_calls(lists: Iterable[LateCalls[Background[None]]]) -> None:
    late = {call: ending for each in list(lists) for call, ending in each.hurry().items()}
    wait(late.values(), CLOSING_SECONDS)
    for call in late:
        call.give_up()


@cache
def _awaited_at_exit(process: int) -> WeakSet[LateCalls[Background[None]]]:
    """Unlike `atexit`, this also runs when a child of `multiprocessing` ends."""
    lists = WeakSet[LateCalls[Background[None]]]()
    Finalize(None, _await_late_calls, (lists,), exitpriority=0)
    return lists


def _finish(coroutine: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine that never suspends."""
    try:
        coroutine.send(None)
    except StopIteration as stop:
        result: T = stop.value
        return result
    raise AssertionError("a primitive of Server has suspended")
