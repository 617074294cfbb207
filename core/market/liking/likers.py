"""Who likes an item, on the roster as it stands."""

from collections import Counter, defaultdict
from collections.abc import Collection
from itertools import chain
from typing import TYPE_CHECKING

from classfair.market.agents.opening import check_rule_count
from classfair.market.liking.row_sets import bits_of, rows_in, worth_keeping
from classfair.matching.ledger import Rows, as_rows
from classfair.schemas.arrival import Arrival
from classfair.schemas.market import Member

if TYPE_CHECKING:
    from classfair.market.liking.index import RuleIndex

_EVERYONE = None
_SPARSE = 64  # With fewer candidates than one agent in this many, sorting them beats bits.


class Likers:
    """`members` and `away` are the roster's. Call `before_change` before it alters either.

    With `all_tags`, an agent has to want every tag of an item, and not just one.
    """

    def __init__(self, members: list[Member], away: set[int], all_tags: bool) -> None:
        self._members, self._away, self._all_tags = members, away, all_tags
        self.headers = Counter(rule.header for member in members for rule in member.rules)
        """How many agents have each rule. While none has any, there is no index."""
        self._index: RuleIndex | None = None
        self._wanting: defaultdict[str, set[int]] = defaultdict(set)
        self._active: dict[str | None, Rows] = {}
        self._active_bits: dict[str, int] = {}
        for row, member in enumerate(members):
            for tag in member.wants:
                self._wanting[tag].add(row)

    def of(self, arrival: Arrival, named: list[int], passed_over: Collection[int]) -> Rows:
        """In and out, rows are in order. The result must not be changed."""
        if self.headers:
            index = self._index or self._new_index()
            return index.likers(arrival, named, passed_over, self._all_tags)
        if arrival.likes and not (arrival.tags or passed_over or self._away):
            return as_rows(named)
        rows = self._candidates(arrival, named)
        if passed_over:
            unwanted = set(passed_over)
            return as_rows([row for row in rows if row not in unwanted])
        return rows

    def take_over(self, earlier: "Likers") -> None:
        """From the period before. A close changes nothing that the index holds."""
        self._index, earlier._index = earlier._index, None

    def check_room(self, row: int, member: Member) -> None:
        """Raises `InputError` if its rules would be too many for the market."""
        if member.rules:
            old = self._members[row].rules if row < len(self._members) else ()
            others = self.headers - Counter(rule.header for rule in old)
            check_rule_count(len(others.keys() | {rule.header for rule in member.rules}))

    def before_change(self, row: int, new: Member) -> None:
        self._active.clear()
        self._active_bits.clear()
        if row < len(self._members):
            old = self._members[row]
            for tag in old.wants:
                self._wanting[tag].discard(row)
            if old.rules:
                self.headers -= Counter(rule.header for rule in old.rules)
            if self._index:
                self._index.remove(row, old)
        for tag in new.wants:
            self._wanting[tag].add(row)
        self.headers.update(rule.header for rule in new.rules)
        if self._index:
            self._index.add(row, new)

    def _new_index(self) -> "RuleIndex":
        from classfair.market.liking.index import RuleIndex  # It brings NumPy.

        self._index = RuleIndex(self._members)
        return self._index

    def _candidates(self, arrival: Arrival, named: list[int]) -> Rows:
        if not (tags := arrival.tags):
            if arrival.is_for_everyone:
                return self._active_wanting(_EVERYONE)
            return as_rows([row for row in named if row not in self._away])
        if len(tags) == 1 and not named:
            return self._active_wanting(tags[0])
        named = [row for row in named if row not in self._away]
        if self._all_tags:
            bits = self._bits_wanting(tags[0])
            for tag in tags[1:]:
                bits &= self._bits_wanting(tag)
            return rows_in(bits | bits_of(named) if named else bits)
        groups = [self._active_wanting(tag) for tag in tags]
        if sum(map(len, groups)) * _SPARSE < len(self._members):
            return as_rows(sorted(set(chain(named, *groups))))
        bits = bits_of(named) if named else 0
        for tag in tags:
            bits |= self._bits_wanting(tag)
        return rows_in(bits)

    def _bits_wanting(self, tag: str) -> int:
        if tag in self._active_bits:
            return self._active_bits[tag]
        bits = bits_of(rows := self._active_wanting(tag))
        if worth_keeping(bits, len(rows)):
            self._active_bits[tag] = bits
        return bits

    def _active_wanting(self, tag: str | None) -> Rows:
        if tag not in self._active:
            rows = range(len(self._members)) if tag is _EVERYONE else self._wanting.get(tag)
            if not rows:
                return as_rows([])
            self._active[tag] = as_rows(sorted(set(rows) - self._away))
        return self._active[tag]
