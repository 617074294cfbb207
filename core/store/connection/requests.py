"""A round trip as data, so that threads and asyncio can share the code that makes it."""

import time
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple, TypeVar

import redis.exceptions as errors

from classfair.store.keys import fence_beside

T = TypeVar("T")
Command = tuple[Any, ...]

_REPLY_TIMEOUT_SECONDS = 10.0
_REPLICA_TIMEOUT_MS = 2000


class Request(NamedTuple):
    """Commands for the server that holds `key`. They must be safe to repeat."""

    key: str
    commands: Sequence[Command]
    block: float = 0.0
    """For how many seconds the commands may block."""
    replicated: bool = False
    """Whether to wait until the replicas have all that the server has by now."""
    deadline: float | None = None
    """When to give up on a server that is away, by `time.monotonic`."""
    meanwhile: Callable[[], object] | None = None
    """Work to do while the server does its own."""

    def pipeline(self, replicas: int) -> Sequence[Command]:
        if not (self.replicated and replicas):
            return self.commands
        # WAIT covers only what precedes this connection's last write, so make sure of one.
        fence = ("SET", fence_beside(self.key), "", "PX", 1000)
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
        grace = max(self.deadline - time.monotonic(), 0.0) + 1.0
        return min(self.block + _REPLY_TIMEOUT_SECONDS, grace)


class Pause(NamedTuple):
    seconds: float


Steps = Generator[Request | Pause, list[Any], T]
"""An operation that yields requests and is sent their replies, so that either server can run it."""


def single(key: str, *command: Any) -> Steps[Any]:
    (reply,) = yield Request(key, [command])
    return reply
