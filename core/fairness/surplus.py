"""How much of a bundle's value hangs on one item, when weights scale the bundle.

If some agent is left with room, a minimum cut crosses an item, and all of that item is lost.
Otherwise every group of agents has a surplus: the supply that it likes, less its capacity. The loss
is then the item's size less the least surplus of any group.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from classfair.fairness.flow import SLACK, Bools, Floats, Ints, Network, max_flow


class Drops(NamedTuple):
    amounts: Floats
    """For each bundle, the most that its value falls when one item is removed."""
    tightest: Ints
    """For each bundle, an agent of the group with the least surplus. -1 if a whole item is lost."""


def largest_drops(network: Network, flow: Floats, kind_owner: Ints, sizes: Floats) -> Drops:
    """For bundles that share no agent, given a maximum `flow` and the size of each one's items.

    An agent is a suspect while it may be in a group with less surplus than the least yet found.
    Most are cleared by the supply that `flow` leaves free. Each flow after that clears one more in
    every connected part of every bundle, which frees what it drew, and so clears others.
    """
    search = _Search(network, flow, kind_owner, sizes)
    while search.clear_by_free_supply():
        search.clear_by_flow()
    return Drops(np.where(search.owners, sizes - search.least, 0.0), search.tightest)


class _Search:
    """`_network` and `_flow` hold only the edges of the suspects, all of whom the flow fills."""

    def __init__(self, network: Network, flow: Floats, kind_owner: Ints, sizes: Floats) -> None:
        self._network, self._flow = network, flow
        self._owner = np.zeros(len(network.capacity), np.int64)
        self._owner[network.heads] = kind_owner[network.tails]
        agents = self._suspects()
        room = (network.capacity - network.by_agent(flow))[agents]
        full = np.bincount(self._owner[agents], room, len(sizes)) <= SLACK
        self.owners: Bools = np.bincount(self._owner[agents], minlength=len(sizes)) > 0
        self.least: Floats = np.where(full, sizes, 0.0)
        self.tightest: Ints = np.full(len(sizes), -1)
        self._keep(full[self._owner])
        alone = self._liked(network.supply) - network.capacity
        self._found(agents := self._suspects(), alone[agents])

    def clear_by_free_supply(self) -> bool:
        """A group's surplus is at least what is free to any one member. False if none is left."""
        while edges := len(self._flow):
            free = self._network.supply - self._network.by_kind(self._flow)
            self._keep(self._liked(free) < self.least[self._owner] - SLACK)
            if len(self._flow) == edges:
                return True
        return False

    def clear_by_flow(self) -> None:
        """An agent with more room gains the least surplus of the groups that it is in."""
        network, agents = self._network, self._suspects()
        _, first, part = np.unique(self._parts()[agents], return_index=True, return_inverse=True)
        tried = agents[first]
        capacity = network.capacity.copy()
        capacity[tried] += self.least[self._owner[tried]]
        wider = Network(network.supply, capacity, network.tails, network.heads)
        gains = wider.by_agent(max_flow(wider)) - network.capacity
        self._found(tried, np.bincount(part, gains[agents]).astype(float))
        untried = np.ones(len(capacity), bool)
        untried[tried] = False
        self._keep(untried)

    def _found(self, agents: Ints, surpluses: Floats) -> None:
        lower = surpluses < self.least[self._owner[agents]] - SLACK
        agents, surpluses = agents[lower], np.maximum(surpluses[lower], 0.0)
        owners = self._owner[agents]
        np.minimum.at(self.least, owners, surpluses)
        lowest = surpluses == self.least[owners]
        self.tightest[owners[lowest]] = agents[lowest]

    def _suspects(self) -> Ints:
        return np.flatnonzero(self._network.by_agent())

    def _liked(self, amounts: Floats) -> Floats:
        """For each agent, the sum over the kinds that it likes."""
        return self._network.by_agent(amounts[self._network.tails])

    def _keep(self, agents: Bools) -> None:
        edges = agents[self._network.heads]
        self._network, self._flow = self._network.keeping(edges), self._flow[edges]

    def _parts(self) -> Ints:
        """For each agent, the number of its connected part."""
        network, kinds = self._network, len(self._network.supply)
        shape = (kinds + len(network.capacity),) * 2
        graph = csr_array((np.ones(len(self._flow)), (network.tails, kinds + network.heads)), shape)
        return np.asarray(connected_components(graph, directed=False)[1][kinds:])
