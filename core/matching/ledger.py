"""An algorithm's whole state: a few named columns of numbers, by agent or by class."""

from copy import copy

Shares = dict[int, float]


class Ledger:
    """Agents and classes are their row numbers. The lists that describe them are the roster's."""

    def __init__(self, class_of: list[int], capacity: list[float], weights: list[float]) -> None:
        self.class_of = class_of
        self.capacity = capacity
        self.weight: list[float] = []
        self.agent_columns: dict[str, list[float]] = {}
        self.class_columns: dict[str, list[float]] = {}
        self.carried: dict[str, list[float]] = {}
        self._given_weights = weights
        self._prefix = ""
        self.load = self.by_agent("load")
        self.grow()

    def by_agent(self, name: str) -> list[float]:
        """A column that is 0 for every agent at the start of a period.

        Count with whole numbers: Python shares small ones, which keeps a column in the CPU's cache.
        """
        return self.agent_columns.setdefault(self._prefix + name, [0] * len(self.capacity))

    def by_class(self, name: str, *, carried: bool = False) -> list[float]:
        """A column that starts at 0 for every class, and renews each period unless `carried`."""
        column = self.class_columns.setdefault(self._prefix + name, [0.0] * len(self.weight))
        if carried:
            self.carried[self._prefix + name] = column
        return column

    def shadow(self, name: str) -> "Ledger":
        """A second set of books over the same agents, for an algorithm that only advises."""
        other = copy(self)
        other._prefix = f"{name} "
        other.load = other.by_agent("load")
        return other

    def grow(self) -> None:
        """Make room for the agents and classes that have joined."""
        given = self._given_weights
        # Equal weights become 1, so that their size cannot change even the last bit of a share.
        self.weight[:] = given if len(set(given)) > 1 else [1.0] * len(given)
        for column in self.agent_columns.values():
            column.extend([0] * (len(self.capacity) - len(column)))
        for column in self.class_columns.values():
            column.extend([0.0] * (len(given) - len(column)))

    def with_room(self, agents: list[int]) -> list[int]:
        load, capacity = self.load, self.capacity
        return [agent for agent in agents if load[agent] < capacity[agent]]

    def grouped(self, agents: list[int]) -> dict[int, list[int]]:
        """The agents of each class that has any among these."""
        class_of = self.class_of
        groups: dict[int, list[int]] = {}
        for agent in agents:
            class_ = class_of[agent]
            if class_ in groups:
                groups[class_].append(agent)
            else:
                groups[class_] = [agent]
        return groups

    def give(self, agent: int) -> Shares:
        self.load[agent] += 1
        return {agent: 1}
