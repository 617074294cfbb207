"""What an audit finds."""

from datetime import datetime, timedelta
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, model_validator

from classfair.schemas.base import Model, Since, quote

MEASURES = ("usw", "cef", "cef1", "cprop", "cmms")
TOLERANCE = 1e-9
"""Relative, for "full", "over capacity" and "zero"."""
FLOOR_TOLERANCE = 1e-6


Anomaly = Literal["over_capacity", "not_liked", "unknown_agent"]


def _clean_required(given: object) -> object:
    """It also reads text such as "cprop=0.8,usw=0.5", and a list of such."""
    if isinstance(given, str | list | tuple):
        texts = [given] if isinstance(given, str) else given
        given = dict(pair.partition("=")[::2] for text in texts for pair in str(text).split(","))
    if not isinstance(given, dict):
        raise ValueError('write it as {"cprop": 0.8}')
    required = {}
    for key, least in given.items():
        if (name := str(key).strip().lower()) not in MEASURES:
            raise ValueError(f"a floor is for one of {', '.join(MEASURES)}, not {quote(name)}")
        try:
            required[name] = float(least)
        except (TypeError, ValueError):
            required[name] = -1.0
        if not 0 <= required[name] <= 1:
            raise ValueError(f"{name} takes a ratio from 0 to 1, not {quote(str(least))}")
    return required


Required = Annotated[dict[str, float], BeforeValidator(_clean_required)]


def ratio(received: float, benchmark: float) -> float:
    """At most 1. A comparison with 0 counts as 1."""
    if benchmark <= TOLERANCE or received >= benchmark * (1 - TOLERANCE):
        return 1.0
    return received / benchmark


class Bounds(Model):
    """A value known to lie between two numbers. They are equal unless time ran out."""

    low: float
    high: float


class ClassReport(Model):
    value: float
    """What the class holds."""
    returned: Annotated[float, Since(2)] = 0.0
    """What its agents declined, or lost to a cancel."""
    stranded: Annotated[float, Since(2)] = 0.0
    """Room that it could not use: items did not fit, or came before a capacity was raised."""
    leeway: Annotated[float, Since(3)] = 0.0
    """What a slack may cost it, once for each span. Only `cef1` and `cmms` credit it."""
    too_large: Annotated[float, Since(3)] = 0.0
    """How much it wanted of items that were too large for each of its agents that wanted them."""
    prop: float
    """Its proportional share."""
    mms: int | None = None
    """Its maximin share. Absent when weights are unequal, or a size is not 1."""
    optimistic: dict[str, float]
    """The most that it could make of each other class's bundle."""
    optimistic_minus_one: dict[str, float] | None = None
    """The same, once the item that matters most is taken out. For whole items."""
    weight: float = 1.0
    agents: int
    capacity: int
    joined_after: Annotated[int | None, Since(2)] = None
    """If the class joined during the period: how many of its items had arrived by then."""
    prop_allocated: float | None = None
    mms_allocated: int | None = None
    pessimistic: dict[str, Bounds] | None = None
    pessimistic_minus_one: dict[str, Bounds] | None = None

    @property
    def credit(self) -> float:
        """What every credited ratio counts beside `value`."""
        return self.returned + self.stranded

    def credit_in(self, measure: str) -> float:
        return self.credit + self.leeway if measure in ("cef1", "cmms") else self.credit


