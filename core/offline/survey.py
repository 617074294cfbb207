"""How well a roster's rules fit some items, before anything is decided."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import accumulate

from classfair.market.agents.opening import new_member
from classfair.market.items.lots import lot_of
from classfair.market.liking.index import RuleIndex
from classfair.market.liking.passing_over import excepted_classes
from classfair.market.liking.row_sets import bits_of, rows_in
from classfair.matching.ledger import as_rows
from classfair.schemas.arrival import ItemRecord, as_arrivals
from classfair.schemas.market import Agent, Settings
from classfair.schemas.profile import zoned
from classfair.schemas.rules import Rule


class Survey:
    def __init__(
        self, agents: Iterable[Agent], items: Iterable[ItemRecord], settings: Settings
    ) -> None:
        self._settings = settings
        self._members = [new_member(zoned(agent, "UTC"), settings.flights) for agent in agents]
        self.likers = Counter[int]()
        """How many items have each number of likers."""
        self.too_large: list[str] = []
        """The items that are larger than the capacity of every agent that likes them. With
        stops, those of which even one crate is."""
        self._idle = set(range(len(self._members)))
        holders = defaultdict[str, list[int]](list)
        for row, member in enumerate(self._members):
            for rule in member.rules:
                holders[rule.header].append(row)
        self._unmet = {header: bits_of(rows) for header, rows in holders.items()}
        self._look_at(items)

    @property
    def typical(self) -> int:
        """The median number of likers."""
        counts = sorted(self.likers)
        seen = zip(counts, accumulate(map(self.likers.__getitem__, counts)), strict=True)
        return next(count for count, items in seen if 2 * items >= self.likers.total())

    def idle(self) -> list[str]:
        """The agents that like no item."""
        return [self._members[row].agent for row in sorted(self._idle)]

    def unmet(self) -> Iterator[tuple[str, Rule]]:
        """Each rule that no item passes, with its agent."""
        for header, bits in self._unmet.items():
            for member in map(self._members.__getitem__, rows_in(bits)):
                yield from ((member.agent, rule) for rule in member.rules if rule.header == header)

    def at_odds(self) -> Iterator[tuple[str, Rule, Rule]]:
        """Each pair of an agent's rules that no item could ever pass together."""
        for member in self._members:
            own = {(rule.kind, rule.name): rule for rule in member.rules}
            for (kind, name), rule in own.items():
                if kind == "min" and (most := own.get(("max", name))) and most.value < rule.value:
                    yield member.agent, rule, most
                never = own.get(("never", name)) if kind == "only" else None
                if never and set(rule.value) <= set(never.value):
                    yield member.agent, rule, never

    def _look_at(self, items: Iterable[ItemRecord]) -> None:
        index = RuleIndex(self._members)
        rows = {member.agent: row for row, member in enumerate(self._members)}
        for (arrival,) in (as_arrivals([item]) for item in items):
            named, excepted = (
                [rows[a] for a in each or ()] for each in (arrival.likes, arrival.except_)
            )
            likes = index.likers(arrival, named, excepted, self._settings.match == "all")
            if classes := excepted_classes(arrival):
                likes = as_rows([row for row in likes if self._members[row].class_ not in classes])
            self.likers[len(likes)] += 1
            if self._idle:
                self._idle.difference_update(likes)
            least = float(arrival.size or 0)
            if least and self._settings.stops:
                least = min(least, lot_of(self._settings, arrival, least, None).crate)
            if least and likes and all(self._members[row].capacity < least for row in likes):
                self.too_large.append(arrival.item)
            for header, bits in self._unmet.items():
                if bits:
                    self._unmet[header] ^= index.passing(header, bits, arrival.attributes or {})
