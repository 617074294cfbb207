"""Values of split bundles without a flow, where nearly every bundle has a part of every item.

A flow for each pair of classes would then carry a copy of all the envying class's edges.
"""

import numpy as np
from scipy.sparse import csr_array

from classfair.fairness.flow import Bools, Floats, Ints, Matrix, Network

_MOST_AGENTS_TO_CUT = 11
_BALANCING_ROUNDS = 12
_LEAST_PULL = 1e-100  # Keeps every quotient finite.


def dense_values(shares: Floats, scales: Floats, towards: Network) -> tuple[Floats, Bools]:
    """V* of each column of `shares`, kind by bundle, times its scale; and which are proved."""
    agents, local = np.unique(towards.heads, return_inverse=True)
    capacity = towards.capacity[agents]
    if len(agents) <= _MOST_AGENTS_TO_CUT:
        likers = towards.by_kind(np.ldexp(np.ones(len(local)), local)).astype(np.int64)
        return _least_cuts(shares, scales, likers, capacity), np.ones(len(scales), bool)
    kinds, row = np.unique(towards.tails, return_inverse=True)
    likes = csr_array((np.ones(len(row)), (row, local)), (len(kinds), len(agents)))
    return _balanced(shares[kinds] * scales, likes, capacity[:, None])


def _least_cuts(shares: Floats, scales: Floats, likers: Ints, capacity: Floats) -> Floats:
    """Tries every group of agents: their capacity, plus all that any other agent likes.

    A group is a number with a bit for each agent, as are the `likers` of each kind.
    """
    groups, kinds = 2 ** len(capacity), np.flatnonzero(likers)
    exactly = csr_array((np.ones(len(kinds)), (likers[kinds], kinds)), (groups, len(likers)))
    within = np.asarray(exactly @ shares) * scales
    room = np.zeros(groups)
    for bit, amount in enumerate(capacity):
        halves = within.reshape(-1, 2, 2**bit * len(scales))
        halves[:, 1] += halves[:, 0]
        room.reshape(-1, 2, 2**bit)[:, 1] += amount
    return np.asarray((within[-1] - within + room[:, None]).min(axis=0))


def _balanced(supply: Floats, likes: Matrix, capacity: Floats) -> tuple[Floats, Bools]:
    """Spreads each bundle over the agents, each time giving less to those that were fullest.

    A spread that overfills no agent, or fills every one, is a maximum flow.
    """
    bundles = np.arange(supply.shape[1])
    values, proved = np.zeros(len(bundles)), np.zeros(len(bundles), bool)
    pull = np.tile(capacity, len(bundles))
    for _ in range(_BALANCING_ROUNDS):
        load = pull * np.asarray(likes.T @ (supply / np.asarray(likes @ pull)))
        reached = load > 0
        done = (load <= capacity).all(axis=0) | (load >= capacity * reached).all(axis=0)
        values[bundles[done]] = np.minimum(load, capacity).sum(axis=0)[done]
        proved[bundles[done]] = True
        if done.all():
            break
        pull *= capacity / np.where(reached, np.maximum(load, _LEAST_PULL), capacity)
        bundles, supply, pull = bundles[~done], supply[:, ~done], pull[:, ~done]
        pull = np.maximum(pull / pull.max(axis=0), _LEAST_PULL)
    return values, proved
