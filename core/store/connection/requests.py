"""A round trip as data, so that threads and asyncio can share the code that makes it."""

import time
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import redis.exceptions as errors

from classfair.errors import ClassfairError
from classfair.store import lua
from classfair.store.keys import fence_beside

T = TypeVar("T")
Command = tuple[Any, ...]

GRACE_SECONDS = 1.0
_REPLY_TIMEOUT_SECONDS = 10.0
_REPLICA_TIMEOUT_MS = 2000


class Request(NamedTuple):
    """Commands for the server that holds `key`. They must be safe to repeat."""

    key: str
    commands: Sequence[Command]
    block: float = 0.0
    """For how many seconds a BLPOP or an XREAD among them may block, at most."""
    poll: float = 0.1
    """If no connection can be spared to block: how long to pause after finding nothing."""
    replicated: bool = False
    """Whether to wait until the replicas have all that the server has by now."""
    deadline: float | None = None
    """When to give up on a server that is away, by `time.monotonic`."""
    grace: float = GRACE_SECONDS
    """For how many seconds past the deadline a reply is still waited for."""
    meanwhile: Callable[[], object] | None = None
    """Work to do while the server does its own."""
    before_sending: Callable[[], object] | None = None
    """Called whenever a connection is ready for the commands. If it raises, they are not sent."""
    items: Callable[[], Iterable[str]] = tuple
    """The items that it names. It must not overtake the cancel of a late call for one of them."""

    def pipeline(self, replicas: int) -> Sequence[Command]:
        if not (self.replicated and replicas):
            return self.commands
        # WAIT covers only what precedes this connection's last write, so make sure of one.
        fence = lua.FENCE([fence_beside(self.key)])
        return [*self.commands, fence, ("WAIT", replicas, _REPLICA_TIMEOUT_MS)]

    def answer(self, replies: list[Any], replicas: int) -> list[Any]:
        for reply in replies:
            if isinstance(reply, Exception):
                raise reply
        if len(replies) > len(self.commands) and replies[-1] < replicas:
            raise errors.TimeoutError(f"only {replies[-1]} of {replicas} replicas acknowledged")
        return replies[: len(self.commands)]

    def timeout(self) -> float:
        if self.deadline is None:
            return self.block + _REPLY_TIMEOUT_SECONDS
        # Finding the master, connecting, sending and reading all draw on one grace.
        left = max(self.deadline + self.grace - time.monotonic(), self.grace / 10)
        return min(self.block + _REPLY_TIMEOUT_SECONDS, left)

    def without_blocking(self) -> "Request":
        return self._replace(commands=list(map(_without_blocking, self.commands)), block=0.0)


def _without_blocking(command: Command) -> Command:
    """Both forms answer None for nothing. LPOP's list has no key before the value."""
    if command[0] == "BLPOP":
        return "LPOP", command[1], 1
    if command[0] == "XREAD" and "BLOCK" in command:
        place = command.index("BLOCK")
        return command[:place] + command[place + 2 :]
    return command


class Pause(NamedTuple):
    seconds: float


Steps = Generator[Request | Pause, list[Any], T]
"""An operation that yields requests and is sent their replies, so that either server can run it."""


def single(key: str, *command: Any) -> Steps[Any]:
    (reply,) = yield Request(key, [command])
    return reply


def amended(
    steps: Steps[T], amend: Callable[[Request], Request], answered: Callable[[], object] = tuple
) -> Steps[T]:
    """The same steps, with each request amended. `answered` is called after each reply."""
    try:
        step = next(steps)
        while True:
            try:
                replies = yield amend(step) if isinstance(step, Request) else step
            except ClassfairError as error:
                step = steps.throw(error)
            else:
                answered()
                step = steps.send(replies)
    except StopIteration as stop:
        result: T = stop.value
        return result


def by_deadline(steps: Steps[T], deadline: float) -> Steps[T]:
    """The same steps, with this deadline on each request that has none."""
    return amended(steps, lambda request: request._replace(deadline=request.deadline or deadline))
