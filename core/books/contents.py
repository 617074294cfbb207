"""The books' table of contents: which pages a query has to open."""

from collections.abc import Iterable
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from classfair.books.pages import Summary, merged
from classfair.books.query import Query


class Contents:
    def __init__(self, summaries: Iterable[Summary]) -> None:
        self.pages = sorted(summaries, key=lambda each: (each.period, each.number))
        spans = [(*span, n) for n, each in enumerate(self.pages) for span in each.spans]
        self._low, self._high, self._page = np.array(spans, np.int64).reshape(-1, 3).T

    def with_period(self, period: int, summaries: Iterable[Summary]) -> "Contents":
        return Contents([*(each for each in self.pages if each.period != period), *summaries])

    def chosen(self, query: Query, zone: ZoneInfo) -> list[Summary]:
        """The pages that may hold a row which the query asks for."""
        pages = [each for each in self.pages if each.spans]
        if periods := query.when.periods:
            pages = [each for each in pages if periods[0] <= each.period <= periods[1]]
        elif query.when.by_date:
            first, last = query.times(zone)
            pages = [each for each in pages if each.first_at <= last and each.last_at >= first]
            # An item that was offered again has later rows, which have its first date.
            pages = [each for each in self.sharing_items(pages) if each[:2] >= pages[0][:2]]
        return [each for each in pages if each.spans[-1][1] > query.after]

    def sharing_items(self, pages: list[Summary]) -> list[Summary]:
        """These pages, and every other that may mention one of their items, in order."""
        if not (spans := merged([span for each in pages for span in each.spans], near=0)):
            return []
        low, high = np.array(spans, np.int64).T
        nearest = np.searchsorted(high, self._low).clip(max=len(high) - 1)
        overlap = (low[nearest] <= self._high) & (high[nearest] >= self._low)
        return [self.pages[number] for number in np.unique(self._page[overlap]).tolist()]

    def absent_periods(self, before: int) -> list[range]:
        """The runs of periods of which the books know nothing."""
        known = sorted({0, before, *(each.period for each in self.pages if each.period < before)})
        return [range(one + 1, other) for one, other in pairwise(known) if other > one + 1]
