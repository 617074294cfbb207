"""Calls that end at their deadline, whatever the server does, and are then undone.

Such a call runs in a thread or a task of its own, and the caller only waits for that. So one
deadline covers every cause of delay, and a connection that is made too late serves the next call.
"""

import asyncio
import logging
import math
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from typing import Any, Generic, TypeVar

from classfair.errors import (
    Backpressure,
    ClassfairError,
    InputError,
    ServerUnavailable,
    WaitTimeout,
)
from classfair.schemas.base import quote
from classfair.store.connection.requests import GRACE_SECONDS, Pause, Request, Steps, T, amended
from classfair.store.connection.retries import Backoff

MOST_LATE = 256
CLOSING_SECONDS = 5.0
_LAST_WORD_SECONDS = 0.002  # The steps end at the deadline too, and their error names the cause.
_TRY_SECONDS = 3.0  # Longer than the wait for replicas.

Handle = TypeVar("Handle", bound="Future[None] | asyncio.Task[None]")


class TimedCall(Generic[T]):
    """Steps with a write that must be undone unless the caller gets their result.

    `undoing` gives the requests that undo it, in order. It is told whether the server has
    acknowledged the write. If not, the write may yet arrive after those requests, or never.
    """

    def __init__(
        self,
        market: str,
        items: Sequence[str],
        deadline: float,
        steps: Steps[T],
        undoing: Callable[[bool], Iterable[Request]],
    ) -> None:
        self.market = market
        self.items = items
        self._deadline = deadline
        self._steps = steps
        self._undoing = undoing
        self.reached = False
        """Whether the write had a connection to go by, and was not refused."""
        self._writing = self._acknowledged = self._abandoned = self._ended = False
        self._give_up_at = math.inf

    @property
    def owes_a_cancel(self) -> bool:
        return self.reached and not self._ended

    def seconds_left(self) -> float:
        return min(max(self._deadline + _LAST_WORD_SECONDS - time.monotonic(), 0.0), 10**9)

    def timed_out(self) -> WaitTimeout:
        cause = "did not decide" if self._acknowledged else "was not reached"
        return WaitTimeout(
            f"market {quote(self.market)} {cause} in time, so what was new is cancelled"
        )

    def steps(self) -> Steps[T]:
        try:
            return (yield from amended(self._steps, self._watched, self._answered))
        except WaitTimeout:
            raise self.timed_out() from None
        except (InputError, Backpressure):
            self.reached &= not self._writing  # The server has refused the write.
            raise

    def abandon(self) -> None:
        """Send no more of the steps."""
        self._abandoned = True

    def undo(self) -> Steps[None]:
        """Try until it is done, or until `hurry` has set a limit and that has passed."""
        try:
            if self.owes_a_cancel:
                for request in self._undoing(self._acknowledged):
                    yield from self._insist(request)
            self._ended = True
        except ClassfairError as error:
            self.give_up(str(error))

    def hurry(self) -> None:
        self._give_up_at = min(self._give_up_at, time.monotonic() + CLOSING_SECONDS)

    def give_up(self, cause: str = "the client was closed before the server answered") -> None:
        if self.owes_a_cancel:
            self._ended = True
            logging.getLogger("classfair").warning(
                "%sitem %s of market %s was late, and may stay charged: %s",
                "the batch that begins with " if len(self.items) > 1 else "",
                quote(self.items[0]),
                quote(self.market),
                cause,
            )

    def _insist(self, request: Request) -> Steps[None]:
        backoff = Backoff(0.05)
        while True:
            try:
                yield request._replace(deadline=time.monotonic(), grace=_TRY_SECONDS)
                return
            except (ServerUnavailable, Backpressure):
                yield Pause(backoff.next())
                if time.monotonic() >= self._give_up_at:
                    raise

    def _watched(self, request: Request) -> Request:
        self._writing = request.replicated
        return request._replace(
            deadline=self._deadline, grace=GRACE_SECONDS, before_sending=self._before_sending
        )

    def _before_sending(self) -> None:
        if self._writing:
            self.reached, self._acknowledged = True, False
        if self._abandoned:
            raise ClassfairError("the caller has stopped waiting")

    def _answered(self) -> None:
        self._acknowledged |= self._writing


class LateCalls(Generic[Handle]):
    """The calls whose callers have left, each with the thread or the task that is ending it.

    It is safe for threads, since each step on a dict is atomic.
    """

    def __init__(self) -> None:
        self._by_process = defaultdict[int, dict[TimedCall[Any], Handle]](dict)

    @property
    def _own(self) -> dict[TimedCall[Any], Handle]:
        """A forked child leaves its parent's calls to the parent."""
        return self._by_process[os.getpid()]

    def add(self, call: TimedCall[Any], ending: Handle) -> None:
        own = self._own
        own[call] = ending
        ending.add_done_callback(lambda _: own.pop(call))

    def check_room(self, market: str) -> None:
        """A market may hold no more places than are free, so a frozen node stops only its own."""
        late = list(self._own)
        held = sum(call.market == market for call in late)
        if held >= MOST_LATE - len(late):
            raise ServerUnavailable(
                f"nothing was sent to market {quote(market)}: {len(late)} late calls are still "
                "waiting for the server"
            )

    def ahead_of(self, request: Request) -> list[TimedCall[Any]]:
        """The calls whose cancels it would overtake. A retry that did so would be answered, as a
        duplicate, with the decision that is about to be cancelled."""
        if not (late := list(self._own)) or not (named := set(request.items())):
            return []
        return [call for call in late if call.owes_a_cancel and not named.isdisjoint(call.items)]

    def hurry(self) -> dict[TimedCall[Any], Handle]:
        """Limit how long the present calls go on trying, and return them."""
        late = self._own.copy()
        for call in late:
            call.hurry()
        return late
