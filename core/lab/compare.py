"""All algorithms on the same market."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from classfair.fairness.flow import Floats
from classfair.fairness.periods import PeriodSums
from classfair.matching import ALGORITHMS, accepts, find_algorithm
from classfair.offline.allocator import Allocator
from classfair.offline.arrivals import Arrivals
from classfair.offline.hindsight import hindsight_by_period
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.lab import Comparison, Estimate, Score
from classfair.schemas.market import LONG_REMEMBER, Agent
from classfair.schemas.report import MEASURES, TOLERANCE, ClassReport, Report

Periods = Iterable[Iterable[ItemRecord]]

_DIALLED = "threshold-filling"
_GAMMAS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
_RESAMPLES = 1000


def compare(
    agents: Sequence[Agent],
    periods: Periods,
    seeds: range,
    algorithms: Sequence[str] = (),
    gammas: Sequence[float] = (),
    on_progress: Callable[[int, int], object] = lambda done, total: None,
    unit: str | None = None,
    **settings: Any,
) -> Comparison:
    """`periods` is gone through once for each run. Each algorithm gets the settings it accepts."""
    names = list(algorithms or ALGORITHMS)
    weights = {agent.class_: 1.0 for agent in agents} | {
        a.class_: a.weight for a in agents if a.weight
    }
    unequal = len(set(weights.values())) > 1
    refused = [
        name
        for name, each in ALGORITHMS.items()
        if not algorithms and ((unequal and not each.weighted) or (unit and not each.sized))
    ]
    names = [name for name in names if name not in refused]
    plan: list[tuple[str, float | None]] = [(name, None) for name in names]
    plan += [(_DIALLED, gamma) for gamma in sorted(set(gammas or _GAMMAS * (_DIALLED in names)))]
    scores: list[Score] = []
    most: float = 0
    for name, gamma in plan:
        on_progress(len(scores), len(plan) + 1)
        own = {setting: value for setting, value in settings.items() if accepts(name, setting)}
        reports = run_periods(agents, periods, name, seeds, gamma=gamma, unit=unit, **own)
        scores.append(score(reports))
        most = max(most, reports[0].max_usw)
    best = PeriodSums(hindsight_by_period(Arrivals(agents, periods, unit))[1]).report()
    return Comparison(
        items=best.items,
        unit=unit,
        max_usw=best.max_usw,
        max_usw_split=most if most > best.max_usw * (1 + TOLERANCE) else None,
        results=[*scores[: len(names)], score([best]).model_copy(update={"agents_served": None})],
        sweep=scores[len(names) :],
        refused=refused,
    )


def run_seeds(
    agents: Sequence[Agent], items: Iterable[ItemRecord], algorithm: str, seeds: range
) -> list[Report]:
    return run_periods(agents, [list(items)], algorithm, seeds)


def run_periods(
    agents: Sequence[Agent], periods: Periods, algorithm: str, seeds: range, **settings: Any
) -> list[Report]:
    """A report over all periods for each seed, or just one if the algorithm draws nothing."""
    reports = []
    for seed in seeds if find_algorithm(algorithm).randomised else seeds[:1]:
        allocator = Allocator(
            agents, algorithm=algorithm, seed=seed, remember=LONG_REMEMBER, **settings
        )
        last = 1
        for number, items in enumerate(periods):
            if number:
                last = allocator.close_period() + 1
            for item in items:
                allocator.allocate(item)
        reports.append(allocator.report(periods=(1, last)))
    return reports


def score(reports: Sequence[Report]) -> Score:
    """Ratios in expectation, as the paper defines them: a ratio of means, not a mean of ratios.

    Intervals come from resampling the runs.
    """
    first, runs = reports[0], len(reports)
    mixes = np.full((1, runs), 1 / runs)
    if runs > 1:
        resamples = np.random.default_rng(0).multinomial(runs, mixes[0], _RESAMPLES) / runs
        mixes = np.vstack([mixes, resamples])
    return Score(
        algorithm=first.algorithm or "",
        gamma=first.gamma,
        whole="cef1" in first.ratios,
        runs=runs,
        non_wasteful=all(report.non_wasteful for report in reports),
        usw=_estimate(mixes @ np.array([report.usw for report in reports])),
        agents_served=sum(report.agents_served or 0 for report in reports) / runs,
        ratios={m: _estimate(_ratios(reports, m, mixes)) for m in MEASURES if m in first.ratios},
        credited_ratios=first.credited_ratios if first.credited_ratios != first.ratios else None,
        values={c: sum(r.classes[c].value for r in reports) / runs for c in first.classes},
    )


def _ratios(reports: Sequence[Report], measure: str, mixes: Floats) -> Floats:
    if len(reports) == 1:
        return np.array([reports[0].ratios[measure]])
    pairs = np.array([[(1.0, 1.0), *_pairs(report, measure)] for report in reports])
    means = (np.tensordot(mix, pairs, 1).T for mix in mixes)
    return np.array([(got[owed > TOLERANCE] / owed[owed > TOLERANCE]).min() for got, owed in means])


def _pairs(report: Report, measure: str) -> list[tuple[float, float]]:
    if measure == "usw":
        return [(report.usw, report.max_usw)]
    pairs = []
    for figures in report.classes.values():
        pairs += [(figures.value, owed) for owed in _benchmarks(figures, measure)]
    return pairs


def _benchmarks(figures: ClassReport, measure: str) -> Iterable[float]:
    return {
        "cef": figures.optimistic.values(),
        "cef1": (figures.optimistic_minus_one or {}).values(),
        "cprop": [figures.prop],
        "cmms": [figures.mms or 0],
    }[measure]


def _estimate(draws: Floats) -> Estimate:
    if len(draws) == 1:
        return Estimate(mean=draws[0])
    low, high = np.percentile(draws[1:], [2.5, 97.5])
    return Estimate(mean=draws[0], low=min(low, draws[0]), high=max(high, draws[0]))
