"""The page's figures, as plain numbers for the template to draw. Lengths are percentages."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from classfair.schemas.report import FLOOR_TOLERANCE, MEASURES, ClassReport, Report, Sample, ratio
from classfair.services.wording import causes, is_observed

_SHADES = (1.0, 0.9, 0.75, 0.5)  # A cell is one shade darker for each of these that it is below.
_ROOMY_CLASSES = 8
_PAIRS_LISTED = 10


class Bar(NamedTuple):
    name: str
    figures: ClassReport
    received: float
    share: float


class Cell(NamedTuple):
    class_: str
    other: str
    ratio: float
    shade: int
    broken: bool


class EnvyMap(NamedTuple):
    measure: str
    rows: list[list[Cell | None]]
    """Empty if there are too many classes for a grid."""
    worst: list[Cell]
    envious: int
    """How many pairs `worst` is chosen from."""
    but_one: bool
    """Whether its figures leave out the item that matters most."""
    broken: bool
    """Whether a cell is below the floor now, which an earlier violation does not imply."""


class Trend(NamedTuple):
    measure: str
    points: list[tuple[float, float]]
    credited: list[tuple[float, float]]
    """Empty if they are the same points."""
    floor: list[tuple[float, float]]
    marks: list[tuple[float, float]]
    """The ends of periods, and the last point."""
    first: Sample
    last: Sample
    lowest: float


class Part(NamedTuple):
    kind: str
    label: str
    items: float
    width: float


def bars(report: Report) -> list[Bar]:
    top = max((max(each.value, each.prop) for each in report.classes.values()), default=0) or 1
    classes = list(report.classes.items())
    if len(classes) > _ROOMY_CLASSES:
        classes.sort(key=lambda each: each[1].value / each[1].prop if each[1].prop else math.inf)
    return [
        Bar(name, each, 100 * each.value / top, 100 * each.prop / top) for name, each in classes
    ]


def envy_map(report: Report) -> EnvyMap:
    measure = "cef1" if "cef1" in report.ratios else "cef"
    floor = report.floors.get(measure, 0.0) - FLOOR_TOLERANCE
    roomy = len(report.classes) <= _ROOMY_CLASSES
    # If no pair differs by more than one item, a list shows those that differ at all.
    but_one = measure == "cef1" and (roomy or report.ratios[measure] < 1)

    def cell(name: str, other: str) -> Cell | None:
        own = report.classes[name]
        if other == name:
            return None
        owed = (own.optimistic_minus_one or own.optimistic)[other]
        value = ratio(own.value, owed if but_one else own.optimistic[other])
        credit = (report.largest_item or 0) if is_observed(report) else own.credit_in(measure)
        broken = ratio(own.value + credit, owed) < floor
        return Cell(name, other, value, sum(value < edge for edge in _SHADES), broken)

    rows = [[cell(name, other) for other in report.classes] for name in report.classes]
    envious = sorted((c for row in rows for c in row if c and c.shade), key=lambda c: c.ratio)
    broken = any(each.broken for each in envious)
    return EnvyMap(measure, rows * roomy, envious[:_PAIRS_LISTED], len(envious), but_one, broken)


def trends(report: Report, history: Sequence[Sample]) -> list[Trend]:
    earlier = [s for s in history if (s.period, s.seq) < (report.period, report.seq)]
    samples = [*earlier, Sample.of(report)]
    if report.periods:  # Its own ratios are of all those periods together, so they are no point.
        first, last = report.periods
        samples = [sample for sample in history if first <= sample.period <= last] or samples[-1:]
    return [
        _trend(m, [s for s in samples if m in s.ratios])
        for m in MEASURES
        if m in report.ratios and any(m in s.ratios for s in samples)
    ]


def placement(report: Report) -> list[Part]:
    parts = {"placed": (report.usw, "placed"), **causes(report)}
    total = report.total_size or report.items
    return [Part(kind, why, n, 100 * n / total) for kind, (n, why) in parts.items()]


def _trend(measure: str, samples: list[Sample]) -> Trend:
    first, last = samples[0], samples[-1]
    span = last.seq - first.seq
    xs = [100 * (sample.seq - first.seq) / span if span else 100.0 for sample in samples]
    points = [(x, 100 - 100 * s.ratios[measure]) for x, s in zip(xs, samples, strict=True)]
    credited = [
        (x, 100 - 100 * s.credited_ratios[measure]) for x, s in zip(xs, samples, strict=True)
    ]
    floor = [
        (x, 100 - 100 * sample.floors[measure])
        for left, right, sample in zip([0.0, *xs], xs, samples, strict=False)
        if measure in sample.floors
        for x in (left, right)
    ]
    marks = [point for point, s in zip(points, samples, strict=True) if s.final or s is last]
    return Trend(
        measure,
        points,
        [] if credited == points else credited,
        floor,
        marks,
        first,
        last,
        min(s.ratios[measure] for s in samples),
    )
