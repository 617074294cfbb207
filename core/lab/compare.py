"""All algorithms on the same market."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from statistics import fmean, median
from typing import Any, NamedTuple

import numpy as np

from classfair.fairness.flow import Floats
from classfair.formats import PLACES
from classfair.lab.trials import Course, LogCourse, Periods, Trial
from classfair.market.settings import new_settings, overridden, overrides_for
from classfair.matching import ALGORITHMS, accepts, check_options, check_unit, find_algorithm
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.comparison import AS_LOGGED, Delivery
from classfair.schemas.lab import Comparison, Estimate, Score, WorstClass
from classfair.schemas.limits import MAX_SIZE
from classfair.schemas.market import DEFAULT_WITH_UNIT, LONG_REMEMBER, MONTH, Agent, Settings
from classfair.schemas.report import MEASURES, TOLERANCE, ClassReport, Report, ratio
from classfair.schemas.settings import user_settings

_COMMON = ("weigh_by", "match", "flights")
"""The settings that hold in every row, since rows could not be compared otherwise."""

_DIALLED = "threshold-filling"
_GAMMAS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
_SLACKS_IN_ITEMS = (0, 1, 2, 5, 10, 20, 50)
_RESAMPLES = 1000


class _Row(NamedTuple):
    algorithm: str
    own: dict[str, Any]
    """Its settings for choosing."""
    gamma: float | None = None


def compare(
    agents: Sequence[Agent],
    periods: Periods,
    seeds: range,
    algorithms: Sequence[str] = (),
    gammas: Sequence[float] = (),
    on_progress: Callable[[int, int], object] = lambda done, total: None,
    unit: str | None = None,
    new_months: Container[int] = (),
    zone: str = "UTC",
    **given: Any,
) -> Comparison:
    """`periods`, `new_months` and `zone` are as for a `Course`."""
    settings = market_settings(algorithms, unit, given)
    course = Course(agents, periods, new_months, in_every_row(settings), zone)
    return compare_on(course, settings, seeds, algorithms, gammas, on_progress)


def compare_on(
    course: Course | LogCourse,
    settings: Settings,
    seeds: range,
    algorithms: Sequence[str] = (),
    gammas: Sequence[float] = (),
    on_progress: Callable[[int, int], object] = lambda done, total: None,
) -> Comparison:
    """The first row has any settings for choosing, and the others show the market without."""
    chosen, unit = _for_choosing(settings), settings.unit
    own = {name: value for name, value in chosen.items() if name not in _COMMON}
    refused = [] if algorithms else _unable(course.has_unequal_weights(settings), unit)
    names = [name for name in algorithms or ALGORITHMS if name not in refused]
    if chosen:
        names.sort(key=lambda name: name != DEFAULT_WITH_UNIT)
    elif _DIALLED in names:
        gammas = gammas or _GAMMAS
    rows = [_Row(DEFAULT_WITH_UNIT, own)] * bool(own) + [_Row(name, {}) for name in names]
    by_gamma = [_Row(_DIALLED, {}, gamma) for gamma in sorted(set(gammas))]
    by_slack = [_Row(DEFAULT_WITH_UNIT, own | {"slack": x}) for x in _slacks(course, settings)]

    plan, runs = [*rows, *by_gamma, *by_slack], list[list[Trial]]()
    for row in plan:
        on_progress(len(runs), len(plan) + 1)
        span = settings.span if settings.span != MONTH and accepts(row.algorithm, "span") else None
        arguments = {"unit": unit, "gamma": row.gamma, "span": span} | row.own
        runs.append(_trials(course, row.algorithm, seeds, **arguments))
    first = runs[0][0]
    last = course.last_row(first.report)

    yardstick = first.report if chosen else None
    scores = [_scored(each, row.own, yardstick) for row, each in zip(plan, runs, strict=True)]
    results, trials = scores[: len(rows)], runs[: len(rows)]
    best = last if last and last.report.algorithm != AS_LOGGED else None
    if last:
        hidden = {"agents_served": None} if best else {}
        results.append(_scored([last], {}, yardstick).model_copy(update=hidden))
        trials.append([last])
    whole = (best or first).report
    most, swept = max(each[0].report.max_usw for each in runs), len(rows) + len(by_gamma)
    delivery = [Delivery.mean([trial.delivery for trial in each]) for each in trials]
    return Comparison(
        items=whole.items,
        unit=unit,
        settings=chosen or None,
        hindsight_lacks=list(own) if chosen and best else None,
        max_usw=whole.max_usw,
        max_usw_split=most if best and most > whole.max_usw * (1 + TOLERANCE) else None,
        results=results,
        delivery=delivery if settings.flights else None,
        paged=first.paged or None,
        sweep=scores[len(rows) : swept],
        slack_sweep=scores[swept:] or None,
        refused=refused,
    )


def in_every_row(settings: Settings) -> dict[str, Any]:
    return {name: value for name, value in _for_choosing(settings).items() if name in _COMMON}


def log_settings(logged: Settings, algorithms: Sequence[str], given: Mapping[str, Any]) -> Settings:
    """Those that a log opens with, and the given ones in their place."""
    settings = overridden(logged, overrides_for(logged, {"algorithm": DEFAULT_WITH_UNIT, **given}))
    stated = {name: getattr(settings, name) for name, value in given.items() if value}
    for name in algorithms:
        check_options(name, {each: v for each, v in stated.items() if each != "flights"})
        check_unit(name, settings.unit)
    return settings


def market_settings(
    algorithms: Sequence[str], unit: str | None, given: Mapping[str, Any]
) -> Settings:
    """Checks that each named algorithm takes the settings for choosing, and one takes the span.
    Any can be held to flights."""
    settings = new_settings(algorithm=DEFAULT_WITH_UNIT, unit=unit, **given)
    for name in algorithms:
        new_settings(algorithm=name, unit=unit, **_for_choosing(settings) | {"flights": None})
    if algorithms and not any(accepts(name, "span") for name in algorithms):
        new_settings(algorithm=algorithms[0], span=settings.span)
    return settings


def run_seeds(
    agents: Sequence[Agent], items: Iterable[ItemRecord], algorithm: str, seeds: range
) -> list[Report]:
    return [each.report for each in _trials(Course(agents, [list(items)]), algorithm, seeds)]


def _trials(
    course: Course | LogCourse, algorithm: str, seeds: range, **settings: Any
) -> list[Trial]:
    """One for each seed, or just one if the algorithm draws nothing."""
    return [
        course.run(new_settings(algorithm=algorithm, seed=seed, remember=LONG_REMEMBER, **settings))
        for seed in (seeds if find_algorithm(algorithm).randomised else seeds[:1])
    ]


def _for_choosing(settings: Settings) -> dict[str, Any]:
    """The settings that are on, of those that came with needs and places."""
    return {
        name: value
        for name, each in user_settings().items()
        if (value := getattr(settings, name)) != each.mark.off
        and (value == MONTH if name == "span" else each.since and each.since.format >= PLACES.since)
    }


def _unable(unequal: bool, unit: str | None) -> list[str]:
    return [
        name
        for name, each in ALGORITHMS.items()
        if (unequal and not each.weighted) or (unit and not each.sized)
    ]


def _slacks(course: Course | LogCourse, settings: Settings) -> list[float]:
    """The one that was given, and round multiples of the median size of an item."""
    if settings.prefer != "distance":
        return []
    size = 1.0
    if unit := settings.unit:
        size = float(f"{median(course.sizes(unit) or [1]):.1g}")
    multiples = (float(f"{times * size:.3g}") for times in _SLACKS_IN_ITEMS)
    return sorted({settings.slack, *(slack for slack in multiples if slack <= MAX_SIZE)})


def _scored(trials: Sequence[Trial], own: dict[str, Any], yardstick: Report | None) -> Score:
    """With a `yardstick` for the classes' fair shares, it also has a dispatcher's figures."""
    found = score([each.report for each in trials])
    if yardstick is None:
        return found
    ratios = {
        name: ratio(found.values.get(name, 0), c.prop) for name, c in yardstick.classes.items()
    }
    worst = min(ratios, key=ratios.__getitem__)
    km = [each.mean_km for each in trials if each.mean_km is not None]
    figures = {
        "settings": own or None,
        "deliveries": fmean(each.deliveries for each in trials),
        "mean_km": round(fmean(km), 6) if km else None,
        "worst_class": WorstClass(class_=worst, ratio=ratios[worst]),
    }
    return found.model_copy(update=figures)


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
