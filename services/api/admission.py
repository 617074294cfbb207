"""How many requests may be under way, so that no market and no kind of request starves another.

A market may hold no more places than are still free. So one market gets half of them, two get a
third each, and there is room for another even then. One request too many is refused at once: with
429 if its market has had its share, and with 503 if no place is free.
"""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import HTTPException

T = TypeVar("T")

NodeOf = Callable[[str], Hashable]
"""Which Redis node holds a market."""


@dataclass
class _Share:
    turns: asyncio.Semaphore
    requests: int = 0


class Gate:
    """Lets in `most` requests. It is used on one event loop."""

    def __init__(
        self, what: str, most: int, node_of: NodeOf, threads: int = 16, for_a_market: int = 2
    ) -> None:
        self._what = what
        self._most = most
        self._inside = 0
        self._shares: dict[str, _Share] = {}
        self._node_of = node_of
        self._threads = defaultdict[Hashable, CapacityLimiter](lambda: CapacityLimiter(threads))
        self._for_a_market = for_a_market

    def refusal(self, market: str, ahead: Counter[str] | None = None) -> HTTPException | None:
        """`ahead` counts, by market, the requests that will reach the gate before this one."""
        own = self._shares[market].requests if market in self._shares else 0
        free = self._most - self._inside - (ahead.total() if ahead else 0)
        if free <= 0:
            return HTTPException(503, f"too many {self._what} are under way")
        if own + (ahead[market] if ahead else 0) >= free:
            return HTTPException(429, f"too many {self._what} are under way for this market")
        return None

    @contextmanager
    def admit(self, market: str) -> Iterator[None]:
        if refusal := self.refusal(market):
            raise refusal
        if not (share := self._shares.get(market)):
            share = self._shares[market] = _Share(asyncio.Semaphore(self._for_a_market))
        share.requests += 1
        self._inside += 1
        try:
            yield
        finally:
            self._inside -= 1
            share.requests -= 1
            if not share.requests:
                del self._shares[market]

    async def in_thread(self, market: str, call: Callable[[], T]) -> T:
        """Admit a call that blocks. Each node has its own threads, in case it is frozen."""
        with self.admit(market):
            async with self._shares[market].turns:
                return await to_thread.run_sync(call, limiter=self._threads[self._node_of(market)])


class Gates:
    """The probes pass none of them."""

    def __init__(self, node_of: NodeOf) -> None:
        self.items = Gate("items", 512, node_of)
        self.reads = Gate("reads", 256, node_of)
        self.admin = Gate("changes", 128, node_of)
        self.waits = Gate("waits and streams", 1024, node_of)
        self.edits = Gate("roster edits and resends", 32, node_of, threads=32, for_a_market=32)
        """These keep their thread while they wait for the matcher, so each has one at once."""
