"""A round trip as data, so that threads and asyncio can share the code that makes it."""

import time
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple, TypeVar

import redis.exceptions as errors

from classfair.store import lua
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
    """For how many seconds a BLPOP or an XREAD among them may block, at most."""
    poll: float = 0.1
    """If no connection can be spared to block: how long to pause after finding nothing."""
    replicated: bool = False
    """Whether to wait until the replicas have all that the server has by now."""
    deadline: float | None = None
    """When to give up on a server that is away, by `time.monotonic`."""
    grace: float = 1.0
    """For how many seconds past the deadline a reply is still waited for."""
    meanwhile: Callable[[], object] | None = None
    """Work to do while the server does its own."""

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
        left = max(self.deadline - time.monotonic(), 0.0)
        return min(self.block + _REPLY_TIMEOUT_SECONDS, left + self.grace)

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
