"""How many requests may be under way, so that no market and no kind of request starves another.

One request too many is refused at once: with 429 if its market has had its share, and with 503 if
the whole process has.
"""

import asyncio
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import HTTPException

T = TypeVar("T")

_THREADS_FOR_A_MARKET = 2


@dataclass
class _Share:
    requests: int = 0
    turns: asyncio.Semaphore = field(
        default_factory=lambda: asyncio.Semaphore(_THREADS_FOR_A_MARKET)
    )


class Gate:
    """Lets in `most` requests, and half as many of one market. It is used on one event loop."""

    def __init__(self, what: str, most: int, threads: int = 16) -> None:
        self._what = what
        self._most = most
        self._inside = 0
        self._shares: dict[str, _Share] = {}
        self._threads = CapacityLimiter(threads)

    def refusal(self, market: str, ahead: Counter[str] | None = None) -> HTTPException | None:
        """`ahead` counts, by market, the requests that will reach the gate before this one."""
        own = self._shares[market].requests if market in self._shares else 0
        if own + (ahead[market] if ahead else 0) >= self._most // 2:
            return HTTPException(429, f"too many {self._what} are under way for this market")
        if self._inside + (ahead.total() if ahead else 0) >= self._most:
            return HTTPException(503, f"too many {self._what} are under way")
        return None

    @contextmanager
    def admit(self, market: str) -> Iterator[None]:
        if refusal := self.refusal(market):
            raise refusal
        share = self._shares.get(market) or self._shares.setdefault(market, _Share())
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
        """Admit a call that blocks. A market has few threads, in case its node is frozen."""
        with self.admit(market):
            async with self._shares[market].turns:
                return await to_thread.run_sync(call, limiter=self._threads)


class Gates:
    """The probes pass none of them."""

    def __init__(self) -> None:
        self.items = Gate("items", 512)
        self.reads = Gate("reads", 256)
        self.admin = Gate("changes", 128)
        self.waits = Gate("waits and streams", 1024)
        self.edits = Gate("roster edits and resends", 32)
        """These keep their thread while they wait for the matcher."""
