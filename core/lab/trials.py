"""One run over all of a market's periods, with what a report alone does not say about it."""

from collections.abc import Container, Iterable, Mapping, Sequence
from math import fsum
from typing import NamedTuple

from classfair.errors import Rejected
from classfair.fairness.periods import PeriodSums
from classfair.market.agents.opening import first_period
from classfair.market.agents.roster import Roster
from classfair.market.items.checking import about_item, checked_arrival, without_own_stops
from classfair.market.market import Market
from classfair.market.results import Decided, Rejection
from classfair.matching.places import km_between, place_of, point_at
from classfair.offline.arrivals import Arrivals
from classfair.offline.audited_market import MarketAudit
from classfair.offline.hindsight import hindsight_by_period
from classfair.schemas.arrival import Arrival, ItemRecord
from classfair.schemas.events import Close
from classfair.schemas.market import Agent, Settings
from classfair.schemas.report import Report

Periods = Iterable[Iterable[ItemRecord]]


class Trial(NamedTuple):
    report: Report
    deliveries: int
    mean_km: float | None


class Course(NamedTuple):
    """What all the trials of a comparison have in common."""

    agents: Sequence[Agent]
    periods: Periods
    """It is gone through once for each trial."""
    new_months: Container[int] = ()
    """The periods, counted from 0, that begin a month."""
    common: Mapping[str, object] | None = None
    """The settings that say who likes an item and what a class weighs. As in a replay, they hold
    whether or not the algorithm could be given them."""

    def run(self, settings: Settings) -> Trial:
        market = Market(first_period(self.agents, settings), overrides=self.common)
        audit, drives = MarketAudit(market), _Drives(market.roster)
        for number, items in enumerate(self.periods):
            if number:
                market.step(Close(period=number, new_month=number in self.new_months or None))
                audit.close()
            for arrival in map(checked_arrival, items):
                result = market.step(arrival if settings.stops else without_own_stops(arrival))
                if isinstance(result, Rejection):
                    raise Rejected(about_item(arrival.item, result.reason))
                if isinstance(result, Decided):
                    audit.add(result)
                    drives.add(arrival, result.decision["shares"])
        return drives.trial(audit.over(1, market.period))

    def in_hindsight(self, unit: str | None) -> Trial:
        arrivals = Arrivals(self.agents, self.periods, unit, self.common)
        decisions, periods = hindsight_by_period(arrivals)
        drives = _Drives(arrivals.roster)
        for decision in decisions:
            drives.add(arrivals.undecided[decision.item].arrival, decision.shares)
        return drives.trial(PeriodSums(periods).report())


class _Drives:
    """Counts as a report does for a market that prefers distance, but for any market."""

    def __init__(self, roster: Roster) -> None:
        self._points = {m.agent: point_at(*place) for m in roster.members if (place := m.place)}
        self._deliveries = 0
        self._km: list[float] = []

    def add(self, arrival: Arrival, holders: Mapping[str, float]) -> None:
        self._deliveries += len(holders)
        points = self._points
        if points and (start := place_of(arrival.attributes or {})):
            self._km += (km_between(points[agent], start) for agent in holders if agent in points)

    def trial(self, report: Report) -> Trial:
        return Trial(report, self._deliveries, fsum(self._km) / len(self._km) if self._km else None)
