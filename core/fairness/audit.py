"""The report: every measure of the paper, from a tally."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from math import fsum

import numpy as np

from classfair.errors import CheckFailed
from classfair.fairness.allocation import Allocation, spread_out
from classfair.fairness.amounts import plain_amounts, too_large_by_class
from classfair.fairness.envy import optimistic_values
from classfair.fairness.flow import Network, max_value
from classfair.fairness.tally import Tally
from classfair.matching import find_algorithm, span_of
from classfair.schemas.market import OBSERVE, Settings
from classfair.schemas.numbers import rounded, tidy
from classfair.schemas.report import FLOOR_TOLERANCE, TOLERANCE, ClassReport, Report, Witness, ratio

Comparison = tuple[float, float, str, str | None]
"""What a class received, what that is compared with, the class, and the other class if any."""


def audit(tally: Tally, settings: Settings | None = None, mean_weight: float = 1.0) -> Report:
    """Measure the tally. Given the settings that decided it, also hold it to their floors.

    A slack is measured against the `mean_weight` that the classes had when the span began.
    """
    allocation = Allocation.of(tally)
    decides = settings and settings.algorithm != OBSERVE
    whole = find_algorithm(settings.algorithm).whole if settings and decides else tally.whole
    if whole and not tally.whole:
        raise CheckFailed("an item was split, by an algorithm that gives items whole")
    tally.loads.follow_roster()
    returned = allocation.by_class(tally.loads.returned)
    stranded = allocation.by_class(tally.loads.stranded(whole))
    leeway = (settings.slack if settings else 0.0) * allocation.weights / (2 * mean_weight)
    amounts = {
        "returned": returned,
        "stranded": stranded,
        "leeway": leeway,
        "too_large": too_large_by_class(tally, len(allocation.classes)),
    }
    classes = {
        name: _class_report(allocation, row, whole, {n: each[row] for n, each in amounts.items()})
        for row, name in enumerate(allocation.classes)
    }
    usw, max_usw = float(allocation.load.sum()), max_value(allocation.everything)
    liked = allocation.everything.degrees[allocation.kind_of] > 0
    firsts = spread_out(tally.item_of, len(tally.kind_of), -1)[allocation.arrivals]
    items = np.where(firsts < 0, allocation.arrivals, firsts).astype(np.int64)
    count, matched, wanted = (
        len(np.unique(items[some])) if tally.item_of else int(some.sum())
        for some in (allocation.sizes > 0, allocation.given > 0, liked)
    )
    unit = tally.roster.settings.unit
    if unit or allocation.sized:
        usw, max_usw = rounded(usw), tidy(rounded(max_usw))
    sized = unit or allocation.sized or allocation.sizes.sum() > count  # A correction can add one.
    report = Report(
        seq=len(tally.starts),
        unit=unit,
        items=count,
        unmatched=count - matched,
        unwanted=count - wanted,
        total_size=rounded(allocation.sizes.sum()) if sized else None,
        unwanted_size=rounded(allocation.sizes[~liked].sum()) if sized else None,
        carried_in=tally.carried_in or None,
        usw=usw,
        max_usw=max_usw if allocation.sized or (allocation.capacity % 1).any() else round(max_usw),
        non_wasteful=_non_wasteful(tally, allocation),
        ratios={},
        classes=classes,
        **plain_amounts(tally, allocation, liked, items),
    )
    maximin = whole and allocation.equal_weights and not allocation.sized
    report = with_class_ratios(report, whole, maximin)
    return _with_promise(report, settings, tally.loads.only_grew) if settings else report


def with_class_ratios(report: Report, whole: bool, maximin: bool) -> Report:
    """Give a report that has no ratios yet those that are defined for it."""
    classes = report.classes
    credited = report.usw + fsum(each.credit for each in classes.values())
    efficiency = {
        "ratios": {"usw": ratio(report.usw, report.max_usw)},
        "credited_ratios": {"usw": ratio(credited, report.max_usw)},
    }
    report = report.model_copy(update=efficiency)
    defined = ["cef", "cprop", *["cef1"] * whole, *["cmms"] * maximin]
    return with_ratios(report, {measure: _comparisons(report, measure) for measure in defined})


def broken_floors(report: Report, floors: Mapping[str, float]) -> list[str]:
    """An observed market's floors go by the plain ratios, and forgive its largest item."""
    ratios = report.credited_ratios
    if report.algorithm == OBSERVE:
        forgiven = report.largest_item or 0
        ratios = {
            name: min(
                (ratio(got + forgiven, owed) for got, owed, *_ in _comparisons(report, name)),
                default=1,
            )
            for name in floors
        }
    return [name for name, floor in floors.items() if ratios[name] < floor - FLOOR_TOLERANCE]


