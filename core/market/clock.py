"""The time of an event, when the server's clock has been ahead.

An event's time is that in its entry's id. But ids never go back, so after the clock was ahead they
all have the time that it showed then. Until that time comes, `Clock` events say what the time is.
"""

from typing import NamedTuple, Self

from classfair.schemas.events import Clock, Event

LEEWAY_MS = 10_000
"""A stored time that is further ahead of the server's clock than this shows that it has jumped."""


class Correction(NamedTuple):
    """The last `Clock` event so far: the time in its entry's id, and the time that it stated."""

    id_ms: int = 0
    ms: int = 0

    @classmethod
    def parse(cls, text: str) -> Self:
        return cls(*map(int, text.split()))

    def after(self, event: Event, id_ms: int) -> "Correction":
        return Correction(id_ms, min(event.ms, id_ms)) if isinstance(event, Clock) else self

    def time_of(self, id_ms: int) -> int:
        """When a later entry arrived that has this time in its id, in Unix milliseconds."""
        return id_ms if id_ms > self.id_ms else self.ms

    def __str__(self) -> str:
        return f"{self.id_ms} {self.ms}"
