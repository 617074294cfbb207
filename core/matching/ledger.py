"""An algorithm's whole state: a few named columns of numbers, by agent or by class."""

from array import array
from collections.abc import Iterable, MutableSequence, Sequence
from copy import copy
from dataclasses import dataclass, field

from classfair.matching.places import Point, point_at
from classfair.schemas.compiled import COMPILED
from classfair.schemas.market import Member
from classfair.schemas.numbers import GRAINS

Shares = dict[int, float]
"""What each agent gets: parts of an item or, if it has a size, amounts that add up to that."""
Column = MutableSequence[float]
"""Doubles. Rounded to three decimals after each step, sizes add up exactly."""
Rows = MutableSequence[int]
"""Rows of agents or of classes: an array where the code is compiled, and a list where not."""

_ONE_ROW = array("i", [0])
GIFTS = "last gift"
LOWERED = "lowered"
"""The column by class of what has come off the records of the span's closed periods."""
HALF_GRAIN = 0.5 / GRAINS
"""Less than any two sums of sizes differ by, and far more than their rounding error."""


def column(values: Iterable[float] = ()) -> Column:
    """Compiled code needs the numbers side by side. Plain Python is twice as fast on a list."""
    if COMPILED:
        return array("d", values)
    shared: dict[float, float] = {}  # Few objects, so that they stay in the CPU's cache.
    return [shared.setdefault(value, float(value)) for value in values]


def column_of_rows(rows: Iterable[int] = ()) -> Rows:
    return array("i", rows) if COMPILED else list(rows)


def as_rows(rows: Rows) -> Rows:
    """The same rows, as `column_of_rows` would have them. They are copied only if they must be."""
    if not COMPILED or isinstance(rows, array):
        return rows
    copied = _ONE_ROW * len(rows)
    for number in range(len(rows)):
        copied[number] = rows[number]
    return copied


def overwrite(target: Column, values: Sequence[float]) -> None:
    """Replace the start of a column in place, since algorithms hold on to their columns."""
    target[: len(values)] = column(values)


@dataclass(frozen=True)
class Past:
    """What earlier periods leave to this one's tie-breaks. It is all 0 where they leave nothing."""

    period: int = 1
    rotates: bool = False
    """False in a first period, and in format 1."""
    last_period: Column = field(default_factory=column)
    last_seq: Column = field(default_factory=column)
    in_span: Column = field(default_factory=column)
    """By class: what it received in this span's closed periods."""
    earlier: Column = field(default_factory=column)
    """By class: its shrunken received / weight in the spans before."""
    had: Sequence[float] = ()
    """By agent: all that it got in closed periods, shrunk likewise. Empty if room is preferred."""
    mean_weight: float = 1.0
    """In a market with a slack: that of the classes when the span began."""


class Profiles:
    """The agents' profiles, as columns. The roster keeps them up to date."""

    def __init__(self, members: Iterable[Member], pace: Column | None = None) -> None:
        self.pace = pace
        """In a market with flights, which keep it: see `Flights.pace`."""
        self.need = column()
        """0 for an agent that no longer counts."""
        self.tier = column_of_rows()
        self.active = column_of_rows()
        self.point: list[Point | None] = []
        self.xyz = column()
        """The points again, three numbers to a row, which is quicker to read. NaN for none."""
        self.changes = 0
        for row, member in enumerate(members):
            self.put(row, member)

    def put(self, row: int, member: Member) -> None:
        place, need = member.place, member.need_with(self.pace is not None)
        # A slice, since the row may be a new one at the end.
        self.need[row : row + 1] = column([need * (member.status != "gone")])
        self.tier[row : row + 1] = column_of_rows([member.tier])
        self.active[row : row + 1] = column_of_rows([member.status == "active"])
        self.point[row : row + 1] = [point_at(*place) if place else None]
        self.xyz[3 * row : 3 * row + 3] = column(self.point[row] or [float("nan")] * 3)
        self.changes += 1


class Ledger:
    """Agents and classes are their row numbers. The columns that describe them are the roster's."""

    def __init__(
        self,
        class_of: Rows,
        capacity: Column,
        weights: list[float],
        past: Past,
        profiles: Profiles | None = None,
    ) -> None:
        self.profiles = profiles or Profiles(())
        """Empty unless a setting reads them."""
        self.class_of = class_of
        self.capacity = capacity
        self.past = past
        self.weight = column()
        self.agent_columns: dict[str, Column] = {}
        self.class_columns: dict[str, Column] = {}
        self.carried: dict[str, Column] = {}
        self._given_weights = weights
        self._prefix = ""
        self.load = self.by_agent("load")
        self.grow()

    def by_agent(self, name: str) -> Column:
        """A column that is 0 for every agent at the start of a period."""
        return self.agent_columns.setdefault(self._prefix + name, _zeros(len(self.capacity)))

    def by_class(self, name: str, *, carried: bool = False) -> Column:
        """A column that starts at 0 for every class, and renews each period unless `carried`."""
        found = self.class_columns.setdefault(self._prefix + name, _zeros(len(self.weight)))
        if carried:
            self.carried[self._prefix + name] = found
        return found

    def note_gifts(self) -> Column:
        """By agent: the `seq` of its last gift in this period, which the next one is told."""
        if GIFTS not in self.agent_columns:
            self.agent_columns[GIFTS] = _zeros(len(self.capacity))
        return self.agent_columns[GIFTS]

    def was_served(self, agent: int) -> bool:
        """In this period. One that has handed it all back counts, if gifts are noted."""
        gifts = self.agent_columns.get(GIFTS)
        return bool(self.load[agent] or (gifts and gifts[agent]))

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
        overwrite(self.weight, given if len(set(given)) > 1 else [1.0] * len(given))
        for by_agent in (*self.agent_columns.values(), self.past.last_period, self.past.last_seq):
            by_agent.extend(_zeros(len(self.capacity) - len(by_agent)))
        for by_class in self.class_columns.values():
            by_class.extend(_zeros(len(given) - len(by_class)))

    def weight_scale(self) -> float:
        """What the classes' weights were divided by, to give `weight`."""
        return self._given_weights[0] / self.weight[0] if self._given_weights else 1.0

    def with_room(self, agents: list[int]) -> list[int]:
        load, capacity = self.load, self.capacity
        return [agent for agent in agents if load[agent] < capacity[agent]]

    def able_to_take(self, agents: list[int], size: float) -> list[int]:
        load, capacity, least = self.load, self.capacity, size - HALF_GRAIN
        return [agent for agent in agents if capacity[agent] - load[agent] > least]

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

    def give(self, agent: int, size: float = 1) -> Shares:
        add_exactly(self.load, agent, size)
        return {agent: size}


def large_enough(agents: Rows, capacity: Column, size: float) -> Rows:
    """An agent whose whole capacity is less than a whole item does not like it."""
    if size <= 1:
        return agents
    rows, kept, count = agents, agents[:], 0
    for number in range(len(rows)):
        if capacity[rows[number]] >= size:
            kept[count] = rows[number]
            count += 1
    return kept if count == len(rows) else kept[:count]


def add_exactly(target: Column, row: int, size: float) -> None:
    total = target[row] + size
    target[row] = round(total * GRAINS) / GRAINS + 0.0 if total % 1 else total  # Never -0.0.


def _zeros(count: int) -> Column:
    return column([0.0] * count)
