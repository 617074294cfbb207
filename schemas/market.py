"""A market's agents and settings."""

import secrets
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from classfair.schemas.base import Id, Model, Since
from classfair.schemas.limits import (
    DEFAULT_MAX_BACKLOG,
    MAX_CAPACITY,
    MAX_LIKES,
    MAX_SEED,
    MAX_WEIGHT,
    MIN_WEIGHT,
)
from classfair.schemas.numbers import clean_unit
from classfair.schemas.rules import Rule, Rules, rules_of
from classfair.schemas.times import Seconds

DEFAULT_ALGORITHM = "match-and-shift"
DEFAULT_WITH_UNIT = "poorest-first"
DEFAULT_REMEMBER = 2
LONG_REMEMBER = 400
LONG_REMEMBER_IDS = 1_000_000

Capacity = Annotated[int, Field(ge=1, le=MAX_CAPACITY)]
Weight = Annotated[float, Field(ge=MIN_WEIGHT, le=MAX_WEIGHT)]
PeriodNumber = Annotated[int, Field(ge=0, lt=2**31)]
Seq = Annotated[int, Field(ge=0, lt=2**53)]
Total = Annotated[float, Field(ge=0)]
AlgorithmName = Annotated[str, Field(max_length=64)]
Unit = Annotated[
    str,
    BeforeValidator(clean_unit),
    WithJsonSchema({"type": "string", "minLength": 1, "maxLength": 32}),
]
Ids = Annotated[list[Id], Field(max_length=MAX_LIKES, fail_fast=True)]
Presence = Literal["active", "paused", "left", "gone"]


class _Terms(Model):
    agent: Id
    class_: Id = Field(alias="class")
    capacity: Capacity = 1
    """How many items, or how much in the market's unit, the agent can take in a period."""
    wants: Ids = []
    """The agent likes every item that has one of these tags."""
    weight: Weight | None = None
    """The weight of the agent's class."""


class Agent(Rules, _Terms):
    """One row of an agents file."""

    @model_validator(mode="after")
    def _check_rules(self) -> Self:
        rules_of(self)
        return self


@dataclass(frozen=True)
class Setting:
    """Marks a field of `Settings` that a user chooses. It becomes a flag of the commands, an
    argument of the client and of `Allocator`, and a field of the HTTP body and of `Configure`, each
    with its docstring as help. If only some algorithms take it, they name it in their `options`."""

    metavar: str | None = None
    """What stands for its value in a command's help."""
    fixed: bool = False
    """Whether it stays as the market was created."""
    changes: Since | None = None
    """The format from which it can be changed, if that is later than the one that brought it."""
    off: object = None
    """A value that asks for nothing, so that an algorithm without this option accepts it."""
    algorithm: str | None = None
    """The algorithm of a new market that has this setting and names none."""
    ends_span: bool = False
    """Whether a change to it starts a new span."""


class Settings(Model):
    """All that shapes a market's decisions, beside its events."""

    algorithm: Annotated[AlgorithmName, Setting("NAME", ends_span=True)] = DEFAULT_ALGORITHM
    """The rule that decides. A new market has match-and-shift or, with a unit, poorest-first."""
    seed: Annotated[int, Setting("N", fixed=True)] = Field(
        default_factory=lambda: secrets.randbits(53),  # Exact in any JSON reader.
        ge=0,
        le=MAX_SEED,
    )
    """Fixes the random draws. By default it is itself random."""
    gamma: Annotated[float, Setting("G")] = Field(default=0.5, ge=0, le=1)
    """For threshold-filling only: 1 is fairest, and 0 places most. A new market has 0.5."""
    remember: Annotated[int, Setting("N", changes=Since(2, "changing how long ids count"))] = Field(
        default=DEFAULT_REMEMBER, ge=1, le=LONG_REMEMBER
    )
    """For how many periods an id counts, its own included."""
    max_ids: Annotated[int | None, Since(2)] = Field(default=None, ge=0)
    """Beyond the last two periods, the oldest are forgotten while all hold more ids than this."""
    span: Annotated[int, Since(2, "a span"), Setting("N", off=1, ends_span=True)] = Field(
        default=1, ge=1, le=400
    )
    """For poorest-first only: how many periods it evens out at a time. A new market has 1."""
    unit: Annotated[
        Unit | None, Since(2, "a unit"), Setting("NAME", fixed=True, algorithm=DEFAULT_WITH_UNIT)
    ] = None
    """What sizes and capacities count, such as kg. Without one, items have no sizes."""
    format: Annotated[int, Since(2)] = Field(default=1, ge=1)
    """The market's format, whose rules decide. Format 1 did not state itself."""


class Policy(Model):
    """How a market is run. None of this changes what is decided on a given log."""

    schedule: str | None = Field(default=None, max_length=200)
    """When periods close: hourly, daily, weekly, monthly, or a cron expression."""
    timezone: str = Field(default="UTC", max_length=64)
    keep: int | None = Field(default=None, ge=0, le=10**6)
    """How many closed periods stay on the server. Older ones are archived, then dropped."""
    max_backlog: int = Field(default=DEFAULT_MAX_BACKLOG, ge=1, le=10**12)
    """Producers are refused once this many events are waiting."""
    answer_within: Annotated[Seconds | None, Since(2, "a time to answer within")] = None
    """After how many seconds a share that is not accepted is declined. It also reads "30m"."""


class Member(NamedTuple):
    """An agent on the roster. One that `left` counts until the period ends, and is then `gone`."""

    agent: Id
    class_: Id
    capacity: Capacity
    wants: tuple[Id, ...]
    status: Presence
    next_class: Id
    next_capacity: Capacity
    rules: tuple[Rule, ...] = ()


class ClassTotals(Model):
    """What a class has received in closed periods, whether or not it is still on the roster."""

    earlier: Total = 0.0
    """Before this span: received / weight, shrunk at the end of each span."""
    in_span: Total = 0.0
    weight: Weight | None = None
    """The weight that it has had in this span, if it has been in it."""


class Season(Model):
    """What the closed periods hand on to the open one."""

    span_start: PeriodNumber
    classes: dict[Id, ClassTotals] = {}
    last_period: list[PeriodNumber] = []
    """By agent: the last period in which it was given something, or 0."""
    last_seq: list[Seq] = []
    """By agent: the `seq` of its last gift under an algorithm that rotates, or 0."""
    starts: list[Seq] = Field(min_length=1, max_length=LONG_REMEMBER)
    """The `seq` before each period whose ids are remembered, the open one last. 0 if unknown."""


class Snapshot(Model):
    """A market without its loads. Since a period starts with none, it can open from this alone."""

    period: int = Field(default=1, ge=1, lt=2**31)
    seq: int = Field(default=0, ge=0, lt=2**53)
    settings: Settings
    next_settings: Settings
    weights: dict[Id, Weight]
    """The classes of this period, in their order."""
    next_weights: dict[Id, Weight]
    members: list[Member] = []
    carried: dict[str, list[float]] = {}
    """What the algorithm keeps about each class from one period to the next."""
    season: Season | None = None
    """Absent in a first period, and in format 1."""

    @property
    def remembered(self) -> range:
        """The periods whose ids count in this one, itself included."""
        count = len(self.season.starts) if self.season else self.settings.remember
        return range(max(self.period - count + 1, 1), self.period + 1)

    @property
    def span_start(self) -> int:
        return self.season.span_start if self.season else self.period
