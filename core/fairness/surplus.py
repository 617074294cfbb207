"""How much of a bundle's value hangs on one item, when sizes or weights make items unequal.

An item that every maximum flow uses up is lost in full. Set those aside, and the flow fills every
agent that likes any other. Every group of them then has a surplus: the supply
that it likes, less its capacity. Removing an item costs its size, less the least surplus of any
group that likes it.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from classfair.fairness.flow import Bools, Floats, Ints, Network, dispensable, max_flow, slack_of


class Drops(NamedTuple):
    amounts: Floats
    """For each bundle, the most that its value falls when one item is removed."""
    kinds: Ints
    """For each bundle, the kind whose largest item that is. -1 if no item lowers its value."""


def largest_drops(
    network: Network, flow: Floats, kind_owner: Ints, largest: Floats, bundles: int
) -> Drops:
    """For bundles that share no agent, given a maximum `flow` and each kind's `largest` item.

    An agent is a suspect while it may be in a group that loses more than the most yet found. Most
    are cleared by the supply that `flow` leaves free. Each flow after that clears one more in every
    connected part of every bundle, which frees what it drew, and so clears others.
    """
    search = _Search(network, flow, kind_owner, largest, bundles)
    while search.clear_by_free_supply():
        search.clear_by_flow()
    return search.drops


class _Search:
    """`_network` and `_flow` hold only the edges of the suspects, all of whom the flow fills."""

    def __init__(
        self, network: Network, flow: Floats, kind_owner: Ints, largest: Floats, bundles: int
    ) -> None:
        self.drops = Drops(np.zeros(bundles), np.full(bundles, -1))
        self._network, self._flow, self._slack = network, flow, slack_of(flow)
        self._kind_owner, self._largest = kind_owner, largest
        self._owner = np.zeros(len(network.capacity), np.int64)
        self._owner[network.heads] = kind_owner[network.tails]
        spare = dispensable(network, flow)
        self._found(kinds := np.flatnonzero(~spare), np.zeros(len(kinds)))
        self._keep_edges(spare[network.tails])
        self._top = np.zeros(len(network.capacity), np.int64)
        """For each suspect, the kind of the largest item that it likes."""
        order = np.argsort(-largest[self._network.tails], kind="stable")
        agents, first = np.unique(self._network.heads[order], return_index=True)
        self._top[agents] = self._network.tails[order[first]]
        alone = self._liked(network.supply) - network.capacity
        self._found(self._top[agents], alone[agents])

    def clear_by_free_supply(self) -> bool:
        """A group's surplus is at least what is free to any one member. False if none is left."""
        while edges := len(self._flow):
            agents, most = self._suspects(), np.zeros(len(self.drops.amounts))
            np.maximum.at(most, self._owner[agents], self._largest[self._top[agents]])
            enough = (most - self.drops.amounts)[self._owner]
            free = self._network.supply - self._network.by_kind(self._flow)
            self._keep(self._liked(np.maximum(free, 0.0)) < enough - self._slack)
            if len(self._flow) == edges:
                return True
        return False

    def clear_by_flow(self) -> None:
        """An agent with more room gains the least surplus of the groups that it is in.

        The one that likes the largest item goes first: no group of it can then lose more.
        """
        network, agents = self._network, self._suspects()
        agents = agents[np.argsort(-self._largest[self._top[agents]], kind="stable")]
        _, first, part = np.unique(self._parts()[agents], return_index=True, return_inverse=True)
        tried = agents[first]
        capacity = network.capacity.copy()
        capacity[tried] += self._largest[self._top[tried]]
        wider = Network(network.supply, capacity, network.tails, network.heads)
        gains = wider.by_agent(max_flow(wider) - self._flow)
        self._found(self._top[tried], np.bincount(part, gains[agents]).astype(float))
        untried = np.ones(len(capacity), bool)
        untried[tried] = False
        self._keep(untried)

    def _found(self, kinds: Ints, surpluses: Floats) -> None:
        amounts, owners = self.drops.amounts, self._kind_owner[kinds]
        losses = self._largest[kinds] - np.maximum(surpluses, 0.0)
        more = (losses > amounts[owners] + self._slack) | (surpluses <= 0)
        kinds, owners, losses = kinds[more], owners[more], losses[more]
        np.maximum.at(amounts, owners, losses)
        most = losses == amounts[owners]
        self.drops.kinds[owners[most]] = kinds[most]

    def _suspects(self) -> Ints:
        return np.flatnonzero(self._network.by_agent())

    def _liked(self, amounts: Floats) -> Floats:
        """For each agent, the sum over the kinds that it likes."""
        return self._network.by_agent(amounts[self._network.tails])

    def _keep(self, agents: Bools) -> None:
        self._keep_edges(agents[self._network.heads])

    def _keep_edges(self, edges: Bools) -> None:
        self._network, self._flow = self._network.keeping(edges), self._flow[edges]

    def _parts(self) -> Ints:
        """For each agent, the number of its connected part."""
        network, kinds = self._network, len(self._network.supply)
        shape = (kinds + len(network.capacity),) * 2
        graph = csr_array((np.ones(len(self._flow)), (network.tails, kinds + network.heads)), shape)
        return np.asarray(connected_components(graph, directed=False)[1][kinds:])
