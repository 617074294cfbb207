"""Match-and-Shift: Algorithm 1 of the paper."""

from collections.abc import Sequence
from math import inf

from classfair.matching.base import HALF, Algorithm, Promise
from classfair.matching.ledger import Column, Ledger, Shares
from classfair.schemas.market import Settings


class MatchAndShift(Algorithm):
    """The queue of classes is kept as the `seq` at which each was last served.

    A class that was never served has 0, so a new one enters just ahead of those that were.

    The paper leaves the pick inside the class free. Taking the agent that has had the fewest
    chances for the room that it has left keeps the easy agents for later items, and matches more.
    """

    rule = (
        "Classes wait in a queue. The first with an agent that likes the item and has room takes "
        "it, and goes to the back. Within the class it goes to the agent that has liked the fewest "
        "items for the room that it has left."
    )

    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        super().__init__(ledger, settings)
        self.liked = ledger.by_agent("liked")
        self.served = ledger.by_class("last served", carried=True)

    @classmethod
    def promise(cls, settings: Settings) -> Promise:
        return Promise({"usw": HALF, "cef1": HALF, "cmms": HALF})

    def decide(self, likes: list[int], seq: int) -> Shares:
        winner = first_in_line(self.ledger, likes, self.served.tolist(), self.liked)
        if winner is None:
            return {}
        self.served[self.ledger.class_of[winner]] = float(seq)
        return self.ledger.give(winner)

    def notes(self, likes: list[int], seq: int, classes: list[str]) -> list[str]:
        return describe_line(self.ledger, likes, self.served, classes)


def first_in_line(
    ledger: Ledger, likes: list[int], place: Sequence[float], liked: Column
) -> int | None:
    """Count the item as liked, and find the agent to serve in the class with the lowest `place`.

    Ties go to the earlier class, then to the earlier agent.
    """
    class_of, capacity, load = ledger.class_of, ledger.capacity, ledger.load
    winner, best_place, best_class, best_ease = None, inf, 0, 0.0
    for agent in likes:
        liked[agent] = chances = liked[agent] + 1.0
        class_ = class_of[agent]
        if (own_place := place[class_]) > best_place:
            continue
        if room := capacity[agent] - load[agent]:
            ease = chances / room
            if own_place < best_place or (class_, ease) < (best_class, best_ease):
                winner, best_place = agent, own_place
                best_class, best_ease = class_, ease
    return winner


def describe_line(
    ledger: Ledger, likes: list[int], place: Sequence[float], classes: list[str]
) -> list[str]:
    line = sorted(range(len(classes)), key=place.__getitem__)
    able = ledger.grouped(ledger.with_room(likes))
    notes = ["The queue was: " + ", ".join(classes[class_] for class_ in line) + "."]
    for class_ in line:
        if class_ in able:
            return [*notes, f"It was the turn of {classes[class_]}."]
        notes.append(f"{classes[class_]} had no agent that liked the item and had room.")
    return notes
