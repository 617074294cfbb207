"""What every algorithm is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

from classfair.matching.ledger import Ledger, Shares, add_exactly
from classfair.matching.water import DUST
from classfair.schemas.market import Settings

HALF = 0.5
ONE_MINUS_1_OVER_E = 0.6321205588285577
_RELEASED_FLAGS = {"gamma": "dialled", "span": "spans"}


@dataclass(frozen=True)
class Promise:
    floors: dict[str, float] = field(default_factory=dict)
    """Ratios that hold on every run, after every item."""
    expected: dict[str, float] = field(default_factory=dict)
    """Ratios that hold on average over seeds."""
    non_wasteful: bool = True


class Algorithm(ABC):
    """A rule that decides one item at a time.

    Its decisions are part of the stored format, so they may depend only on the ledger, the
    settings, `likes` and `seq`. All state lives in the ledger, and `decide` writes only the rows of
    agents in `likes`. Add floats in a loop or with `math.fsum`: `sum` rounds differently from one
    Python release to the next.
    """

    rule: ClassVar[str]
    """The rule in a sentence or two, for explaining a decision."""
    whole: ClassVar[bool] = True
    sized: ClassVar[bool] = False
    """Whether it takes sizes: see `SizedAlgorithm`."""
    randomised: ClassVar[bool] = False
    weighted: ClassVar[bool] = False
    """Whether its promise holds with unequal class weights."""
    options: ClassVar[tuple[str, ...]] = ()
    """The settings that it takes, and that an algorithm which does not name them refuses."""
    takes_rows: ClassVar[bool] = False
    """Whether `decide` can take `likes` as `Rows`, which spares making a list. Not inherited."""
    seamless: ClassVar[bool] = False
    """Whether a close changes nothing between classes, so that its floors hold over any periods."""

    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        self.ledger = ledger
        self.settings = settings

    @classmethod
    def takes(cls, option: str) -> bool:
        """An algorithm that was written against an earlier release says so with a flag."""
        return getattr(cls, _RELEASED_FLAGS.get(option, ""), option in cls.options)

    @classmethod
    @abstractmethod
    def promise(cls, settings: Settings) -> Promise: ...

    @abstractmethod
    def decide(self, likes: list[int], seq: int) -> Shares:
        """Allocate an item among `likes`, which is in roster order and must not be changed."""

    def welcome(self, agent: int) -> None:  # noqa: B027
        """Is told of an agent that has joined or resumed. It may write that agent's row."""

    def record(self, agent: int, amount: float, seq: int) -> None:
        """Count an amount that the agent got without a decision. It may overfill the agent."""
        if self.whole:
            add_exactly(self.ledger.load, agent, amount)
        else:
            self.ledger.load[agent] += amount

    def lower_record(self, agent: int, class_: int | None, amount: float) -> None:  # noqa: B027
        """Is told that less was really given than a closed period of this span recorded."""

    def take_back(self, agent: int, amount: float) -> None:
        """Free the room that an agent's share took. Whoever keeps class totals lowers them too."""
        load = self.ledger.load
        if self.whole:
            add_exactly(load, agent, -amount)
        else:
            load[agent] = left if (left := load[agent] - amount) > amount * DUST else 0.0

    def notes(self, likes: list[int], seq: int, classes: list[str]) -> list[str]:
        """What `decide` is about to go by, where the ledger's columns do not show it."""
        return []


class SizedAlgorithm(Algorithm):
    """One that can place any amount: an item with a size, or the part of one that was declined."""

    sized = True

    @abstractmethod
    def decide(self, likes: list[int], seq: int, size: float = 1) -> Shares: ...


def decide_amount(algorithm: Algorithm, likes: list[int], seq: int, amount: float) -> Shares:
    """Unless the algorithm is `sized`, the amount has to be 1."""
    if isinstance(algorithm, SizedAlgorithm):
        return algorithm.decide(likes, seq, amount)
    return algorithm.decide(likes, seq)
