"""A report over several periods, from their reports. They share no agent, so no flow is needed."""

import math
from collections import defaultdict
from collections.abc import Iterable
from copy import copy, deepcopy
from dataclasses import dataclass, field

from classfair.fairness.amounts import summed_amounts
from classfair.fairness.appendix import with_allocated_ratios
from classfair.fairness.audit import broken_floors, with_class_ratios
from classfair.fairness.goals import summed_fill
from classfair.matching import ALGORITHMS
from classfair.schemas.market import OBSERVE, Settings
from classfair.schemas.numbers import rounded, tidy
from classfair.schemas.report import Audited, ClassReport, Reach, Report

_ADDITIVE = ("usw", "cef", "cprop")
"""A floor of one of these holds for a sum if it holds for each part. The others need not."""


@dataclass
class _ClassSums:
    value: float = 0.0
    returned: float = 0.0
    stranded: float = 0.0
    leeway: float = 0.0
    leeway_span: int = 0
    """The last span whose leeway is counted."""
    too_large: float = 0.0
    prop: float = 0.0
    prop_allocated: float = 0.0
    optimistic: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    largest_drop: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    weight: float = 1.0
    agents: int = 0
    capacity: int = 0

    def add(self, figures: ClassReport, span: int) -> None:
        if span != self.leeway_span:
            self.leeway, self.leeway_span = self.leeway + figures.leeway, span
        self.too_large += figures.too_large
        self.value += figures.value
        self.returned += figures.returned
        self.stranded += figures.stranded
        self.prop += figures.prop
        self.prop_allocated += figures.prop_allocated or 0.0
        self.weight = figures.weight
        self.agents = max(self.agents, figures.agents)
        self.capacity += figures.capacity
        less_one = figures.optimistic_minus_one or figures.optimistic
        for other, value in figures.optimistic.items():
            self.optimistic[other] += value
            self.largest_drop[other] = max(self.largest_drop[other], value - less_one[other])


