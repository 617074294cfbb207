"""A market's agents and settings."""

import secrets
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from classfair.schemas.base import Id, Model, Since, quote
from classfair.schemas.limits import (
    DEFAULT_MAX_BACKLOG,
    MAX_AGENTS,
    MAX_CAPACITY,
    MAX_LIKES,
    MAX_SEED,
    MAX_SIZE,
    MAX_STOPS,
    MAX_WEIGHT,
    MIN_WEIGHT,
    NO_LIMIT,
)
from classfair.schemas.numbers import clean_crate, clean_unit
from classfair.schemas.profile import (
    NO_PROFILE,
    REMOVED,
    Profile,
    ProfileFields,
    check_flight,
    lacks_zone,
)
from classfair.schemas.report import Required
from classfair.schemas.rules import Rule, Rules, as_fields, rules_of
from classfair.schemas.times import Seconds

DEFAULT_ALGORITHM = "match-and-shift"
DEFAULT_WITH_UNIT = "poorest-first"
OBSERVE = "observe"
DEFAULT_REMEMBER = 2
LONG_REMEMBER = 400
MONTH = "month"
_LONGEST_SPAN = 400
LONG_REMEMBER_IDS = 1_000_000
_NO_OFFSET = "in a stream, give a start or an end with its offset, as in 2026-11-30T14:30:00Z"

Capacity = Annotated[int, Field(ge=1, le=MAX_CAPACITY)]
Weight = Annotated[float, Field(ge=MIN_WEIGHT, le=MAX_WEIGHT)]
WeightInForce = Annotated[float, Field(ge=MIN_WEIGHT, le=MAX_WEIGHT * MAX_AGENTS)]
"""It may be a sum of needs."""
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
Crate = Annotated[
    float,
    BeforeValidator(clean_crate),
    WithJsonSchema({"type": "number", "exclusiveMinimum": 0, "maximum": MAX_SIZE}),
]


def _clean_span(given: object) -> int | str:
    if (text := str(given).strip().lower()) == MONTH:
        return MONTH
    if text.removesuffix(".0") not in map(str, range(1, _LONGEST_SPAN + 1)):
        raise ValueError(f'a span is 1 to {_LONGEST_SPAN} periods, or "month", not {quote(text)}')
    return int(float(text))


Span = Annotated[
    int | Literal["month"],
    BeforeValidator(_clean_span),
    WithJsonSchema(
        {"anyOf": [{"type": "integer", "minimum": 1, "maximum": _LONGEST_SPAN}, {"const": MONTH}]}
    ),
]


class _Terms(Model):
    agent: Id
    class_: Id = Field(alias="class")
    capacity: Capacity = 1
    """How many items, or how much in the market's unit, the agent can take in a period. With
    flights, one that states none has no limit."""
    wants: Ids = []
    """The agent likes every item that has one of these tags."""
    weight: Weight | None = None
    """The weight of the agent's class."""


