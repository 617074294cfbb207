"""Tally, then report: the one way in to the audit."""

from collections.abc import Mapping

from classfair.fairness.appendix import with_allocated_shares, with_pessimistic_values
from classfair.fairness.audit import audit
from classfair.fairness.tally import Tally
from classfair.market.roster import Roster
from classfair.schemas.market import Settings
from classfair.schemas.report import TOLERANCE, Report


class PeriodAudit:
    """One period's items and decisions so far. Given its `settings`, it is held to their floors."""

    def __init__(
        self,
        roster: Roster,
        settings: Settings | None = None,
        *,
        market: str | None = None,
        period: int = 1,
        seq_before: int = 0,
        tolerance: float = TOLERANCE,
    ) -> None:
        self.tally = Tally(roster, tolerance)
        self.period = period
        self._settings = settings
        self._market = market
        self._seq_before = seq_before

    @property
    def items(self) -> int:
        return len(self.tally.kind_of)

    def add(self, likes: list[int], shares: Mapping[str, float]) -> None:
        """Count one item, or raise `Impossible` having counted nothing."""
        self.tally.add(likes, shares)

    def report(
        self,
        *,
        final: bool = False,
        allocated: bool = False,
        pessimistic_seconds: float | None = None,
    ) -> Report:
        """The last two add the measures of the paper's appendix."""
        report = audit(self.tally, self._settings).model_copy(
            update={
                "market": self._market,
                "period": self.period,
                "seq": self._seq_before + self.items,
                "final": final,
            }
        )
        if allocated:
            report = with_allocated_shares(report, self.tally)
        if pessimistic_seconds is not None:
            report = with_pessimistic_values(report, self.tally, pessimistic_seconds)
        return report