class FlightReport(Model):
    """An agent of a market with flights. Its figures count across periods."""

    class_: str = Field(alias="class")
    delivered: float
    """Since it joined, or its start last changed."""
    goal: int | None = None
    allowance: float | None = None
    """How much it may have got by the report's `flights_at`."""
    start: datetime | None = None
    end: datetime | None = None
    began_at: datetime | None = None
    """The time of the first item within its flight, from which its allowance grows."""
    paused: bool | None = None
    behind_by: float | None = None
    """What it lacks of even delivery by `flights_at` or, after its end, of its goal."""

    def due(self, at: datetime | None) -> int:
        """What even delivery gives by this time, from its first item to its end. The allowance runs
        ahead of that, so an agent that is offered enough always has what is due."""
        if not (self.goal and self.end and at):
            return 0
        if at >= self.end:
            return self.goal
        if not self.began_at or at <= self.began_at:
            return 0
        # In whole numbers, since a goal times a `timedelta` can be more than one holds.
        passed, whole = ((each - self.began_at) // timedelta.resolution for each in (at, self.end))
        return self.goal * passed // whole

    def behind(self, at: datetime | None) -> float:
        """How much it lacks of what is due by this time, which after its end is its goal."""
        return max(round(self.due(at) - self.delivered, 3), 0.0)


class Fill(Model):
    """What became of the items of a market with flights. Together, these are all that arrived."""

    to_goals: float = 0.0
    """What agents with a goal hold."""
    to_others: float = 0.0
    to_nobody: float = 0.0
    cancelled: float = 0.0
    """Also what was cancelled as late."""


class _Credited(Model):
    """What was stored with no credited ratios had no credit."""

    @model_validator(mode="before")
    @classmethod
    def _credit_nothing(cls, data: Any) -> Any:
        if isinstance(data, dict) and "ratios" in data and "credited_ratios" not in data:
            return data | {"credited_ratios": data["ratios"]}
        return data


class Witness(Model):
    """The class that sets a ratio and, for envy, the class that it compares itself with."""

    class_: str = Field(alias="class")
    other: str | None = None


class Assignment(Model):
    item: str
    agent: str
    share: float
    """In the report's unit, if it has one."""


class Evidence(Model):
    """A matching by which the worst-treated class could have done better."""

    measure: str
    witness: Witness | None = None
    received: float
    possible: float
    without: str | None = None
    """For a measure up to one item: the item that was taken out."""
    matching: list[Assignment]


class SpanReport(_Credited):
    """The ratios over a span so far. With a span, floors hold for these and not for one period."""

    periods: tuple[int, int]
    ratios: dict[str, float]
    credited_ratios: dict[str, float] = {}
    set_by: dict[str, Witness] = {}
    floors: dict[str, float] = {}
    """Only that of `usw` if the reports of the span's first periods are not at hand."""


class Report(_Credited):
    """How fair and how efficient the decisions of one period, or of several, are."""

    market: str | None = None
    period: int = 1
    periods: tuple[int, int] | None = None
    """For a report over several periods: the first, and the last, which is also `period`."""
    seq: int = 0
    """The last decision covered."""
    final: bool = False
    """Whether the period has closed."""
    algorithm: str | None = None
    gamma: float | None = None
    unit: str | None = None
    """If there is one, all figures but the counts of items and agents are in it."""
    audited_at: datetime | None = None
    opened_at: Annotated[datetime | None, Since(2)] = None
    first_item_at: Annotated[datetime | None, Since(2)] = None
    last_item_at: Annotated[datetime | None, Since(2)] = None
    closed_at: Annotated[datetime | None, Since(2)] = None
    items: int
    """Without those that were cancelled."""
    unmatched: int
    unwanted: int
    """Unmatched items that nobody liked, or that all who did have declined."""
    total_size: float | None = None
    """The items' sizes together, if any is not 1."""
    unwanted_size: float | None = None
    too_large: Annotated[float | None, Since(3)] = None
    """What stayed unplaced of the items that some agent wanted, but that were larger than every
    such agent's capacity. This and `no_room` are absent from what earlier formats store."""
    no_room: Annotated[float | None, Since(3)] = None
    """What else stayed unplaced, though some agent liked it. Of the rest, nobody wanted what
    is not in `not_offered`."""
    recorded: Annotated[float, Since(3)] = 0.0
    """How much of what was placed was recorded or corrected, and not decided."""
    not_offered: Annotated[float, Since(3)] = 0.0
    """What stayed unplaced of the items that were recorded. No agent was asked to take it."""
    anomalies: Annotated[dict[Anomaly, int] | None, Since(3)] = None
    """In an observed market or a lenient audit: how many items overfilled an agent, went to one
    that did not like them, or named an unknown one and so were left out."""
    largest_item: Annotated[float | None, Since(3)] = None
    """In an observed market, whose floors forgive a shortfall of this much."""
    stops: Annotated[int | None, Since(3)] = None
    """In a market that has stops: how many an item may make, unless it states its own."""
    deliveries: Annotated[int | None, Since(3)] = None
    """In a market that has stops or prefers distance: each item once for each of its holders."""
    mean_km: Annotated[float | None, Since(3)] = None
    """In a market that prefers distance: from an item to its holder, in a straight line."""
    without_place: Annotated[int | None, Since(3)] = None
    """The deliveries that `mean_km` leaves out, since their item has no place."""
    flights: Annotated[dict[str, FlightReport] | None, Since(3)] = None
    """In a market with flights: each agent on the roster that has a goal, or has got something."""
    flights_at: Annotated[datetime | None, Since(3)] = None
    """The time, as the items tell it, at which they stood so."""
    fill: Annotated[Fill | None, Since(3)] = None
    """Absent unless the market had flights in every period that the report covers."""
    earlier_fill: Annotated[dict[int, Fill] | None, Since(3)] = None
    """By earlier period: what this one's returns and corrections add to its `fill`."""
    carried_in: int | None = None
    """Items of the period before that were declined, and so arrived again."""
    counted_twice: int | None = None
    """Over several periods: the items that count in two of them for that reason."""
    agents_served: Annotated[int | None, Since(2)] = None
    agents_unserved: Annotated[int | None, Since(2)] = None
    """Agents that liked something and got nothing. Absent if an auditor of format 1 had a part."""
    usw: float
    max_usw: int | float
    """The most that could be placed. With sizes it is a bound, which may need items split."""
    proved_best: bool | None = None
    """Only from `hindsight` with sizes: False, as a better allocation may exist."""
    non_wasteful: bool
    ratios: dict[str, float]
    credited_ratios: Annotated[dict[str, float], Since(2)] = {}
    """As if each class still had what it `returned`, had filled what was `stranded`, and
    for two measures had its `leeway` too."""
    set_by: dict[str, Witness] = {}
    floors: dict[str, float] = {}
    """What the algorithm promises of the credited ratios on every run."""
    expected_floors: dict[str, float] = {}
    """What it promises on average over seeds. One run below these is no violation."""
    violations: list[str] = []
    """The promises that were broken: measures, or non_wasteful. What an auditor has found stays
    here for the rest of the period, even if later items even it out."""
    violated_at: Annotated[dict[str, int] | None, Since(2)] = None
    """For each violation that an auditor found, the `seq` of the first report that showed it."""
    unchecked: Annotated[list[str] | None, Since(3)] = None
    """In an observed market: the required floors whose measure is not defined for these items."""
    recovered: Annotated[list[str] | None, Since(3)] = None
    """In an observed market: the required floors that hold, but that an auditor found broken
    earlier in the time that the report covers."""
    span: Annotated[SpanReport | None, Since(2)] = None
    classes: dict[str, ClassReport]
    ratio_bounds: dict[str, Bounds] | None = None
    """For ratios that rest on pessimistic values. `ratios` holds the low end."""
    evidence: Evidence | None = None


class Sample(_Credited):
    """A report's ratios, as one point of a market's history."""

    period: int
    seq: int
    final: bool
    audited_at: datetime | None = None
    opened_at: Annotated[datetime | None, Since(2)] = None
    closed_at: Annotated[datetime | None, Since(2)] = None
    ratios: dict[str, float]
    credited_ratios: Annotated[dict[str, float], Since(2)] = {}
    floors: dict[str, float]

    @classmethod
    def of(cls, report: Report) -> "Sample":
        return cls(**{name: getattr(report, name) for name in cls.model_fields})


class Reach(NamedTuple):
    """Sets of agents, with a bit for each row."""

    liked: int
    served: int

    def counts(self) -> dict[str, int]:
        unserved = self.liked & ~self.served
        return {"agents_served": self.served.bit_count(), "agents_unserved": unserved.bit_count()}


class Audited(NamedTuple):
    """One period."""

    report: Report
    reach: Reach | None
