"""A round trip as data, and what its failure means. The sync and asyncio servers share these."""

import random
import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import redis.exceptions as errors

from classfair.errors import Backpressure, ClassfairError, ServerRefused, ServerUnavailable
from classfair.store.keys import fence_beside
from classfair.store.topology import Topology

T = TypeVar("T")
Command = tuple[Any, ...]

REDIS_ERRORS = (errors.RedisError, errors.RedisClusterException, OSError)
_REPLY_TIMEOUT_SECONDS = 10.0
_REPLICA_TIMEOUT_MS = 2000
_REDIRECTS = (errors.AskError, errors.TryAgainError, errors.ClusterCrossSlotError)
_PASSING = (
    *_REDIRECTS,
    errors.ConnectionError,
    errors.TimeoutError,
    errors.ReadOnlyError,
    errors.ClusterError,
    errors.RedisClusterException,
    OSError,
)
_PASSING_REPLIES = ("UNBLOCKED", "BUSY", "NOREPLICAS", "MISCONF", "WAIT cannot be used")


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


Steps = Generator[Request, list[Any], T]
"""An operation that yields requests and is sent their replies, so that either server can run it."""


def single(key: str, *command: Any) -> Steps[Any]:
    (reply,) = yield Request(key, [command])
    return reply


def explain(error: Exception, topology: Topology) -> ClassfairError:
    """Our error for a failed request. If the server may have moved, it is looked up afresh."""
    cause = str(error).split(" script: ")[0] or type(error).__name__
    if isinstance(error, errors.OutOfMemoryError):
        return Backpressure(
            f"the memory of the server at {topology.label} is full: try again later"
        )
    if isinstance(error, errors.AuthenticationError):
        return ServerRefused(f"the server at {topology.label} refused the user or password")
    if isinstance(error, _PASSING) or cause.startswith(_PASSING_REPLIES):
        topology.forget(sharded=isinstance(error, _REDIRECTS))
        return ServerUnavailable(f"cannot reach the server at {topology.label}: {cause}")
    return ServerRefused(f"the server at {topology.label} answered: {cause}")


@dataclass
class Backoff:
    """Pauses that double up to a second, jittered so that clients do not return in step."""

    pause: float = 0.01

    def next(self) -> float:
        self.pause = min(self.pause * 2, 1.0)
        return self.pause * random.uniform(0.5, 1.0)


class Patience:
    """Decides whether, and when, a failed request is sent again."""

    def __init__(self, seconds: float, request: Request) -> None:
        self._until = min(time.monotonic() + seconds, request.deadline or float("inf"))
        self._backoff = Backoff()
        self._redirected = False

    def pause_after(self, error: Exception, topology: Topology) -> float:
        """Seconds to wait before the next try. Raises if there should be none."""
        ours = explain(error, topology)
        if isinstance(error, _REDIRECTS) and not self._redirected:
            self._redirected = True
            return 0.0
        left = self._until - time.monotonic()
        if not isinstance(ours, ServerUnavailable) or left <= 0:
            raise ours from None
        return min(self._backoff.next(), left)
