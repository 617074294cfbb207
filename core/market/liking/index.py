"""A trick for speed: finding the agents that like an item, without looking at the others.

The plain version is `rules.passes`, on every rule of every candidate. Here each header, such as
only:country, has a sieve. It files an agent under some keys, and an item's attributes give a few
keys to look under. What is found there is a set of bits, one for each agent.
"""

import math
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from itertools import product

import numpy as np

from classfair.market.liking.row_sets import RowSets, bits_of, rows_in
from classfair.matching.ledger import Rows, as_rows
from classfair.matching.places import Point, chord_of, place_of, point_at
from classfair.schemas.arrival import Arrival
from classfair.schemas.attributes import Attributes, as_minute, as_number, as_texts
from classfair.schemas.hours import LINE_BITS, STRETCH_BITS, is_monthly, minutes_at, open_minutes
from classfair.schemas.market import Member
from classfair.schemas.rules import Rule

_ALL = (None,)
"""The key under which every agent is filed, beside its others."""
_NUMBERS_KEPT = 64


class RuleIndex:
    """It holds the active agents."""

    def __init__(self, members: Iterable[Member]) -> None:
        self._wanting = RowSets()
        self._sieves: dict[str, _Sieve] = {}
        self._near = _Within("km")
        for row, member in enumerate(members):
            self.add(row, member)

    def add(self, row: int, member: Member) -> None:
        if member.status == "active":
            self._wanting.add(row, (*_ALL, *member.wants))
            for rule in member.rules:
                if (header := rule.header) not in self._sieves:
                    new = self._near if rule.kind == "within" else _SIEVES[rule.kind](rule.name)
                    self._sieves[header] = new
                self._sieves[header].add(row, rule)

    def remove(self, row: int, member: Member) -> None:
        if member.status == "active":
            self._wanting.remove(row, (*_ALL, *member.wants))
            for rule in member.rules:
                sieve = self._sieves[rule.header]
                sieve.remove(row, rule)
                if not sieve.rows:
                    del self._sieves[rule.header]

    def likers(
        self, arrival: Arrival, named: list[int], passed_over: Collection[int], all_tags: bool
    ) -> Rows:
        attributes = arrival.attributes or {}
        bits = self._wanting.any_of(_ALL if arrival.is_for_everyone else arrival.tags or ())
        for tag in (all_tags and arrival.tags) or ():
            bits &= self._wanting.any_of((tag,))
        if named:
            bits |= bits_of(named) & self._wanting.any_of(_ALL)
        failing = bits_of(passed_over) if passed_over else 0
        for sieve in self._sieves.values():
            failing |= sieve.failing(attributes)
        rows = rows_in(bits ^ (bits & failing))
        return self._near.exactly(rows, attributes) if self._near.rows else rows

    def passing(self, header: str, among: int, attributes: Attributes) -> int:
        """The bits of those agents whose rule with this header the item does not fail."""
        sieve = self._sieves[header]
        bits = among & ~sieve.failing(attributes)
        if bits and sieve is self._near:
            return bits_of(self._near.exactly(rows_in(bits), attributes))
        return bits


class _Sieve:
    def __init__(self, name: str) -> None:
        self.rows = RowSets()
        self._name = name

    def add(self, row: int, rule: Rule) -> None:
        self.rows.add(row, (*_ALL, *self._keys(rule)))

    def remove(self, row: int, rule: Rule) -> None:
        self.rows.remove(row, (*_ALL, *self._keys(rule)))

    def failing(self, attributes: Attributes) -> int:
        return self.rows.any_of(_ALL) ^ self.rows.any_of(self._probes(attributes))

    def _keys(self, rule: Rule) -> Iterable[Hashable]:
        """Where an agent with this rule is filed."""
        return ()

    def _probes(self, attributes: Attributes) -> Iterable[Hashable]:
        """Where to look for the agents whose rule this item meets."""
        return ()


class _Only(_Sieve):
    def _keys(self, rule: Rule) -> Sequence[str]:
        values: tuple[str, ...] = rule.value
        return values

    def _probes(self, attributes: Attributes) -> Sequence[str]:
        return as_texts(attributes.get(self._name))


