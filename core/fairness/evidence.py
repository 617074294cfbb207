"""The matching behind a ratio: how the worst-treated class could have done better."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from classfair.fairness.allocation import Allocation
from classfair.fairness.flow import Floats, Network, max_flow
from classfair.fairness.surplus import largest_drops
from classfair.fairness.tally import Tally
from classfair.schemas.report import TOLERANCE, Assignment, Evidence, Report

Edge = tuple[int, int, float]
"""An item, an agent and a share."""


def find_evidence(tally: Tally, items: Sequence[str], report: Report, measure: str) -> Evidence:
    """`items` names the item of each of the tally's arrivals."""
    allocation, witness, without = Allocation.of(tally), report.set_by.get(measure), None
    whole_items, items = allocation.sizes, [items[each] for each in allocation.arrivals.tolist()]
    if witness is None:
        received, edges = report.usw, list(deal(allocation, allocation.everything, whole_items))
    else:
        class_ = allocation.classes.index(witness.class_)
        received, towards = report.classes[witness.class_].value, allocation.towards(class_)
        if witness.other is not None:
            other = allocation.classes.index(witness.other)
            scale = float(allocation.scales(class_)[other])
            amounts = _bundle(allocation, other) * scale
            if measure == "cef1":
                without = _most_needed(allocation, towards, amounts)
                amounts[without] = 0.0
            edges = list(deal(allocation, towards, amounts))
        elif measure == "cprop":
            edges = list(deal(allocation, towards, whole_items / allocation.stretch(class_)))
        else:
            edges = _one_bundle(allocation, towards)
    return Evidence(
        measure=measure,
        witness=witness,
        received=received,
        possible=sum(share for _, _, share in edges),
        without=None if without is None else items[without],
        matching=[
            Assignment(item=items[item], agent=tally.roster.names[agent], share=share)
            for item, agent, share in sorted(edges)
        ],
    )


def deal(allocation: Allocation, network: Network, amounts: Floats) -> Iterator[Edge]:
    """A maximum matching of these amounts of each item."""
    network = _supplied(allocation, network, amounts)
    return spread(allocation, network, max_flow(network), amounts)


def spread(
    allocation: Allocation, network: Network, flow: Floats, amounts: Floats
) -> Iterator[Edge]:
    """Turn a flow between kinds and agents back into one between items and agents."""
    left = amounts.tolist()
    waiting: defaultdict[int, deque[int]] = defaultdict(deque)
    for item in np.flatnonzero(amounts).tolist():
        waiting[int(allocation.kind_of[item])].append(item)
    for edge in np.flatnonzero(flow > TOLERANCE):
        queue, wanted = waiting[int(network.tails[edge])], float(flow[edge])
        while queue and wanted > TOLERANCE:
            share = min(wanted, left[queue[0]])
            yield queue[0], int(network.heads[edge]), share
            wanted -= share
            left[queue[0]] -= share
            if left[queue[0]] <= TOLERANCE:
                queue.popleft()


def _supplied(allocation: Allocation, network: Network, amounts: Floats) -> Network:
    supply = allocation.by_kind(amounts)
    return replace(network, supply=supply).keeping(supply[network.tails] > 0)


def _bundle(allocation: Allocation, class_: int) -> Floats:
    parts, amounts = allocation.parts, np.zeros(len(allocation.kind_of))
    own = parts.class_ == class_
    amounts[parts.arrival[own]] = parts.amount[own]
    return amounts


def _most_needed(allocation: Allocation, towards: Network, amounts: Floats) -> int:
    network = _supplied(allocation, towards, amounts)
    largest = np.zeros(len(network.supply))
    np.maximum.at(largest, allocation.kind_of, amounts)
    one_bundle = np.zeros(len(largest), int)
    (kind,) = largest_drops(network, max_flow(network), one_bundle, largest, 1).kinds
    return int(np.argmax(amounts * (allocation.kind_of == kind) if kind >= 0 else amounts))


def _one_bundle(allocation: Allocation, towards: Network) -> list[Edge]:
    """Match with k times the capacities, then deal agent by agent into k bundles: each one fits."""
    count = len(allocation.classes)
    wide = replace(towards, capacity=towards.capacity * count)
    edges = sorted(deal(allocation, wide, np.ones(len(allocation.kind_of))), key=lambda e: e[1])
    return edges[count - 1 :: count]
