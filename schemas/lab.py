"""The results of explaining a decision, and of comparing algorithms."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from classfair.schemas.base import Model
from classfair.schemas.comparison import Delivery
from classfair.schemas.decisions import Decision


class Candidate(Model):
    """An agent that liked an item, as it stood when the item arrived."""

    agent: str
    class_: str = Field(alias="class")
    status: str
    """had room, full, too little room, too small, declined, paused or left."""
    capacity: int
    load: float
    share: float
    figures: dict[str, float]
    """What else the algorithm had noted about it."""


class KeptOut(Model):
    """An agent that did not like an item."""

    agent: str
    reasons: dict[str, str]
    """In words, by the header of each rule that it failed, or by "except", "likes", "tags",
    "roster", "except_classes", "page", "dates", "goal" or "allowance"."""


class Stop(Model):
    """One try at placing what was left of an item, in a market that goes by need, distance, tiers
    or stops. A try that places nothing ends its tier."""

    tier: int | None = None
    number: int
    """Counts from 1 in each tier."""
    left: float
    least: float
    """The least load: what an agent needed room for, to be chosen in its class's turn."""
    agent: str | None = None
    amount: float
    reasons: list[str]
    """In sentences."""


class Step(Model):
    """Something that happened to an item after its first decision."""

    action: Literal["decline", "expire", "cancel", "accept", "correct", "amend", "retry"]
    """A "correct" is a corrected copy after a cancel. The event "correct" makes an "amend"."""
    time: datetime | None = None
    agent: str | None = None
    by: str | None = None
    """Who acted, if the event says."""
    held: float | None = None
    """For a correction or the decline of a part: what the agent held before. It is in the unit
    or, with none, in items."""
    holds: float | None = None
    """What it held afterwards."""
    rejection: str | None = None
    decision: Decision | None = None
    notes: list[str] = []
    stops: list[Stop] | None = None
    candidates: list[Candidate] = []
    kept_out: list[KeptOut] | None = None


class Explanation(Model):
    item: str
    algorithm: str
    rule: str
    unit: str | None = None
    decision: Decision | None = None
    """The first."""
    by: str | None = None
    """Who entered the item, if it says."""
    rejections: list[str] = []
    notes: list[str] = []
    stops: list[Stop] | None = None
    candidates: list[Candidate] = []
    kept_out: list[KeptOut] | None = None
    """The candidates that a rule or `except` kept from it."""
    later: list[Step] = []


class Estimate(Model):
    """A figure and, if it is a mean over seeds, its 95% confidence interval."""

    mean: float
    low: float | None = None
    high: float | None = None


class WorstClass(Model):
    """The class that received the least part of its fair share."""

    class_: str = Field(alias="class")
    ratio: float
    """The fair shares are those of the comparison's first row, so that all rows have the same."""


class Score(Model):
    """`deliveries`, `mean_km` and `worst_class` are stated only in a comparison with `settings`."""

    algorithm: str
    settings: dict[str, Any] | None = None
    """Those of the comparison's settings that this row has, and others lack."""
    gamma: float | None = None
    whole: bool
    runs: int
    non_wasteful: bool
    usw: Estimate
    agents_served: float | None = None
    """How many agents got something, on average."""
    deliveries: float | None = None
    """The stops: each item once for each of its holders, on average."""
    mean_km: float | None = None
    """From an item to its holder in a straight line, over the deliveries where both have places."""
    worst_class: WorstClass | None = None
    ratios: dict[str, Estimate]
    credited_ratios: dict[str, float] | None = None
    """If they differ, as they can where whole items did not fit."""
    values: dict[str, float]
    """What each class received, on average."""


class Comparison(Model):
    items: int
    unit: str | None = None
    settings: dict[str, Any] | None = None
    """The settings for choosing that were asked for. `match` and `weigh_by` hold in every row."""
    hindsight_lacks: list[str] | None = None
    """Those of them that the row of hindsight does not cover."""
    max_usw: int | float
    max_usw_split: int | float | None = None
    """If more can be placed once an item may go to agents that are too small for all of it."""
    results: list[Score]
    sweep: list[Score] = []
    """threshold-filling at each γ."""
    slack_sweep: list[Score] | None = None
    """When preferring distance: poorest-first at each slack."""
    refused: list[str] = []
    """Algorithms that have no guarantee for these weights, or for sizes."""
    delivery: list[Delivery] | None = None
    """With flights: that of each of the `results`."""
    paged: bool | None = None
    """Whether items had pages. They hold in every row but that of hindsight."""


class Searched(Model):
    measure: str
    floor: float
    lowest: float
    seed: int
    """The algorithm's seed on the market that gave the lowest ratio."""


class Guarantee(Model):
    algorithm: str
    measure: str
    in_expectation: bool
    floor: float
    upper_bound: float | None
    measured: Estimate
    instance: str
