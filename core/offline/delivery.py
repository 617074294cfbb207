"""Delivery against goal, and the fill: the figures by which runs with flights are compared."""

from collections import defaultdict

from classfair.market.results import Decided
from classfair.schemas.comparison import Delivery
from classfair.schemas.report import Fill, Report


class Received:
    """What a run gave, so that one without flights can be measured against another's goals.

    Agents' amounts count up to the period `last`, and the fill from `first` on as well.
    """

    def __init__(self, first: int = 1, last: int = 2**31) -> None:
        self._first, self._last = first, last
        self._amounts = defaultdict[str, float](float)
        self._entered = self._placed = 0.0
        self._items = set[str]()

    def add(self, decided: Decided) -> None:
        new, old = decided.decision, decided.back and decided.back.before.decision
        if "history" in new or new["period"] > self._last:
            return
        if not old and new["period"] >= self._first:
            self._items.add(new["item"])
            self._entered += new.get("size", 1)
        for sign, decision in [(1, new), (-1, old)] if old else [(1, new)]:
            for agent, share in decision["shares"].items():
                self._amounts[agent] += (amount := sign * share * decision.get("size", 1))
                self._placed += amount * (new["item"] in self._items)

    def filled_in(self, own: Report, other: Report) -> Report:
        """This run's `own` report, with a fill and, if it has none, the flights of the `other`."""
        flights = own.flights
        if flights is None:
            flights = {
                agent: each.model_copy(update={"delivered": max(self._amounts[agent], 0.0)})
                for agent, each in (other.flights or {}).items()
            }
        unplaced = max(self._entered - self._placed, 0.0)
        fill = own.fill or Fill(to_others=self._placed, to_nobody=unplaced)
        return own.model_copy(update={"flights": flights, "fill": fill})


def delivery_in(report: Report) -> Delivery:
    return Delivery.of((report.flights or {}).values(), report.fill)
