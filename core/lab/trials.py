"""One run over all of a market's periods, with what a report alone does not say about it."""

from collections.abc import Container, Iterable, Mapping, Sequence
from math import fsum
from typing import Any, NamedTuple

from classfair.errors import Rejected
from classfair.fairness.periods import PeriodSums
from classfair.files.formats.source import FilePath
from classfair.formats import MARKET_FORMAT
from classfair.log.series import read_logs
from classfair.market.agents.opening import first_period
from classfair.market.agents.roster import Roster
from classfair.market.items.checking import (
    about_item,
    checked_arrival,
    checked_events,
    size_of,
    without_own_stops,
)
from classfair.market.liking.passing_over import page_of
from classfair.market.market import Market
from classfair.market.results import Decided, Rejection
from classfair.matching.places import km_between, place_of, point_at
from classfair.offline.arrivals import Arrivals
from classfair.offline.audited_market import MarketAudit
from classfair.offline.audited_replay import AuditedReplay
from classfair.offline.delivery import Received, delivery_in
from classfair.offline.hindsight import hindsight_by_period
from classfair.offline.other_roster import opening_under
from classfair.schemas.arrival import ItemRecord, as_arrival
from classfair.schemas.comparison import AS_LOGGED, Delivery
from classfair.schemas.events import Close
from classfair.schemas.market import Agent, Settings
from classfair.schemas.report import Report
from classfair.schemas.settings import user_settings

Periods = Iterable[Iterable[ItemRecord]]


class Trial(NamedTuple):
    report: Report
    deliveries: int
    mean_km: float | None
    delivery: Delivery
    paged: bool
    """Whether any item had a page."""


class Course(NamedTuple):
    """What all the trials of a comparison on files have in common."""

    agents: Sequence[Agent]
    periods: Periods
    """It is gone through once for each trial."""
    new_months: Container[int] = ()
    """The periods, counted from 0, that begin a month."""
    common: Mapping[str, object] = {}
    """The settings that say who likes an item and what a class weighs. As in a replay, they hold
    whether or not the algorithm could be given them."""
    zone: str = "UTC"

    def run(self, settings: Settings) -> Trial:
        opening = opening_under(self.agents, settings, self.common, self.zone)
        market = Market(opening, overrides=self.common)
        audit, drives = MarketAudit(market), _Drives()
        for number, items in enumerate(self.periods):
            if number:
                market.step(Close(period=number, new_month=number in self.new_months or None))
                audit.close()
            for item in items:
                record: Any = checked_events([item], zone=self.zone)[0]
                arrival = as_arrival(record)
                result = market.step(arrival if settings.stops else without_own_stops(arrival))
                if isinstance(result, Rejection):
                    raise Rejected(about_item(arrival.item, result.reason))
                if isinstance(result, Decided):
                    audit.add(result)
                    drives.add(result, market.roster)
        return drives.trial(audit.over(1, market.period))

    def last_row(self, first: Report) -> Trial | None:
        """That of hindsight, which cannot follow flights."""
        if self.common.get("flights"):
            return None
        arrivals = Arrivals(self.agents, self.periods, first.unit, self.common)
        decisions, periods = hindsight_by_period(arrivals)
        drives = _Drives()
        for decision in decisions:
            drives.add(arrivals.given(decision.item, decision.shares), arrivals.roster)
        return drives.trial(PeriodSums(periods).report())

    def has_unequal_weights(self, settings: Settings) -> bool:
        return _unequal(first_period(self.agents, settings, self.zone).weights.values())

    def sizes(self, unit: str) -> list[float]:
        return [size_of(checked_arrival(item), unit) for items in self.periods for item in items]


class LogCourse:
    """Likewise for logs: each trial is a replay, with `agents` if there are any."""

    def __init__(
        self,
        paths: Sequence[FilePath],
        agents: Sequence[Agent] | None,
        common: Mapping[str, object],
    ) -> None:
        self._paths, self._agents, self._common = paths, agents, common
        self._received, self._sizes = Received(), list[float]()
        self._as_logged, self._logged = self._replay(None, None)
        self.first_run: AuditedReplay | None = None

    def run(self, settings: Settings) -> Trial:
        own = settings.model_dump(include=user_settings().keys() - {"remember", "unit"})
        trial, run = self._replay({**own, **self._common, "format": MARKET_FORMAT}, self._agents)
        self.first_run = self.first_run or run
        return trial

    def last_row(self, first: Report) -> Trial:
        """That of the logs' own decisions."""
        report = self._as_logged.report.model_copy(update={"algorithm": AS_LOGGED, "gamma": None})
        delivery = delivery_in(self._received.filled_in(report, first))
        return self._as_logged._replace(report=report, delivery=delivery)

    def has_unequal_weights(self, settings: Settings) -> bool:
        if self._agents is not None:
            return _unequal(first_period(self._agents, settings).weights.values())
        by_period = (report.classes.values() for report in self._logged.reports)
        return settings.weigh_by == "need" or any(
            _unequal(each.weight for each in classes) for classes in by_period
        )

    def sizes(self, unit: str) -> list[float]:
        return self._sizes

    def _replay(
        self, overrides: Mapping[str, object] | None, agents: Sequence[Agent] | None
    ) -> tuple[Trial, AuditedReplay]:
        def watch(decided: Decided) -> None:
            drives.add(decided, run.market.roster)
            if overrides is None:
                self._received.add(decided)
                self._sizes += [] if decided.back else [decided.decision.get("size", 1)]

        with read_logs(self._paths) as log:
            run, drives = AuditedReplay(log, overrides, agents), _Drives()
            for _ in run.run(watch=watch):
                pass
        return drives.trial(run.audit.over(*run.periods)), run


def _unequal(weights: Iterable[float]) -> bool:
    return len(set(weights)) > 1


class _Drives:
    """Counts as a report does for a market that prefers distance, but for any market."""

    def __init__(self) -> None:
        self._by_seq: dict[int, tuple[int, list[float]]] = {}
        """For each decision that stands: its number of holders, and how far they are."""
        self._paged = False

    def add(self, decided: Decided, roster: Roster) -> None:
        holders, km = decided.decision["shares"], []
        if start := place_of(decided.arrival.attributes or {}):
            places = (roster.members[roster.rows[agent]].place for agent in holders)
            km = [km_between(point_at(*place), start) for place in places if place]
        if decided.back:
            self._by_seq.pop(decided.back.before.decision["seq"], None)
        self._by_seq[decided.decision["seq"]] = len(holders), km
        self._paged |= page_of(decided.arrival) is not None

    def trial(self, report: Report) -> Trial:
        deliveries = sum(holders for holders, _ in self._by_seq.values())
        km = [each for _, own in self._by_seq.values() for each in own]
        mean_km = fsum(km) / len(km) if km else None
        return Trial(report, deliveries, mean_km, delivery_in(report), self._paged)
