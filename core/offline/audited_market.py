"""The reports on a market in memory, period after period."""

from classfair.errors import NotFound
from classfair.fairness.period import PeriodAudit
from classfair.fairness.periods import PeriodSums
from classfair.market.market import Market
from classfair.market.ranges import check_range
from classfair.market.results import Decided
from classfair.schemas.report import Audited, Report


class MarketAudit:
    """Is told of each decision and each close, once the market has made it."""

    def __init__(self, market: Market, name: str | None = None, opened_ms: int = 0) -> None:
        self.closed: list[Audited] = []
        self._market = market
        self._name = name
        self._span = PeriodSums()
        self._open(opened_ms)

    def add(self, decided: Decided, ms: int = 0) -> None:
        self.open.add(decided, ms)

    def close(self, ms: int = 0) -> None:
        self.closed.append(self.open.report(final=True, closed_ms=ms))
        if self._market.opening.span_start == self._market.opening.period:
            self._span = PeriodSums()
        else:
            self._span.add(self.closed[-1])
        self._open(ms)

    def over(self, first: int, last: int) -> Report:
        oldest, newest = self.open.period - len(self.closed), self.open.period
        check_range(first, last)
        if first < oldest or last > newest:
            raise NotFound(f"there are periods {oldest} to {newest}, and not {first} to {last}")
        periods = self.closed[first - oldest : last - oldest + 1]
        return PeriodSums([*periods, self.open.report()] if last == newest else periods).report()

    def _open(self, ms: int) -> None:
        market = self._market
        self.open = PeriodAudit(
            market.roster, market.settings, market.opening, market=self._name, span=self._span
        )
        self.open.opened_ms = ms