class _Never(_Only):
    def failing(self, attributes: Attributes) -> int:
        return self.rows.any_of(self._probes(attributes))


class _Min(_Sieve):
    """All thresholds are compared at once, and the answers for the last few numbers are kept."""

    _SIGN = 1

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._least = np.empty(0)
        self._failing: dict[float, int] = {}

    def add(self, row: int, rule: Rule) -> None:
        super().add(row, rule)
        if row >= len(self._least):
            self._least = np.append(self._least, np.full(row + 1 - len(self._least) // 2, -np.inf))
        self._set(row, self._SIGN * rule.value)

    def remove(self, row: int, rule: Rule) -> None:
        super().remove(row, rule)
        self._set(row, -math.inf)

    def failing(self, attributes: Attributes) -> int:
        if (number := as_number(attributes.get(self._name))) is None:
            return self.rows.any_of(_ALL)
        if number not in self._failing:
            if len(self._failing) >= _NUMBERS_KEPT:
                self._failing.clear()
            marks = np.packbits(self._least > self._SIGN * number, bitorder="little")
            self._failing[number] = int.from_bytes(marks.tobytes(), "little")
        return self._failing[number]

    def _set(self, row: int, least: float) -> None:
        self._least[row] = least
        self._failing.clear()


class _Max(_Min):
    _SIGN = -1


class _Open(_Sieve):
    """A segment tree. An opening is filed under the few nodes that make it up, and a minute looks
    under those above it. Node n has the children 2n and 2n + 1."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._is_monthly = False

    def add(self, row: int, rule: Rule) -> None:
        super().add(row, rule)
        self._is_monthly = self._is_monthly or is_monthly(rule.value)

    def _keys(self, rule: Rule) -> Iterator[int]:
        for minutes in open_minutes(rule.value):
            low, high = ((1 << LINE_BITS) + end for end in (minutes.start, minutes.stop))
            while low < high:
                if low & 1:
                    yield low
                if high & 1:
                    yield high - 1
                low, high = (low + 1) >> 1, high >> 1

    def _probes(self, attributes: Attributes) -> list[int]:
        if (minute := as_minute(time := attributes.get("time"))) is None:
            return []
        nodes = []
        for each in minutes_at(time, minute) if self._is_monthly else (minute,):
            leaf = (1 << LINE_BITS) + each
            nodes += [leaf >> level for level in range(STRETCH_BITS)]
        return nodes


class _Within(_Sieve):
    """Grids of cubes, whose sides are powers of 2. An agent is filed in the finest in which its
    reach touches at most eight. That lets some through that are not near enough: see `exactly`."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._sides: set[float] = set()
        self._reach: dict[int, tuple[Point, float]] = {}

    def add(self, row: int, rule: Rule) -> None:
        super().add(row, rule)
        self._reach[row] = _reach_of(rule)

    def remove(self, row: int, rule: Rule) -> None:
        super().remove(row, rule)
        del self._reach[row]

    def exactly(self, rows: Rows, attributes: Attributes) -> Rows:
        """Of the rows that passed this sieve, those that are near enough or have no such rule."""
        if (place := place_of(attributes)) is None:
            return rows
        reach, dist = self._reach.get, math.dist
        near = [row for row in rows if not (own := reach(row)) or dist(place, own[0]) <= own[1]]
        return as_rows(near)

    def _keys(self, rule: Rule) -> Iterable[Hashable]:
        centre, chord = _reach_of(rule)
        chord += 1e-6  # So that rounding cannot put a point that is in reach in another cube.
        side = math.ldexp(1, math.frexp(2 * chord)[1])
        self._sides.add(side)
        return product([side], *({(x - chord) // side, (x + chord) // side} for x in centre))

    def _probes(self, attributes: Attributes) -> list[tuple[float, ...]]:
        if (place := place_of(attributes)) is None:
            return []
        x, y, z = place
        return [(side, x // side, y // side, z // side) for side in self._sides]


_SIEVES: dict[str, type[_Only | _Min | _Open]] = {
    "only": _Only,
    "never": _Never,
    "min": _Min,
    "max": _Max,
    "open": _Open,
}


def _reach_of(rule: Rule) -> tuple[Point, float]:
    km, lat, lon = rule.value
    return point_at(lat, lon), chord_of(km)
