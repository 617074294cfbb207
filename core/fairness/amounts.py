"""The plain amounts of a report: what the ratios cannot see, and how far things went."""

from collections.abc import Sequence
from math import fsum
from typing import Any

import numpy as np

from classfair.fairness.allocation import Allocation, spread_out
from classfair.fairness.flow import Bools, Floats, Ints
from classfair.fairness.tally import Tally
from classfair.schemas.report import Report

_DECIMALS = 6  # Beyond these, what is left of split items is rounding error.


def plain_amounts(
    tally: Tally, allocation: Allocation, liked: Bools, items: Ints
) -> dict[str, Any]:
    """Fields of a `Report`. For each arrival, `liked` says whether any agent liked it, and `items`
    which item it belongs to."""
    left = np.maximum(allocation.sizes - allocation.given, 0.0)
    too_large = np.isin(allocation.arrivals, np.array(tally.misfits.unplaced))
    fields: dict[str, Any] = {
        "too_large": round(left[too_large].sum(), _DECIMALS),
        "no_room": round(left[liked & ~too_large].sum(), _DECIMALS),
    }
    if tally.anomalies is None:
        recorded = np.isin(allocation.arrivals, np.array(tally.recorded))
        fields["recorded"] = round(allocation.given[recorded].sum(), _DECIMALS)
        fields["not_offered"] = round(left[recorded].sum(), _DECIMALS)
    else:
        fields["recorded"] = round(allocation.given.sum(), _DECIMALS)
        fields["anomalies"] = dict(tally.anomalies)
        fields["largest_item"] = np.bincount(items, allocation.sizes).max(initial=0)
    settings = tally.roster.in_force
    if settings.stops or settings.prefer == "distance":
        held = allocation.given > 0
        holders = np.array(tally.holders)[allocation.arrivals[held]]
        _, first = np.unique(items[held] * len(allocation.capacity) + holders, return_index=True)
        fields |= {"deliveries": len(first), "stops": settings.stops or None}
        if settings.prefer == "distance":
            km = spread_out(tally.km, len(tally.kind_of), np.nan)[allocation.arrivals[held][first]]
            known = km[~np.isnan(km)]
            fields["mean_km"] = round(known.mean(), _DECIMALS) if len(known) else None
            fields["without_place"] = len(km) - len(known)
    return fields


def too_large_by_class(tally: Tally, classes: int) -> Floats:
    misfits, totals = tally.misfits, np.zeros(classes)
    if misfits.groups:
        sizes = spread_out(tally.sizes, len(tally.kind_of), 1.0)[np.array(misfits.arrivals)]
        by_group = np.bincount(np.array(misfits.group_of), sizes)
        for group, amount in zip(misfits.groups, by_group, strict=True):
            totals[list(group)] += amount
    return totals


def summed_amounts(reports: Sequence[Report]) -> dict[str, Any]:
    """The `plain_amounts` of several periods. One that an earlier format stored has none."""
    fields: dict[str, Any] = {}
    for name in ("too_large", "no_room", "recorded", "not_offered"):
        each = [getattr(report, name) for report in reports]
        fields[name] = None if None in each else round(fsum(each), _DECIMALS)
    for name in ("deliveries", "without_place"):
        counts = [count for report in reports if (count := getattr(report, name)) is not None]
        fields[name] = sum(counts) if counts else None
    fields["stops"] = max(report.stops or 0 for report in reports) or None
    if observed := [report for report in reports if report.anomalies]:
        counted = [report.anomalies or {} for report in observed]
        fields["anomalies"] = {name: sum(own[name] for own in counted) for name in counted[0]}
        fields["largest_item"] = max(report.largest_item or 0 for report in observed)
    means = [
        (report.mean_km, (report.deliveries or 0) - (report.without_place or 0))
        for report in reports
        if report.mean_km is not None
    ]
    if means:
        total = fsum(km * count for km, count in means)
        fields["mean_km"] = round(total / sum(count for _, count in means), _DECIMALS)
    return fields
