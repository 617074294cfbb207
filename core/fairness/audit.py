"""The report: every measure of the paper, from a tally."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from classfair.errors import CheckFailed
from classfair.fairness.allocation import Allocation
from classfair.fairness.envy import optimistic_values
from classfair.fairness.flow import Network, max_value
from classfair.fairness.tally import Tally
from classfair.matching import find_algorithm, span_of
from classfair.schemas.market import Settings
from classfair.schemas.report import FLOOR_TOLERANCE, TOLERANCE, ClassReport, Report, Witness, ratio

Comparison = tuple[float, float, str, str | None]
"""What a class received, what that is compared with, the class, and the other class if any."""


def audit(tally: Tally, settings: Settings | None = None) -> Report:
    """Measure the tally. Given the settings that decided it, also hold it to their floors."""
    allocation = Allocation.of(tally)
    whole = find_algorithm(settings.algorithm).whole if settings else tally.whole
    if whole and not tally.whole:
        raise CheckFailed("an item was split, by an algorithm that gives items whole")
    classes = {
        name: _class_report(allocation, row, whole) for row, name in enumerate(allocation.classes)
    }
    usw, max_usw = float(allocation.load.sum()), round(max_value(allocation.everything))
    unmatched = allocation.given == 0
    report = Report(
        seq=len(allocation.kind_of),
        items=len(allocation.kind_of),
        unmatched=int(unmatched.sum()),
        unwanted=int((allocation.everything.degrees[allocation.kind_of] == 0).sum()),
        usw=usw,
        max_usw=max_usw,
        non_wasteful=_non_wasteful(allocation),
        ratios={"usw": ratio(usw, max_usw)},
        classes=classes,
    )
    report = with_class_ratios(report, whole, maximin=whole and allocation.equal_weights)
    return _with_promise(report, settings) if settings else report


def with_class_ratios(report: Report, whole: bool, maximin: bool) -> Report:
    classes = report.classes
    measures = {"cef": _envy(classes, "optimistic"), "cprop": shares(classes, "prop")}
    if whole:
        measures["cef1"] = _envy(classes, "optimistic_minus_one")
    if maximin:
        measures["cmms"] = shares(classes, "mms")
    return with_ratios(report, measures)


def broken_floors(ratios: Mapping[str, float], floors: Mapping[str, float]) -> list[str]:
    return [name for name, floor in floors.items() if ratios[name] < floor - FLOOR_TOLERANCE]


def with_ratios(report: Report, measures: Mapping[str, Iterable[Comparison]]) -> Report:
    """Add each measure's least ratio, and who sets it."""
    ratios, set_by = dict(report.ratios), dict(report.set_by)
    for measure, comparisons in measures.items():
        counted = (each for each in comparisons if each[1] > TOLERANCE)
        worst = min(counted, key=lambda each: each[0] / each[1], default=None)
        ratios[measure] = ratio(*worst[:2]) if worst else 1.0
        if worst:
            set_by[measure] = Witness(class_=worst[2], other=worst[3])
    return report.model_copy(update={"ratios": ratios, "set_by": set_by})


def shares(classes: dict[str, ClassReport], field: str) -> Iterator[Comparison]:
    return ((each.value, getattr(each, field), name, None) for name, each in classes.items())


def proportional_share(
    allocation: Allocation, class_: int, towards: Network
) -> tuple[float, int | None]:
    """The class's proportional share and, with equal weights, its maximin share.

    V* is concave, so the best split gives each bundle the same part of every item. It is also a
    matroid's rank, so whole items can come within the floor of that, and nothing need be searched.
    """
    stretch = allocation.stretch(class_)
    wide = replace(towards, capacity=towards.capacity * stretch)
    if np.all(np.asarray(towards.spread.T @ towards.supply) <= wide.capacity):
        prop = float(towards.supply[towards.degrees > 0].sum()) / stretch
    else:
        prop = max_value(wide) / stretch
    return prop, int(prop) if allocation.equal_weights else None


def _class_report(allocation: Allocation, class_: int, whole: bool) -> ClassReport:
    towards = allocation.towards(class_)
    prop, mms = proportional_share(allocation, class_, towards)
    if allocation.owed_supply is not None:  # Not for mms, whose floor would not survive it.
        prop = proportional_share(
            allocation, class_, replace(towards, supply=allocation.owed_supply)
        )[0]
    optimistic, minus_one = optimistic_values(allocation, class_, towards, whole)
    others = [(row, name) for row, name in enumerate(allocation.classes) if row != class_]
    agents = allocation.present[allocation.class_of[allocation.present] == class_]
    return ClassReport(
        value=allocation.values[class_],
        prop=prop,
        mms=mms,
        optimistic={name: optimistic[row] for row, name in others},
        optimistic_minus_one={name: minus_one[row] for row, name in others} if whole else None,
        weight=allocation.weights[class_],
        agents=len(agents),
        joined_after=allocation.joined_after.get(class_),
        capacity=int(allocation.capacity[agents].sum()),
    )


def _envy(classes: dict[str, ClassReport], field: str) -> Iterator[Comparison]:
    for name, each in classes.items():
        for other, benchmark in getattr(each, field).items():
            yield each.value, benchmark, name, other


def _non_wasteful(allocation: Allocation) -> bool:
    network = allocation.everything
    left_over = np.zeros(len(network.supply), bool)
    left_over[allocation.kind_of[allocation.given < 1 - allocation.tolerance]] = True
    has_room = allocation.load < allocation.capacity * (1 - allocation.tolerance)
    return not has_room[network.heads[np.repeat(left_over, network.degrees)]].any()


def _with_promise(report: Report, settings: Settings) -> Report:
    algorithm = find_algorithm(settings.algorithm)
    promise = algorithm.promise(settings)
    floors = {name: floor for name, floor in promise.floors.items() if name in report.ratios}
    if span_of(settings) > 1:  # The others hold over the span, and not within a period.
        floors = {"usw": floors["usw"]}
    broken = broken_floors(report.ratios, floors)
    if promise.non_wasteful and not report.non_wasteful:
        broken.append("non_wasteful")
    return report.model_copy(
        update={
            "algorithm": settings.algorithm,
            "gamma": settings.gamma if algorithm.dialled else None,
            "floors": floors,
            "expected_floors": promise.expected,
            "violations": broken,
        }
    )
