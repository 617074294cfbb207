"""A market's items, apart from any decisions on them."""

from collections.abc import Iterable
from itertools import count
from typing import Any

from classfair.errors import InputError
from classfair.fairness.period import PeriodAudit
from classfair.market.intake import Intake
from classfair.market.items import checked_arrival
from classfair.market.opening import AgentLike, first_period, new_settings
from classfair.market.results import Rejection
from classfair.schemas.base import quote
from classfair.schemas.events import Arrival, ItemLike
from classfair.schemas.report import TOLERANCE


class Arrivals:
    """Each item once, with the agents that like it."""

    def __init__(self, agents: Iterable[AgentLike], periods: Iterable[Iterable[ItemLike]]) -> None:
        # No algorithm runs here. This one is named because it accepts any weights.
        self._opening = first_period(agents, new_settings(algorithm="equal-filling"))
        intake = Intake(self._opening, {})
        self.roster = intake.roster
        self.likes: dict[str, list[int]] = {}
        self.meta: dict[str, Any] = {}
        self.periods: list[list[str]] = []
        """The items of each."""
        numbers = count()
        for items in periods:
            self.periods.append([])
            for given in items:
                self._add(intake, checked_arrival(given, next(numbers)))

    def _add(self, intake: Intake, arrival: Arrival) -> None:
        likes = intake.admit(arrival)
        if isinstance(likes, Rejection):
            raise InputError(f"item {quote(arrival.item)}: {likes.reason}")
        if isinstance(likes, list):
            self.likes[arrival.item] = likes
            self.periods[-1].append(arrival.item)
        if arrival.meta is not None:
            self.meta[arrival.item] = arrival.meta

    def audits(self, tolerance: float = TOLERANCE) -> list[PeriodAudit]:
        """An empty audit for each period."""
        audits, seq = [], 0
        for number, items in enumerate(self.periods, 1):
            opening = self._opening.model_copy(update={"period": number, "seq": seq})
            audits.append(PeriodAudit(self.roster, None, opening, tolerance=tolerance))
            seq += len(items)
        return audits
