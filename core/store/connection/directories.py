"""Asking Sentinels, or a cluster's nodes, which masters there are.

Several are asked at once, so that a silent one holds nothing up.
"""

import math
import random
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, as_completed, wait
from functools import partial
from typing import Any, ClassVar, NamedTuple

import redis
from redis.crc import key_slot

from classfair.store.connection.background import Background, T, in_background
from classfair.store.connection.url import Node, ServerUrl

ASK_SECONDS = 1.0
_STRAGGLER_SECONDS = 0.05
_NODES_ASKED_FIRST = 3


class MasterDown(redis.ConnectionError):
    """The Sentinels have answered, and name no master that may be used."""


class SlotNotHeld(redis.ConnectionError):
    """No node of the cluster holds the key's slot."""


class SlotRange(NamedTuple):
    first: int
    last: int
    master: Node


class Masters:
    """Who holds which slots. Under Sentinel, one master holds them all."""

    def __init__(self, ranges: Iterable[SlotRange]) -> None:
        self._ranges = sorted(ranges)
        self._firsts = [each.first for each in self._ranges]
        self.redirected: dict[int, Node] = {}
        """Slots that a node has said are elsewhere since."""

    def of(self, key: str) -> Node:
        slot = key_slot(key.encode())
        if slot in self.redirected:
            return self.redirected[slot]
        place = bisect_right(self._firsts, slot) - 1
        if place < 0 or self._ranges[place].last < slot:
            raise SlotNotHeld(f"no node of the cluster holds the slot {slot}")
        return self._ranges[place].master

    def all(self) -> list[Node]:
        return list(dict.fromkeys(each.master for each in self._ranges))


class Directory(ABC):
    lasts: ClassVar[float]
    """For how many seconds an answer may be used without asking again."""

    def __init__(self, url: ServerUrl) -> None:
        self._url = url

    @abstractmethod
    def look_up(self) -> Masters: ...


class Sentinels(Directory):
    """They are asked all the time, since a master that has been replaced goes on taking writes."""

    lasts = 0.5

    def __init__(self, url: ServerUrl) -> None:
        super().__init__(url)
        self._clients = {node: _client(url.sentinel_options_for(node)) for node in url.seeds}
        self._asked: dict[Node, Background[dict[bytes, bytes]]] = {}

    def look_up(self) -> Masters:
        # One that has not answered the last question yet is neither asked again nor waited for.
        due = [
            node
            for node in self._clients
            if node not in self._asked or not self._asked[node].under_way
        ]
        self._asked |= {node: in_background(partial(self._ask, node)) for node in due}
        asked = list(self._asked.values())
        try:
            _first_answer(asked)
        except redis.AuthenticationError:
            raise
        except (redis.RedisError, OSError):
            raise redis.ConnectionError(f"no Sentinel names a master {self._url.service}") from None
        wait([self._asked[node] for node in due], _STRAGGLER_SECONDS)
        return self._agreed(
            [each.result() for each in asked if each.done() and not each.exception()]
        )

    def _ask(self, node: Node) -> dict[bytes, bytes]:
        flat = self._clients[node].execute_command("SENTINEL", "MASTER", self._url.service)
        return dict(zip(flat[::2], flat[1::2], strict=True))

    def _agreed(self, answers: list[dict[bytes, bytes]]) -> Masters:
        """A Sentinel that is cut off may name an old master, or call a sound one down by itself."""
        newest = max(int(answer[b"config-epoch"]) for answer in answers)
        current = [answer for answer in answers if int(answer[b"config-epoch"]) == newest]
        flags = [answer[b"flags"].split(b",") for answer in current]
        if any(b"o_down" in each for each in flags) or all(b"s_down" in each for each in flags):
            raise MasterDown(f"the Sentinels say that the master {self._url.service} is down")
        master = current[0][b"ip"].decode(), int(current[0][b"port"])
        return Masters([SlotRange(0, 16383, master)])


class ClusterNodes(Directory):
    """Any node that was ever named can be asked, so those in the URL need not outlive the rest."""

    lasts = math.inf  # A cluster redirects us when it has changed.

    def __init__(self, url: ServerUrl) -> None:
        super().__init__(url)
        self._nodes = set(url.seeds)

    def look_up(self) -> Masters:
        nodes = random.sample(sorted(self._nodes), len(self._nodes))
        asked = [in_background(partial(self._ask, node)) for node in nodes[:_NODES_ASKED_FIRST]]
        try:
            masters, members = _first_answer(asked, _STRAGGLER_SECONDS)
        except (redis.RedisError, OSError):
            asked += [in_background(partial(self._ask, n)) for n in nodes[_NODES_ASKED_FIRST:]]
            masters, members = _first_answer(asked)
        self._nodes = {*self._url.seeds, *members}
        return masters

    def _ask(self, node: Node) -> tuple[Masters, list[Node]]:
        with _client(self._url.options_for(node) | {"db": 0}) as client:
            reply = client.execute_command("CLUSTER", "SLOTS")
        ranges, members = [], []
        for first, last, *holders in reply:
            # A node that does not know its own name means the one by which it was reached.
            places = [((host or b"").decode() or node[0], port) for host, port, *_ in holders]
            ranges.append(SlotRange(first, last, places[0]))
            members += places
        if not ranges:
            raise redis.ConnectionError("the cluster has no slots")
        return Masters(ranges), members


def _client(options: dict[str, Any]) -> redis.Redis:
    quick: dict[str, Any] = {"socket_timeout": ASK_SECONDS, "socket_connect_timeout": ASK_SECONDS}
    return redis.Redis.from_pool(redis.ConnectionPool(**options | quick))


def _first_answer(asked: Sequence[Future[T]], seconds: float | None = None) -> T:
    """Raises the first failure if none succeeds."""
    for each in as_completed(asked, seconds):
        if not each.exception():
            return each.result()
    return asked[0].result()