class PeriodSums:
    """Takes consecutive periods, oldest first."""

    def __init__(self, periods: Iterable[Audited] = ()) -> None:
        self._classes: defaultdict[str, _ClassSums] = defaultdict(_ClassSums)
        self._reports: list[Report] = []
        """Without their classes and flights, which take the room."""
        self._reach: Reach | None = Reach(0, 0)
        self._last: Report | None = None
        self._same_classes = True
        self._class_came_back = False
        for audited in periods:
            self.add(audited)

    def __len__(self) -> int:
        return len(self._reports)

    def add(self, audited: Audited) -> None:
        report, reach = audited
        span = report.span.periods[0] if report.span else report.period
        before = report.classes if self._last is None else self._last.classes
        self._same_classes &= report.classes.keys() == before.keys()
        for name, figures in report.classes.items():
            self._same_classes &= not figures.joined_after
            entered = name not in before or figures.joined_after is not None
            self._class_came_back |= entered and name in self._classes
            self._classes[name].add(figures, span)
        if self._reach is None or reach is None:
            self._reach = None
        else:
            self._reach = Reach(self._reach.liked | reach.liked, self._reach.served | reach.served)
        self._reports.append(report.model_copy(update={"classes": {}, "flights": None}))
        self._last = report

    def plus(self, audited: Audited) -> "PeriodSums":
        other = copy(self)
        other._classes, other._reports = deepcopy(self._classes), list(self._reports)
        other.add(audited)
        return other

    def report(self) -> Report:
        """It states only the floors that hold for these periods together."""
        assert self._last is not None
        first, last = self._reports[0], self._last
        if len(self) == 1:
            report = last.model_copy(update={"periods": (last.period, last.period)})
        else:
            report = self._summed()
        # The floors of an observed market are its present ones, and go by the range as a whole.
        observed = report.algorithm == OBSERVE
        if observed:
            newest = next((each for each in reversed(self._reports) if each.items), last)
            floors, required = newest.floors, [*newest.floors, *(newest.unchecked or ())]
            unchecked = [
                name for name in required if name not in report.ratios or name not in floors
            ]
            report = report.model_copy(update={"unchecked": unchecked or None})
        elif last.span and last.span.periods[0] == first.period:
            floors = report.floors | last.span.floors
        else:
            floors = report.floors | self._seamless_floors()
        floors = {name: floor for name, floor in floors.items() if name in report.ratios}
        found: dict[str, int] = {}
        earlier = [] if observed and len(self) > 1 else self._reports
        for each in reversed(earlier):
            found |= each.violated_at or {}
        broken = [name for each in earlier for name in each.violations]
        broken += broken_floors(report, floors)
        once = {m for each in self._reports for m in (*each.violations, *(each.recovered or ()))}
        recovered = [name for name in floors if name in once and name not in broken]
        return report.model_copy(
            update={
                "floors": floors,
                "violations": list(dict.fromkeys(broken)),
                "violated_at": found or None,
                "recovered": recovered or None,
                "span": None,
            }
        )

    def _summed(self) -> Report:
        reports = self._reports
        first, last = reports[0], reports[-1]
        busy = [each for each in reports if each.items] or [last]  # An empty one changes nothing.
        whole = all("cef1" in each.ratios for each in busy)
        maximin = self._same_classes and all("cmms" in each.ratios for each in busy)
        allocated = all("cprop_allocated" in each.ratios for each in reports)
        usw, max_usw = math.fsum(r.usw for r in reports), sum(r.max_usw for r in reports)
        sized = any(each.total_size is not None for each in reports)
        gammas = {each.gamma for each in busy}
        report = Report(
            market=last.market,
            period=last.period,
            periods=(first.period, last.period),
            seq=last.seq,
            final=last.final,
            algorithm=" and ".join(dict.fromkeys(r.algorithm for r in busy if r.algorithm)) or None,
            gamma=gammas.pop() if len(gammas) == 1 else None,
            audited_at=last.audited_at,
            opened_at=first.opened_at,
            first_item_at=busy[0].first_item_at,
            last_item_at=busy[-1].last_item_at,
            closed_at=last.closed_at,
            items=sum(each.items for each in reports),
            unmatched=sum(each.unmatched for each in reports),
            unwanted=sum(each.unwanted for each in reports),
            total_size=_total(r.total_size or r.items for r in reports) if sized else None,
            unwanted_size=_total(r.unwanted_size or r.unwanted for r in reports) if sized else None,
            flights=self._last.flights if self._last else None,
            flights_at=last.flights_at,
            fill=summed_fill(reports),
            carried_in=first.carried_in,
            counted_twice=sum(each.carried_in or 0 for each in reports[1:]) or None,
            proved_best=False if any(r.proved_best is False for r in reports) else None,
            unit=last.unit,
            usw=rounded(usw) if sized else usw,
            max_usw=tidy(rounded(max_usw)),
            non_wasteful=all(each.non_wasteful for each in reports),
            ratios={},
            floors=busy[0].floors if len(busy) == 1 else _shared(r.floors for r in busy),
            expected_floors=_shared(each.expected_floors for each in busy),
            classes={n: self._class_report(n, whole, maximin, allocated) for n in self._classes},
            **summed_amounts(reports),
        ).model_copy(update=self._reach.counts() if self._reach else {})
        report = with_class_ratios(report, whole, maximin)
        return with_allocated_ratios(report) if allocated else report

    def _class_report(self, name: str, whole: bool, maximin: bool, allocated: bool) -> ClassReport:
        sums = self._classes[name]
        optimistic = {other: sums.optimistic[other] for other in self._classes if other != name}
        less_one = {other: value - sums.largest_drop[other] for other, value in optimistic.items()}
        return ClassReport(
            value=rounded(sums.value) if self._reports[-1].unit else sums.value,
            returned=rounded(sums.returned),
            stranded=rounded(sums.stranded),
            leeway=rounded(sums.leeway),
            too_large=rounded(sums.too_large),
            prop=sums.prop,
            mms=_whole_part(sums.prop) if maximin else None,
            optimistic=optimistic,
            optimistic_minus_one=less_one if whole else None,
            weight=sums.weight,
            agents=sums.agents,
            capacity=sums.capacity,
            prop_allocated=sums.prop_allocated if allocated else None,
            mms_allocated=_whole_part(sums.prop_allocated) if allocated and maximin else None,
        )

    def _seamless_floors(self) -> dict[str, float]:
        """A class that comes back loses its place in the queue, and may so jump it again and again.

        Only a report that has its reach also says which classes joined.
        """
        names = {each.algorithm for each in self._reports}
        algorithm = ALGORITHMS.get(names.pop() or "")
        if names or self._class_came_back or self._reach is None:
            return {}
        return algorithm.promise(Settings()).floors if algorithm and algorithm.seamless else {}


def _shared(floors: Iterable[dict[str, float]]) -> dict[str, float]:
    each = list(floors)
    return {m: min(own[m] for own in each) for m in _ADDITIVE if all(m in own for own in each)}


def _total(amounts: Iterable[float]) -> float:
    return rounded(math.fsum(amounts))


def _whole_part(total: float) -> int:
    """Shares of k classes are multiples of 1/k, so this slack only undoes rounding."""
    return int(total + 1e-4)
