"""The plain amounts that stand beside a fairness report, from the books."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from classfair.books.query import Query
from classfair.market.ranges import Selection
from classfair.operations.deliveries import Books
from classfair.schemas.numbers import rounded, tidy
from classfair.schemas.report import Report
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import read_header


class Amounts(NamedTuple):
    """What became of some items, as they stand now. Each counts once."""

    by_class: dict[str, float]
    """What each class holds."""
    offered: float
    """The part of that which awaits an answer."""
    unplaced: float
    cancelled: float

    @property
    def placed(self) -> float:
        return _sum(*self.by_class.values())

    @property
    def entered(self) -> float:
        """Without what was cancelled."""
        return _sum(self.placed, self.unplaced)


def amounts_by(books: Books, when: Selection, key: str) -> dict[str | None, Amounts]:
    """For each value of a key, such as each month."""
    by_class = defaultdict[str | None, dict[str, float]](dict)
    by_state = defaultdict[str | None, defaultdict[str, float]](lambda: defaultdict(float))
    for total in books.totals(Query(when), [*filter(None, [key]), "class", "state"]):
        value, class_, state, amount = (
            total.get(key),
            total["class"],
            total["state"],
            total["amount"],
        )
        by_state[value][state] += amount
        if class_ is not None:
            held = amount if state in ("given", "offered", "accepted") else 0
            by_class[value][class_] = _sum(by_class[value].get(class_, 0), held)
    return {
        value: Amounts(by_class[value], *(_sum(own[state]) for state in Amounts._fields[1:]))
        for value, own in by_state.items()
    }


class Figures(NamedTuple):
    """What the books add to a report."""

    market: str
    unit: str | None
    when: Selection
    amounts: Amounts | None
    """Only over days or several periods, whose reports may count an item twice or on other days."""
    late: dict[str | None, float]
    """What the report counts although it was declined or cancelled after its period had closed.
    It is by class, with the largest first, and with None for what had gone to nobody."""
    gaps: list[str]

    def rows(self) -> Iterator[tuple[str, str, float]]:
        """For the report's CSV: each figure with its class."""
        if amounts := self.amounts:
            for name in ("entered", "placed", "offered", "unplaced", "cancelled"):
                yield name, "", getattr(amounts, name)
            yield from (("received", *each) for each in amounts.by_class.items())
        for class_, amount in self.late.items():
            yield "taken_back_late" if class_ else "unplaced_cancelled_late", class_ or "", amount


def read_figures(
    server: Server, keys: Keys, when: Selection, report: Report | None, patience: float = math.inf
) -> Figures:
    header, closed = server.perform(read_header(keys)), None
    if report and header.returns:
        first, last = report.periods or (report.period, report.period)
        closed = Selection((first, last)) if first <= (last := last - (not report.final)) else None
    if not (when or closed):
        return Figures(keys.market, header.unit, when, None, {}, [])
    books = Books(server, keys, patience=patience)
    amounts = amounts_by(books, when, "").get(None, Amounts({}, 0, 0, 0)) if when else None
    totals = books.totals(Query(closed, only_late=True), ["class"]) if closed else []
    late = {t["class"]: t["amount"] for t in sorted(totals, key=lambda total: -total["amount"])}
    return Figures(keys.market, header.unit, when, amounts, late, [*books.gaps, *books.lag])


def _sum(*amounts: float) -> float:
    return tidy(rounded(sum(amounts)))