def with_ratios(report: Report, measures: Mapping[str, Iterable[Comparison]]) -> Report:
    """Add each measure's least ratio, plain and credited, and who sets the plain one."""
    ratios, credited, set_by = (
        dict(report.ratios),
        dict(report.credited_ratios),
        dict(report.set_by),
    )
    for measure, comparisons in measures.items():
        credit = {name: each.credit_in(measure) for name, each in report.classes.items()}
        counted = [each for each in comparisons if each[1] > TOLERANCE]
        worst = min(counted, key=lambda each: each[0] / each[1], default=None)
        ratios[measure] = credited[measure] = ratio(*worst[:2]) if worst else 1.0
        if worst and any(credit.values()):
            credited[measure] = min(
                ratio(value + credit[name], owed) for value, owed, name, _ in counted
            )
        if worst:
            set_by[measure] = Witness(class_=worst[2], other=worst[3])
    return report.model_copy(
        update={"ratios": ratios, "credited_ratios": credited, "set_by": set_by}
    )


def shares(classes: dict[str, ClassReport], field: str) -> Iterator[Comparison]:
    return ((each.value, getattr(each, field), name, None) for name, each in classes.items())


def proportional_share(
    allocation: Allocation, class_: int, towards: Network
) -> tuple[float, int | None]:
    """The class's proportional share and, with equal weights and items, its maximin share.

    V* is concave, so the best split gives each bundle the same part of every item. It is also a
    matroid's rank, so whole items can come within the floor of that, and nothing need be searched.
    """
    stretch = allocation.stretch(class_)
    wide = replace(towards, capacity=towards.capacity * stretch)
    if np.all(np.asarray(towards.spread.T @ towards.supply) <= wide.capacity):
        prop = float(towards.supply[towards.degrees > 0].sum()) / stretch
    else:
        prop = max_value(wide) / stretch
    return prop, int(prop) if allocation.equal_weights and not allocation.sized else None


def _class_report(
    allocation: Allocation, class_: int, whole: bool, amounts: Mapping[str, float]
) -> ClassReport:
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
        value=rounded(allocation.values[class_]) if allocation.sized else allocation.values[class_],
        prop=prop,
        mms=mms,
        optimistic={name: optimistic[row] for row, name in others},
        optimistic_minus_one={name: minus_one[row] for row, name in others} if whole else None,
        weight=allocation.weights[class_],
        agents=len(agents),
        joined_after=allocation.joined_after.get(class_),
        capacity=int(allocation.stated_capacity[agents].sum()),
    ).model_copy(update={name: rounded(amount) for name, amount in amounts.items()})


def _comparisons(report: Report, measure: str) -> Iterable[Comparison]:
    if measure == "usw":
        return [(report.usw, report.max_usw, "", None)]
    if measure in ("cprop", "cmms"):
        return shares(report.classes, measure.removeprefix("c"))
    return _envy(report.classes, "optimistic" if measure == "cef" else "optimistic_minus_one")


def _envy(classes: dict[str, ClassReport], field: str) -> Iterator[Comparison]:
    for name, each in classes.items():
        for other, benchmark in getattr(each, field).items():
            yield each.value, benchmark, name, other


def _non_wasteful(tally: Tally, allocation: Allocation) -> bool:
    """In the paper's setting it tests the final loads, and so needs no order of decisions."""
    if allocation.sized or tally.must_fit or not (tally.loads.wasted and tally.loads.only_grew):
        return not tally.loads.wasted
    network = allocation.everything
    left_over = np.zeros(len(network.supply), bool)
    left_over[allocation.kind_of[allocation.given < 1 - allocation.tolerance]] = True
    agents = network.heads[left_over[network.tails]]
    capacity = allocation.capacity[agents]
    return not (capacity - allocation.load[agents] > capacity * allocation.tolerance).any()


def _with_promise(report: Report, settings: Settings, as_in_the_paper: bool) -> Report:
    algorithm = find_algorithm(settings.algorithm)
    promise = algorithm.promise(settings)
    floors = {name: floor for name, floor in promise.floors.items() if name in report.ratios}
    unchecked = [name for name in promise.floors if name not in floors and settings.require]
    if span_of(settings) > 1:  # The others hold over the span, and not within a period.
        floors = {"usw": floors["usw"]}
    report = report.model_copy(update={"algorithm": settings.algorithm})
    broken = broken_floors(report, floors)
    if promise.non_wasteful and not report.non_wasteful:
        broken.append("non_wasteful")
    return report.model_copy(
        update={
            "gamma": settings.gamma if algorithm.takes("gamma") else None,
            "floors": floors,
            "unchecked": unchecked or None,
            "expected_floors": promise.expected if as_in_the_paper else {},
            "violations": broken,
        }
    )
