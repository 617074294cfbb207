"""The paper's adaptive adversaries. Each watches the decisions, and picks the next item to hurt."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from classfair.lab.instances import names, roster
from classfair.offline.allocator import Allocator
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.market import Agent


class Game:
    def __init__(self, algorithm: str, seed: int | None, gamma: float | None = None) -> None:
        self._settings = algorithm, seed, gamma
        self.items: list[ItemRecord] = []
        self.load: defaultdict[str, float] = defaultdict(float)

    def start(self, agents: list[Agent]) -> None:
        algorithm, seed, gamma = self._settings
        self.agents = agents
        self.allocator = Allocator(agents, algorithm=algorithm, seed=seed, gamma=gamma)

    def offer(self, likes: Sequence[str], times: int = 1) -> None:
        for _ in range(times):
            self.items.append(ItemRecord(item=f"o{len(self.items) + 1}", likes=list(likes)))
            for agent, share in self.allocator.allocate(self.items[-1]).shares.items():
                self.load[agent] += share

    def value(self, agents: Sequence[str]) -> float:
        return sum(self.load[agent] for agent in agents)


def three_pairs(game: Game, size: int) -> None:
    """Three items for three pairs, then one that the poorer class likes and has no room for."""
    a, b = names("a", 3), names("b", 3)
    game.start(roster(A=a, B=b))
    for pair in zip(a, b, strict=True):
        game.offer(pair)
    poorer = min(a, b, key=game.value)
    fullest = max(range(3), key=lambda n: game.load[poorer[n]])
    game.offer([a[fullest], b[fullest]])


def shrinking_circle(game: Game, size: int) -> None:
    """After each item, the emptiest agent stops liking any."""
    circle = names("a", size)
    game.start(roster(A=circle))
    while circle:
        game.offer(circle)
        circle.remove(min(circle, key=game.load.__getitem__))


def three_quarters(game: Game, size: int) -> None:
    a, b = names("a", 3), names("b", 3)
    game.start(roster(A=a, B=b))
    game.offer(a[:2] + b[:2], times=2)
    poorer, richer = sorted([b, a], key=game.value)
    game.offer([*richer, max(poorer[:2], key=game.load.__getitem__)], times=2)


def two_circles(game: Game, size: int) -> None:
    """Two shrinking circles, until both are full. Then the richer class's spare agents take all."""
    circles = [names("a", size), names("b", size)]
    classes = [circle + names(spare, 2 * size) for circle, spare in zip(circles, "cd", strict=True)]
    game.start(roster(A=classes[0], B=classes[1]))
    while any(game.load[agent] < 1 - 1e-9 for circle in circles for agent in circle):
        game.offer(circles[0] + circles[1], times=2)
        for circle in circles:
            circle.remove(min(circle, key=game.load.__getitem__))
    poorer = min(0, 1, key=lambda n: game.value(classes[n]))
    game.offer(classes[1 - poorer] + circles[poorer], times=2 * len(circles[poorer]))


class Adversary(NamedTuple):
    play: Callable[[Game, int], None]
    measure: str
    claim: str


ADVERSARIES = {
    "cef1": Adversary(
        three_pairs, "cef1", "no non-wasteful rule for whole items can stay above 1/2"
    ),
    "cmms": Adversary(three_pairs, "cmms", "no rule for whole items can stay above 1/2"),
    "usw": Adversary(
        shrinking_circle,
        "usw",
        "no rule stays above 1/2 with whole items or, as the size grows, 1 − 1/e with split ones",
    ),
    "three-quarters": Adversary(three_quarters, "cef", "no non-wasteful rule can stay above 3/4"),
    "cprop-allocated": Adversary(
        two_circles,
        "cprop_allocated",
        "as the size grows, no non-wasteful rule stays above 1 − 1/e",
    ),
}
