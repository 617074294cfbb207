"""The paper's definitions, written out slowly and without the product's shortcuts."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog


def members(agents, class_):
    return {agent["agent"]: agent["capacity"] for agent in agents if agent["class"] == class_}


def bundle(agents, items, matching, class_):
    own = members(agents, class_)
    return [sum(share for a, share in shares.items() if a in own) for shares in matching]


def optimistic(capacities, items, amounts):
    """V*, as the least cut: every set of agents is tried."""
    return min(
        sum(capacities[agent] for agent in cut)
        + sum(y for each, y in zip(items, amounts, strict=True) if set(each["likes"]) & rest)
        for size in range(len(capacities) + 1)
        for cut in combinations(capacities, size)
        for rest in [capacities.keys() - set(cut)]
    )


def optimistic_minus_one(capacities, items, amounts):
    without = ([*amounts[:n], 0, *amounts[n + 1 :]] for n, y in enumerate(amounts) if y)
    return min((optimistic(capacities, items, rest) for rest in without), default=0)


def maximin_share(capacities, items, bundles):
    """The worst bundle of the best partition: every partition is tried."""
    return max(
        min(optimistic(capacities, items, [int(b == j) for b in owners]) for j in range(bundles))
        for owners in product(range(bundles), repeat=len(items))
    )


def proportional_share(capacities, items, bundles):
    """The worst bundle of the best fractional partition, as a linear programme."""
    edges = [
        (j, o, a)
        for j in range(bundles)
        for o, each in enumerate(items)
        for a in each["likes"]
        if a in capacities
    ]
    rows = [([0, *(e[1] == o for e in edges)], 1) for o in range(len(items))]
    for j in range(bundles):
        rows.append(([1, *(-int(e[0] == j) for e in edges)], 0))
        rows += [([0, *(e[::2] == (j, a) for e in edges)], c) for a, c in capacities.items()]
    matrix, limits = zip(*rows, strict=True)
    return -linprog([-1] + [0] * len(edges), np.array(matrix, float), limits).fun


def non_wasteful(agents, items, matching):
    room = {
        agent["agent"]: agent["capacity"] - sum(s.get(agent["agent"], 0) for s in matching)
        for agent in agents
    }
    return not any(
        sum(shares.values()) < 1 - 1e-9 and room[agent] > 1e-8
        for each, shares in zip(items, matching, strict=True)
        for agent in each["likes"]
    )


def copied_out(agents, items):
    """The paper's own market, in which an agent of capacity c is c agents."""
    copies = {a["agent"]: [f"{a['agent']}#{n}" for n in range(a["capacity"])] for a in agents}
    roster = [{**a, "agent": copy, "capacity": 1} for a in agents for copy in copies[a["agent"]]]
    return roster, [{**o, "likes": [c for a in o["likes"] for c in copies[a]]} for o in items]


def equal_filling(agents, items):
    """Algorithm 2 in exact fractions, for agents of capacity 1."""

    def largest(amount, total, breaks):
        """The largest x in [0, 1] with total(x) <= amount, for a piecewise linear total."""
        points = sorted({Fraction(0), Fraction(1), *(x for x in breaks if x < 1)})
        low = max(x for x in points if total(x) <= amount)
        high = min((x for x in points if x > low), default=None)
        if high is None:
            return low
        return low + (high - low) * (amount - total(low)) / (total(high) - total(low))

    load = {agent["agent"]: Fraction(0) for agent in agents}
    for each in items:
        groups = {}
        for agent in agents:
            if agent["agent"] in each["likes"]:
                groups.setdefault(agent["class"], []).append(agent["agent"])
        demands = [sum(1 - load[a] for a in group) for group in groups.values()]
        beta = largest(1, lambda x, ds=demands: sum(min(x, d) for d in ds), demands)
        shares = {}
        for group, demand in zip(groups.values(), demands, strict=True):
            loads = [load[a] for a in group]
            gamma = largest(
                min(beta, demand), lambda x, ls=loads: sum(max(x - y, 0) for y in ls), loads
            )
            shares |= {a: gamma - load[a] for a in group if gamma > load[a]}
        for agent, share in shares.items():
            load[agent] += share
        yield shares


def pessimistic(capacities, items, amounts):
    """The smallest maximal matching of a whole bundle: every matching is tried."""
    held = [each for each, y in zip(items, amounts, strict=True) if y]
    held = [{"likes": [a for a in each["likes"] if a in capacities]} for each in held]
    agents = [{"agent": agent, "capacity": size} for agent, size in capacities.items()]
    return min(
        sum(map(len, matching))
        for matching in whole_matchings(agents, held)
        if non_wasteful(agents, held, matching)
    )


def whole_matchings(agents, items):
    for picks in product(*([None, *each["likes"]] for each in items)):
        if all(picks.count(agent["agent"]) <= agent["capacity"] for agent in agents):
            yield [{pick: 1} if pick else {} for pick in picks]
