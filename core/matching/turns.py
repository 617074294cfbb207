"""Whose turn it is, for the algorithms that put the classes in a line."""

from collections.abc import Sequence
from math import inf

from classfair.matching.ledger import HALF_GRAIN, Ledger
from classfair.schemas.market import Settings
from classfair.schemas.numbers import GRAINS

WITHIN_A_CLASS = (
    "Within the class it goes to the agent that has liked the fewest items for the room that it "
    "has left. From the second period on, an agent that has waited more periods comes before that."
)


class Turns:
    """The paper leaves the pick inside the class free.

    Taking the agent that has had the fewest chances for the room that it has left keeps the easy
    agents for later items, and matches more. But each period would then begin with the same agents,
    so from the second on, those that have waited longest come first.
    """

    def __init__(self, ledger: Ledger, settings: Settings, by_history: bool = False) -> None:
        self._ledger = ledger
        self._by_history = by_history
        self._sized = settings.unit is not None
        self._liked = ledger.by_agent("liked")
        self._gifts = ledger.note_gifts() if settings.format > 1 else None

    def take(
        self, likes: list[int], place: Sequence[float], seq: int, size: float = 1
    ) -> int | None:
        """Count the item as liked, and find the agent to serve in the class of lowest `place`."""
        ledger, liked = self._ledger, self._liked
        class_of, capacity, load = ledger.class_of, ledger.capacity, ledger.load
        best, tied, step, least = inf, [], float(size), size - HALF_GRAIN
        for agent in likes:
            liked[agent] += step
            if (own := place[class_of[agent]]) <= best and capacity[agent] - load[agent] > least:
                if own < best:
                    best, tied = own, [agent]
                else:
                    tied.append(agent)
        if not tied:
            return None
        order = self._in_rotation if ledger.past.rotates else self._at_first
        winner = tied[0] if len(tied) == 1 else min(tied, key=order)
        if self._gifts is not None:
            self._gifts[winner] = seq
        return winner

    def describe(self, likes: list[int], place: Sequence[float], classes: list[str]) -> list[str]:
        ledger = self._ledger
        line = sorted(
            range(len(classes)), key=lambda class_: (place[class_], self._history(class_))
        )
        able = ledger.grouped(ledger.with_room(likes))
        notes = ["The queue was: " + ", ".join(classes[class_] for class_ in line) + "."]
        for class_ in line:
            if class_ in able:
                return [*notes, f"It was the turn of {classes[class_]}."]
            notes.append(f"{classes[class_]} had no agent that liked the item and had room.")
        return notes

    def _at_first(self, agent: int) -> tuple[float, ...]:
        """The least wins, and of equals the earliest row."""
        return self._ledger.class_of[agent], self._chances(agent)

    def _in_rotation(self, agent: int) -> tuple[float, ...]:
        class_, past = self._ledger.class_of[agent], self._ledger.past
        period, seq = past.last_period[agent], past.last_seq[agent]
        if self._gifts and self._gifts[agent]:
            period, seq = past.period, self._gifts[agent]
        return self._history(class_), class_, period, self._chances(agent), seq

    def _chances(self, agent: int) -> float:
        liked, room = self._liked[agent], self._ledger.capacity[agent] - self._ledger.load[agent]
        return round(liked * GRAINS) / round(room * GRAINS) if self._sized else liked / room

    def _history(self, class_: int) -> float:
        return self._ledger.past.earlier[class_] if self._by_history else 0.0
