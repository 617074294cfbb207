"""What a comparison says of flights, and of a log."""

from collections.abc import Iterable, Sequence
from math import fsum
from statistics import fmean
from typing import Self

from classfair.schemas.base import Model
from classfair.schemas.report import Fill, FlightReport

AS_LOGGED = "as logged"
"""The algorithm of the row that has a log's own decisions."""


class Delivery(Model):
    goal: float
    """The sum of the agents' goals."""
    delivered: float
    """What counts towards those. An agent that got more than its goal makes up for no other."""
    fill: float | None = None
    """The part of all that arrived that agents hold."""

    @classmethod
    def of(cls, flights: Iterable[FlightReport], fill: Fill | None = None) -> Self:
        paced = [(each.goal, each.delivered) for each in flights if each.goal]
        total = sum(part for _, part in fill or ())
        return cls(
            goal=sum(goal for goal, _ in paced),
            delivered=fsum(map(min, paced)),
            fill=(fill.to_goals + fill.to_others) / total if fill and total else None,
        )

    @classmethod
    def mean(cls, runs: Sequence[Self]) -> Self:
        fills = [run.fill for run in runs if run.fill is not None]
        delivered = fmean(run.delivered for run in runs)
        return cls(goal=runs[0].goal, delivered=delivered, fill=fmean(fills) if fills else None)
