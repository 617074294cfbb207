"""Whose turn it is, for the algorithms that put the classes in a line."""

from collections.abc import Sequence
from math import inf

from classfair.matching.ledger import HALF_GRAIN, Column, Ledger, column_of_rows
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
        self._past = ledger.past
        self._by_history = by_history and ledger.past.rotates
        self._rotates = ledger.past.rotates
        self._sized = settings.unit is not None
        self._liked = ledger.by_agent("liked")
        self._gifts = ledger.note_gifts() if settings.format > 1 else None
        self._able = column_of_rows()
        """Scratch space, for the agents of the class that is first so far."""

    def take(self, likes: list[int], place: Column, seq: int, size: float = 1) -> int | None:
        """Count the item as liked, and find the agent to serve in the class of lowest `place`."""
        if len(self._able) < len(likes):
            self._able = column_of_rows(likes * 2)
        ledger, liked, able = self._ledger, self._liked, self._able
        class_of, capacity, load = ledger.class_of, ledger.capacity, ledger.load
        first, best, count, step, least = -1, inf, 0, float(size), size - HALF_GRAIN
        for agent in likes:
            liked[agent] += step
            class_ = class_of[agent]
            if place[class_] <= best and capacity[agent] - load[agent] > least:
                if class_ != first:
                    if place[class_] == best and not self._wins_tie(class_, first):
                        continue
                    first, best, count = class_, place[class_], 0
                able[count] = agent
                count += 1
        if not count:
            return None
        winner = able[0] if count == 1 else self._first_of(count)
        if self._gifts is not None:
            self._gifts[winner] = float(seq)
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

    def _first_of(self, count: int) -> int:
        """By the period of its last gift, its chances, that gift's `seq`, and its row."""
        able, liked, rotates, sized = self._able, self._liked, self._rotates, self._sized
        capacity, load = self._ledger.capacity, self._ledger.load
        now, last_period, last_seq = self._past.period, self._past.last_period, self._past.last_seq
        gifts = last_seq if self._gifts is None else self._gifts  # Without any, nothing rotates.
        winner, period, seq = 0, 0.0, 0.0
        best_period = best_chances = best_seq = inf
        for number in range(count):
            agent = able[number]
            if rotates:
                period = now if gifts[agent] else last_period[agent]
                seq = gifts[agent] or last_seq[agent]
            room = capacity[agent] - load[agent]
            if sized:  # In whole numbers, so that equals tie.
                chances = round(liked[agent] * GRAINS) / round(room * GRAINS)
            else:
                chances = liked[agent] / room
            if period < best_period or (
                period == best_period
                and (chances < best_chances or (chances == best_chances and seq < best_seq))
            ):
                winner, best_period, best_chances, best_seq = agent, period, chances, seq
        return winner

    def _wins_tie(self, class_: int, other: int) -> bool:
        if self._by_history and self._history(class_) != self._history(other):
            return self._history(class_) < self._history(other)
        return class_ < other

    def _history(self, class_: int) -> float:
        return self._past.earlier[class_] if self._by_history else 0.0
