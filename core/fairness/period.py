"""Tally, then report: the one way in to the audit."""

from collections.abc import Mapping

import numpy as np

from classfair.fairness.appendix import with_allocated_shares, with_pessimistic_values
from classfair.fairness.audit import audit, broken_floors
from classfair.fairness.periods import PeriodSums
from classfair.fairness.tally import Tally
from classfair.market.roster import Roster
from classfair.matching import find_algorithm, span_of
from classfair.schemas.market import Settings, Snapshot
from classfair.schemas.report import TOLERANCE, Audited, Reach, Report, SpanReport
from classfair.schemas.times import moment


class PeriodAudit:
    """One period's items and decisions so far. Given its `settings`, it is held to their floors.

    `span` holds the closed periods of its span, as far as their reports are at hand. Times are in
    Unix milliseconds, and 0 if unknown.
    """

    def __init__(
        self,
        roster: Roster,
        settings: Settings | None = None,
        opening: Snapshot | None = None,
        *,
        market: str | None = None,
        span: PeriodSums | None = None,
        tolerance: float = TOLERANCE,
    ) -> None:
        self.tally = Tally(roster, tolerance)
        self.period = opening.period if opening else 1
        self.opened_ms = self.first_item_ms = self.last_item_ms = 0
        self._settings = settings
        self._market = market
        self._seq_before = opening.seq if opening else 0
        self._span_start = opening.span_start if opening else 1
        self._span = span or PeriodSums()

    @property
    def items(self) -> int:
        return len(self.tally.kind_of)

    def add(self, likes: list[int], shares: Mapping[str, float], ms: int = 0) -> None:
        """Count one item, or raise `Impossible` having counted nothing."""
        self.tally.add(likes, shares)
        self.last_item_ms = ms
        if len(self.tally.kind_of) == 1:
            self.first_item_ms = ms

    def report(
        self,
        *,
        final: bool = False,
        closed_ms: int = 0,
        allocated: bool = False,
        pessimistic_seconds: float | None = None,
    ) -> Audited:
        """The last two add the measures of the paper's appendix."""
        reach = self._reach()
        report = audit(self.tally, self._settings).model_copy(
            update={
                "market": self._market,
                "period": self.period,
                "seq": self._seq_before + self.items,
                "final": final,
                "opened_at": moment(self.opened_ms),
                "first_item_at": moment(self.first_item_ms),
                "last_item_at": moment(self.last_item_ms),
                "closed_at": moment(closed_ms) if final else None,
                **reach.counts(),
            }
        )
        if allocated:
            report = with_allocated_shares(report, self.tally)
        if pessimistic_seconds is not None:
            report = with_pessimistic_values(report, self.tally, pessimistic_seconds)
        if self._settings and span_of(self._settings) > 1:
            report = self._with_span(Audited(report, reach), self._settings)
        return Audited(report, reach)

    def _with_span(self, audited: Audited, settings: Settings) -> Report:
        report, so_far = audited.report, self._span.plus(audited).report()
        first, floors = self.period - len(self._span), so_far.floors
        if first == self._span_start:
            promised = find_algorithm(settings.algorithm).promise(settings).floors
            floors = {name: floor for name, floor in promised.items() if name in so_far.ratios}
        span = SpanReport(
            periods=(first, self.period), ratios=so_far.ratios, set_by=so_far.set_by, floors=floors
        )
        broken = dict.fromkeys([*report.violations, *broken_floors(span.ratios, floors)])
        return report.model_copy(update={"span": span, "violations": list(broken)})

    def _reach(self) -> Reach:
        liked, served = np.zeros((2, len(self.tally.roster.names)), bool)
        liked[np.frombuffer(b"".join(self.tally.kinds), np.int32)] = True
        served[list(self.tally.load)] = True
        return Reach(
            *(
                int.from_bytes(np.packbits(bits, bitorder="little"), "little")
                for bits in (liked, served)
            )
        )
