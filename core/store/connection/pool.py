"""The idle connections to one node, and what is known of its health."""

import time
from collections import deque
from contextlib import suppress
from typing import Generic, TypeVar

Connection = TypeVar("Connection")

MOST_CONNECTIONS = 64
MOST_BLOCKED = 32
"""Other waits poll instead, so that waiting never takes the connections that work needs."""
_ALWAYS_KEPT = 4
_IDLE_SECONDS = 2.0
_OVERDUE_WHEN_SILENT = 3


class Pool(Generic[Connection]):
    """It is safe for threads, since each step on a deque or a set is atomic."""

    def __init__(self) -> None:
        self.generation = 0
        """Connections that were taken in an earlier one are not kept."""
        self.blocked: set[object] = set()
        self.overdue: set[object] = set()
        """Requests whose reply is late, with no reply to any other since."""
        self._idle: deque[tuple[float, Connection]] = deque()

    @property
    def silent(self) -> bool:
        """One late reply may be one bad connection. With several, more need not queue up."""
        return len(self.overdue) >= _OVERDUE_WHEN_SILENT

    def take(self) -> Connection | None:
        with suppress(IndexError):
            return self._idle.pop()[1]
        return None

    def put_back(self, connection: Connection, generation: int) -> list[Connection]:
        """Returns the connections to close: this one if outdated, and those left by a burst."""
        if generation != self.generation:
            return [connection]
        self._idle.append((time.monotonic(), connection))
        return self.surplus()

    def surplus(self) -> list[Connection]:
        now, surplus = time.monotonic(), []
        with suppress(IndexError):
            while len(self._idle) > MOST_CONNECTIONS or (
                len(self._idle) > _ALWAYS_KEPT and now - self._idle[0][0] > _IDLE_SECONDS
            ):
                surplus.append(self._idle.popleft()[1])
        return surplus

    def renew(self) -> list[Connection]:
        """Keep none of the present connections. Returns the idle ones, to be closed."""
        self.generation += 1
        return list(iter(self.take, None))
