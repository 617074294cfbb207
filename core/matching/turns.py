"""The second stage of a decision, for the algorithms that put the classes in a line: whose turn."""

from collections.abc import Sequence
from math import inf

from classfair.matching.choosing import TIE, WITHIN_A_CLASS, Chooser, chooser_for
from classfair.matching.ledger import HALF_GRAIN, Column, Ledger, Rows, as_rows, column_of_rows
from classfair.matching.places import Point
from classfair.schemas.market import Settings

__all__ = ["WITHIN_A_CLASS", "Turns"]


class Turns:
    def __init__(self, ledger: Ledger, settings: Settings, by_history: bool = False) -> None:
        self._ledger = ledger
        self._past = ledger.past
        self._by_history = by_history and ledger.past.rotates
        self.within: Chooser = chooser_for(ledger, settings)
        self._able = column_of_rows()
        """Scratch space, for the agents of the class that is first so far."""

    def take(self, likes: Rows, place: Column, seq: int, size: float = 1) -> int | None:
        """The agent to serve, in the class of lowest `place` that has one with room."""
        rows = as_rows(likes)
        self.within.notice(rows, size)
        if not (count := self._first_class(rows, place, size)):
            return None
        winner = self._choose(count, None)
        self.within.note_gift(winner, seq)
        return winner

    def next_stop(
        self,
        likers: Rows,
        place: Column,
        margin: float,
        least: float,
        left: float,
        point: Point | None,
    ) -> int:
        """The agent for a stop. One that has room for `least` is able, and one that has room for
        all that is `left` is better. A class may be up to `margin` behind the first in line."""
        if not (count := self._first_class(likers, place, least)):
            return self._roomiest(likers)
        if margin:
            first = place[self._ledger.class_of[self._able[0]]]
            count = self._with_room(likers, len(likers), place, (first + margin) * (1 + TIE), least)
        if left > least:
            count = self._with_room(self._able, count, place, inf, left) or count
        return self._choose(count, point)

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

    def _choose(self, count: int, point: Point | None) -> int:
        return self._able[0] if count == 1 else self.within.choose(self._able, count, point)

    def _with_room(self, agents: Rows, among: int, place: Column, last: float, size: float) -> int:
        """Of the first few agents, puts at the start of `_able` those with room for this size whose
        class is not behind `last`, and returns how many."""
        ledger, able, count, least = self._ledger, self._able, 0, size - HALF_GRAIN
        class_of, capacity, load = ledger.class_of, ledger.capacity, ledger.load
        for number in range(among):
            agent = agents[number]
            if place[class_of[agent]] <= last and capacity[agent] - load[agent] > least:
                able[count] = agent
                count += 1
        return count

    def _roomiest(self, agents: Rows) -> int:
        capacity, load, winner, most = self._ledger.capacity, self._ledger.load, -1, -inf
        for number in range(len(agents)):
            agent = agents[number]
            if capacity[agent] - load[agent] > most + HALF_GRAIN:
                winner, most = agent, capacity[agent] - load[agent]
        return winner

    def _first_class(self, likes: Rows, place: Column, size: float) -> int:
        """Puts that class's agents with room at the start of `_able`, and returns how many."""
        if len(self._able) < len(likes):
            self._able = column_of_rows([0] * 2 * len(likes))
        ledger, able = self._ledger, self._able
        class_of, capacity, load = ledger.class_of, ledger.capacity, ledger.load
        first, best, count, least = -1, inf, 0, size - HALF_GRAIN
        for number in range(len(likes)):
            agent = likes[number]
            class_ = class_of[agent]
            if place[class_] <= best and capacity[agent] - load[agent] > least:
                if class_ != first:
                    if place[class_] == best and not self._wins_tie(class_, first):
                        continue
                    first, best, count = class_, place[class_], 0
                able[count] = agent
                count += 1
        return count

    def _wins_tie(self, class_: int, other: int) -> bool:
        if self._by_history and self._history(class_) != self._history(other):
            return self._history(class_) < self._history(other)
        return class_ < other

    def _history(self, class_: int) -> float:
        return self._past.earlier[class_] if self._by_history else 0.0