class Agent(Rules, ProfileFields, _Terms):
    """One row of an agents file."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        rules_of(self)
        check_flight(self.goal, self.start, self.end)
        return self


def states_capacity(agent: Agent) -> bool:
    return "capacity" in agent.model_fields_set


def as_stated(agent: Agent) -> dict[str, Any]:
    """As JSON data, but with no capacity where it has only the default, which flights change."""
    left_out = set() if states_capacity(agent) else {"capacity"}
    return agent.model_dump(mode="json", exclude_none=True, exclude=left_out)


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


def _choosing(metavar: str | None, off: object) -> Setting:
    return Setting(metavar, off=off, algorithm=DEFAULT_WITH_UNIT, ends_span=True)


class Settings(Model):
    """All that shapes a market's decisions, beside its events."""

    algorithm: Annotated[AlgorithmName, Setting("NAME", ends_span=True)] = DEFAULT_ALGORITHM
    """The rule that decides. A new market has match-and-shift, unless a setting needs
    poorest-first."""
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
    span: Annotated[Span, Since(2, "a span"), Setting("N|month", off=1, ends_span=True)] = 1
    """For poorest-first only: how many periods it evens out at a time, or "month" for each calendar
    month. A new market has 1."""
    unit: Annotated[
        Unit | None, Since(2, "a unit"), Setting("NAME", fixed=True, algorithm=DEFAULT_WITH_UNIT)
    ] = None
    """What sizes and capacities count, such as kg. Without one, items have no sizes."""
    prefer: Annotated[
        Literal["room", "need", "distance"], Since(3), _choosing("room|need|distance", "room")
    ] = "room"
    """Which agent of a class gets an item: by room, to place the most; in proportion to need; or
    the nearest, unless it has had more than its part. A new market has room."""
    slack: Annotated[float, Since(3), _choosing("X", 0)] = Field(default=0.0, ge=0, le=MAX_SIZE)
    """When preferring distance: how far a class may run ahead of the poorest to save a drive, in
    items or in the unit."""
    weigh_by: Annotated[Literal["weight", "need"], Since(3), _choosing("weight|need", "weight")] = (
        "weight"
    )
    """With need, a class weighs the sum of its agents' needs, in place of its stated weight."""
    tiers: Annotated[bool, Since(3), _choosing(None, False)] = False
    """Whether each tier of agents is offered only what the tiers before it left."""
    stops: Annotated[int, Since(3), _choosing("N", 0)] = Field(default=0, ge=0, le=MAX_STOPS)
    """With a unit: how many agents of each tier may share one item. Change it to 0 to end that."""
    crate: Annotated[Crate | None, Since(3), _choosing("X", None)] = None
    """With stops: an item is shared in multiples of this amount. By default, 1."""
    flights: Annotated[bool, Since(3), _choosing(None, False)] = False
    """Whether an agent gets items only between its start and its end, and evenly up to its goal."""
    match: Annotated[
        Literal["any", "all"], Since(3), Setting("any|all", off="any", ends_span=True)
    ] = "any"
    """Whether an agent must want any of an item's tags, or all of them. A new market has any."""
    require: Annotated[
        Required | None, Since(3), Setting("MEASURE=RATIO", off=None, algorithm=OBSERVE)
    ] = None
    """For observe only: the least that each ratio may be, as in cprop=0.8. With 0, it has none."""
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
    profile: Profile = NO_PROFILE

    @property
    def need(self) -> float:
        """In a market without flights."""
        return self.profile.need or self.capacity

    def need_with(self, flights: bool) -> float:
        if flights and self.capacity == NO_LIMIT:
            return self.profile.need or self.profile.goal or 1
        return self.need

    @property
    def tier(self) -> int:
        return self.profile.tier or 1

    @property
    def place(self) -> tuple[float, float] | None:
        """Its lat and lon."""
        if self.profile.lat is not None and self.profile.lon is not None:
            return self.profile.lat, self.profile.lon
        return next((tuple(r.value[1:]) for r in self.rules if r.kind == "within"), None)

    def stated(self) -> dict[str, Any]:
        """Its rules and its profile, as the fields of an `Agent`."""
        if self.profile == NO_PROFILE:
            return as_fields(self.rules)
        profile = {name: v for name, v in self.profile._asdict().items() if v is not None}
        return as_fields(self.rules) | profile

    def restated(self, fields: Any) -> Self:
        """With the rules and the profile that a model states in place of its own. Raises
        `ValueError` if they are at fault."""
        lat, lon = self.place or (None, None)
        given = {name: v for name in Profile._fields if (v := getattr(fields, name)) is not None}
        given |= {name: None for name, value in given.items() if value == REMOVED}
        profile = self.profile._replace(lat=lat, lon=lon)._replace(**given)
        if lacks_zone(profile):
            raise ValueError(_NO_OFFSET)
        check_flight(profile.goal, profile.start, profile.end)
        rules = rules_of(fields, self.rules, (lat, lon))
        if None in (profile.lat, profile.lon) or any(rule.kind == "within" for rule in rules):
            profile = profile._replace(lat=None, lon=None)
        return self._replace(rules=rules, profile=NO_PROFILE if profile == NO_PROFILE else profile)

    def without_place(self) -> Self:
        """As the first formats keep it: they know of no place but that in a rule."""
        return self._replace(profile=self.profile._replace(lat=None, lon=None))


class ClassTotals(Model):
    """What a class has received in closed periods, whether or not it is still on the roster."""

    earlier: Total = 0.0
    """Before this span: received / weight, shrunk at the end of each span."""
    in_span: Total = 0.0
    weight: WeightInForce | None = None
    """The weight that it has had in this span, if it has been in it."""


class Flown(NamedTuple):
    """How far an agent's flight has come."""

    delivered: Total = 0.0
    began_ms: Seq = 0
    """The time of the first item within the flight, in Unix milliseconds, or 0."""
    after_seq: Seq = 0
    """The last decision before its count began."""


class LastItem(Model):
    """What a market keeps of the item that it decided last."""

    page: Id | None = None
    classes: list[Id] = []
    """Those that this page has gone to."""
    lead_ms: int | None = Field(default=None, gt=-(2**53), lt=2**53)
    """In a market with flights: how far the item's `at` was ahead of the time of its entry."""


class Season(Model):
    """What the closed periods hand on to the open one."""

    span_start: PeriodNumber
    classes: dict[Id, ClassTotals] = {}
    last_period: list[PeriodNumber] = []
    """By agent: the last period in which it was given something, or 0."""
    last_seq: list[Seq] = []
    """By agent: the `seq` of its last gift under an algorithm that rotates, or 0."""
    had: Annotated[list[Total], Since(3)] = []
    """By agent, unless the market prefers room: all that it got, shrunk at the end of each span."""
    flown: Annotated[list[Flown], Since(3)] = []
    """By agent, in a market with flights."""
    starts: list[Seq] = Field(min_length=1, max_length=LONG_REMEMBER)
    """The `seq` before each period whose ids are remembered, the open one last. 0 if unknown."""


class Snapshot(Model):
    """A market without its loads. Since a period starts with none, it can open from this alone."""

    period: int = Field(default=1, ge=1, lt=2**31)
    seq: int = Field(default=0, ge=0, lt=2**53)
    settings: Settings
    next_settings: Settings
    weights: dict[Id, WeightInForce]
    """The classes of this period, in their order."""
    next_weights: dict[Id, Weight]
    """As they were stated. They lie dormant while the market weighs by need."""
    mean_weight: Annotated[WeightInForce | None, Since(3)] = None
    """In a market with a slack: the classes' mean weight when the span began."""
    members: list[Member] = []
    carried: dict[str, list[float]] = {}
    """What the algorithm keeps about each class from one period to the next."""
    season: Season | None = None
    """Absent in a first period, and in format 1."""
    last_item: Annotated[LastItem | None, Since(3)] = None

    @property
    def remembered(self) -> range:
        """The periods whose ids count in this one, itself included."""
        count = len(self.season.starts) if self.season else self.settings.remember
        return range(max(self.period - count + 1, 1), self.period + 1)

    @property
    def span_start(self) -> int:
        return self.season.span_start if self.season else self.period
