"""Measures from the paper's appendix, which are computed on request."""

import time
from dataclasses import replace
from itertools import permutations
from math import ceil, floor
from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array

from classfair.errors import InputError
from classfair.fairness.allocation import Allocation
from classfair.fairness.audit import proportional_share, shares, with_ratios
from classfair.fairness.flow import Network
from classfair.fairness.tally import Tally
from classfair.schemas.report import Bounds, Report


def with_allocated_shares(report: Report, tally: Tally) -> Report:
    """Add the shares that each class has of just the items that were fully given out."""
    allocation = Allocation.of(tally)
    placed = allocation.sizes * (allocation.given >= allocation.sizes * (1 - allocation.tolerance))
    supply = allocation.by_kind(placed)
    classes = {}
    for row, (name, figures) in enumerate(report.classes.items()):
        prop, mms = proportional_share(
            allocation, row, replace(allocation.towards(row), supply=supply)
        )
        classes[name] = figures.model_copy(update={"prop_allocated": prop, "mms_allocated": mms})
    return with_allocated_ratios(report.model_copy(update={"classes": classes}))


def with_allocated_ratios(report: Report) -> Report:
    measures = {"cprop_allocated": shares(report.classes, "prop_allocated")}
    if "cmms" in report.ratios:
        measures["cmms_allocated"] = shares(report.classes, "mms_allocated")
    return with_ratios(report, measures)


def with_pessimistic_values(report: Report, tally: Tally, seconds: float) -> Report:
    """Add PEF and PEF1. They are NP-hard, so what is not solved in time is given as bounds."""
    if "cmms" not in report.ratios:
        raise InputError(
            "pessimistic values are defined for whole items of size 1 and equal weights only"
        )
    allocation, deadline = Allocation.of(tally), time.monotonic() + seconds
    names = allocation.classes
    found: dict[str, dict[str, dict[str, Bounds]]] = {
        name: {"pessimistic": {}, "pessimistic_minus_one": {}} for name in names
    }
    solves = 2 * len(names) * (len(names) - 1)
    for own, other in permutations(range(len(names)), 2):
        figures = report.classes[names[own]]
        for field, optimistic, removed in (
            ("pessimistic", figures.optimistic, 0),
            ("pessimistic_minus_one", figures.optimistic_minus_one or {}, 1),
        ):
            # A maximal matching has at least half the size of a maximum one.
            bounds = Bounds(low=ceil(optimistic[names[other]] / 2), high=optimistic[names[other]])
            allowed = (deadline - time.monotonic()) / solves
            if bounds.low < bounds.high and allowed > 0:
                network = replace(allocation.towards(own), supply=allocation.bundle(other))
                bounds = _smallest_maximal(network, removed, bounds, allowed)
            found[names[own]][field][names[other]] = bounds
            solves -= 1
    classes = {name: each.model_copy(update=found[name]) for name, each in report.classes.items()}
    best, worst = (
        _with_pef(report.model_copy(update={"classes": classes}), e) for e in ("low", "high")
    )
    spans = {m: Bounds(low=worst.ratios[m], high=best.ratios[m]) for m in ("pef", "pef1")}
    return worst.model_copy(update={"ratio_bounds": spans})


def _with_pef(report: Report, end: str) -> Report:
    measures = {
        measure: [
            (figures.value, getattr(bounds, end), name, other)
            for name, figures in report.classes.items()
            for other, bounds in getattr(figures, field).items()
        ]
        for measure, field in (("pef", "pessimistic"), ("pef1", "pessimistic_minus_one"))
    }
    return with_ratios(report, measures)


def _smallest_maximal(network: Network, removed: int, known: Bounds, seconds: float) -> Bounds:
    """The variables are each edge's flow, whether each agent is full, and each kind's removals.

    A matching is maximal when, for every edge, its agent is full or its kind is used up.
    """
    from scipy.optimize import Bounds as Range  # Slow to import, and an auditor never needs it.
    from scipy.optimize import LinearConstraint, milp

    network = network.keeping(network.supply[network.tails] > 0)
    kinds, tails = np.unique(network.tails, return_inverse=True)
    agents, heads = np.unique(network.heads, return_inverse=True)
    supply, edges = network.supply[kinds], np.arange(len(tails))
    capacity = np.minimum(network.capacity[agents], np.bincount(heads, supply[tails]) + 1)
    of_kind = csr_array((np.ones(len(edges)), (tails, edges)))
    of_agent = csr_array((np.ones(len(edges)), (heads, edges)))
    each_kind = diags_array(np.ones(len(kinds)))
    rows: list[tuple[list[Any], Any, Any]] = [
        ([of_kind, None, each_kind], 0, supply),
        ([of_agent, None, None], 0, capacity),
        ([of_agent, diags_array(-capacity), None], 0, np.inf),
        (
            [of_kind.T @ of_kind, diags_array(supply[tails]) @ of_agent.T, of_kind.T],
            supply[tails],
            np.inf,
        ),
        ([None, None, csr_array(np.ones((1, len(kinds))))], 0, removed),
    ]
    heights = [len(kinds), len(agents), len(agents), len(edges), 1]
    low, high = (
        np.concatenate([np.broadcast_to(row[end], n) for row, n in zip(rows, heights, strict=True)])
        for end in (1, 2)
    )
    is_flow = np.arange(len(edges) + len(agents) + len(kinds)) < len(edges)
    result = milp(
        is_flow.astype(float),
        constraints=LinearConstraint(block_array([row[0] for row in rows]), low, high),
        integrality=np.ones(len(is_flow), int),
        bounds=Range(0, np.where(is_flow, np.inf, 1)),
        options={"time_limit": seconds, "mip_rel_gap": 0},
    )
    least = result.mip_dual_bound
    return Bounds(
        low=max(known.low, ceil(least - 1e-6) if least is not None and np.isfinite(least) else 0),
        high=known.high if result.fun is None else min(known.high, floor(result.fun + 1e-6)),
    )
