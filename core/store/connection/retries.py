"""What a failed request means, and whether it is sent again."""

import math
import random
import time
from dataclasses import dataclass

import redis.exceptions as errors

from classfair.errors import Backpressure, ClassfairError, ServerRefused, ServerUnavailable
from classfair.store.connection.requests import Request
from classfair.store.connection.topology import Topology

REDIS_ERRORS = (errors.RedisError, OSError)
_STALE = (errors.AskError, errors.TryAgainError, errors.ReadOnlyError)
"""The request went to the wrong server, so another try at once may find the right one."""
_PASSING = (*_STALE, errors.ConnectionError, errors.TimeoutError, errors.ClusterError, OSError)
_PASSING_REPLIES = ("UNBLOCKED", "BUSY", "NOREPLICAS", "MISCONF", "WAIT cannot be used")


def our_error(error: Exception, topology: Topology) -> ClassfairError:
    """Our error for a failed request. If the server may have moved, it is looked up afresh."""
    cause = str(error).split(" script: ")[0] or type(error).__name__
    if isinstance(error, errors.OutOfMemoryError):
        return Backpressure(
            f"the memory of the server at {topology.label} is full: try again later"
        )
    if isinstance(error, errors.AuthenticationError):
        return ServerRefused(f"the server at {topology.label} refused the user or password")
    if isinstance(error, errors.ClusterCrossSlotError):
        topology.learn_from(error)
    elif isinstance(error, _PASSING) or cause.startswith(_PASSING_REPLIES):
        topology.learn_from(error)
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

    def __init__(self, request: Request) -> None:
        self._since = time.monotonic()
        self._deadline = request.deadline or math.inf
        self._backoff = Backoff()
        self._redirected = False

    def pause_after(self, error: Exception, topology: Topology, seconds: float) -> float:
        """How long to wait before the next try. Raises if none is due within `seconds` in all."""
        ours = our_error(error, topology)
        if isinstance(error, _STALE) and not self._redirected:
            self._redirected = True
            return 0.0
        left = min(self._since + seconds, self._deadline) - time.monotonic()
        if not isinstance(ours, ServerUnavailable) or left <= 0:
            raise ours from None
        return min(self._backoff.next(), left)
