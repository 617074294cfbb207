"""The results of explaining a decision, and of comparing algorithms."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from classfair.schemas.base import Model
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
    """In words, by the header of each rule that it failed, or by "except", "likes" or "roster"."""


class Step(Model):
    """Something that happened to an item after its first decision."""

    action: Literal["decline", "expire", "cancel", "accept", "correct"]
    time: datetime | None = None
    agent: str | None = None
    rejection: str | None = None
    decision: Decision | None = None
    notes: list[str] = []
    candidates: list[Candidate] = []
    kept_out: list[KeptOut] | None = None


class Explanation(Model):
    item: str
    algorithm: str
    rule: str
    unit: str | None = None
    decision: Decision | None = None
    """The first."""
    rejections: list[str] = []
    notes: list[str] = []
    candidates: list[Candidate] = []
    kept_out: list[KeptOut] | None = None
    """The candidates that a rule or `except` kept from it."""
    later: list[Step] = []


class Estimate(Model):
    """A figure and, if it is a mean over seeds, its 95% confidence interval."""

    mean: float
    low: float | None = None
    high: float | None = None


class Score(Model):
    algorithm: str
    gamma: float | None = None
    whole: bool
    runs: int
    non_wasteful: bool
    usw: Estimate
    agents_served: float | None = None
    """How many agents got something, on average."""
    ratios: dict[str, Estimate]
    credited_ratios: dict[str, float] | None = None
    """If they differ, as they can where whole items did not fit."""
    values: dict[str, float]
    """What each class received, on average."""


class Comparison(Model):
    items: int
    unit: str | None = None
    max_usw: int | float
    max_usw_split: int | float | None = None
    """If more can be placed once an item may go to agents that are too small for all of it."""
    results: list[Score]
    sweep: list[Score] = []
    """threshold-filling at each γ."""
    refused: list[str] = []
    """Algorithms that have no guarantee for these weights, or for sizes."""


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
