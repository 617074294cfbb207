"""Tally, then report: the one way in to the audit."""

import numpy as np

from classfair.fairness.allocation import spread_out
from classfair.fairness.appendix import with_allocated_shares, with_pessimistic_values
from classfair.fairness.audit import audit, broken_floors
from classfair.fairness.counting import Counting
from classfair.fairness.goals import Goals
from classfair.fairness.periods import PeriodSums
from classfair.fairness.tally import Tally
from classfair.market.agents.roster import Roster
from classfair.market.results import Decided
from classfair.matching import find_algorithm, span_of
from classfair.schemas.market import OBSERVE, Settings, Snapshot
from classfair.schemas.report import TOLERANCE, Audited, Reach, Report, SpanReport
from classfair.schemas.times import moment

_BYTES_PER_REVISED = 800


class PeriodAudit:
    """One period's items and decisions so far. Given its `settings`, it is held to their floors.

    Without settings, `whole` says whether items with sizes were given whole, and a `lenient` audit
    counts as that of an observed market does.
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
        whole: bool = False,
        lenient: bool = False,
    ) -> None:
        observed = settings.algorithm == OBSERVE if settings else lenient
        whole = observed or (find_algorithm(settings.algorithm).whole if settings else whole)
        must_fit = whole and bool(roster.settings.unit)
        self._counting = Counting(Tally(roster, tolerance, must_fit, observed), whole)
        self._if_split = None
        """Sizes count differently once any item is split, and an observed market cannot know
        beforehand. So until then, it counts in both ways."""
        if observed and must_fit:
            self._if_split = Counting(Tally(roster, tolerance, False, observed), False)
        self.period = opening.period if opening else 1
        self._goals = None if roster.flights is None else Goals(roster, self.period)
        self.opened_ms = self.first_item_ms = self.last_item_ms = 0
        self._settings = settings
        self._market = market
        self._seq_before = opening.seq if opening else 0
        self._span_start = opening.span_start if opening else 1
        self._mean_weight = (opening and opening.mean_weight) or 1.0
        self._span = span or PeriodSums()

    @property
    def decisions(self) -> int:
        return len(self._counting.tally.starts)

    @property
    def tally(self) -> Tally:
        return self._counting.tally

    @property
    def size_bytes(self) -> int:
        """Roughly the memory that this takes."""
        one = self.tally.size_bytes + _BYTES_PER_REVISED * len(self._counting.holdings)
        return one if self._if_split is None else 2 * one

    def add(self, decided: Decided, ms: int = 0) -> None:
        """Count one decision, or raise `Impossible`."""
        self._counting.add(decided)
        if self._if_split is not None:
            self._if_split.add(decided)
            if not self._if_split.tally.whole:
                self._counting, self._if_split = self._if_split, None
        if self._goals is not None:
            self._goals.add(decided)
        self.last_item_ms = ms
        if len(self._counting.tally.starts) == 1:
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
        report = audit(self.tally, self._settings, self._mean_weight).model_copy(
            update={
                "market": self._market,
                "period": self.period,
                "seq": self._seq_before + self.decisions,
                "final": final,
                "opened_at": moment(self.opened_ms),
                "first_item_at": moment(self.first_item_ms),
                "last_item_at": moment(self.last_item_ms),
                "closed_at": moment(closed_ms) if final else None,
                **reach.counts(),
            }
        )
        if self._goals is not None:
            ms = closed_ms or self.last_item_ms or self.opened_ms
            report = report.model_copy(update=self._goals.fields(ms))
        if allocated:
            report = with_allocated_shares(report, self.tally)
        if pessimistic_seconds is not None:
            report = with_pessimistic_values(report, self.tally, pessimistic_seconds)
        if self._settings and span_of(self._settings) > 1:
            report = self._with_span(Audited(report, reach), self._settings)
        return Audited(report, reach)

    def _with_span(self, audited: Audited, settings: Settings) -> Report:
        report, first = audited.report, self.period - len(self._span)
        begun = SpanReport(periods=(first, self.period), ratios={})  # Its leeway counts once.
        sums = self._span.plus(audited._replace(report=report.model_copy(update={"span": begun})))
        so_far = sums.report()
        floors = so_far.floors
        if first == self._span_start:
            promised = find_algorithm(settings.algorithm).promise(settings).floors
            floors = {name: floor for name, floor in promised.items() if name in so_far.ratios}
        span = SpanReport(
            periods=(first, self.period),
            ratios=so_far.ratios,
            credited_ratios=so_far.credited_ratios,
            set_by=so_far.set_by,
            floors=floors,
        )
        broken = dict.fromkeys([*report.violations, *broken_floors(so_far, floors)])
        return report.model_copy(update={"span": span, "violations": list(broken)})

    def _reach(self) -> Reach:
        tally, kinds = self.tally, self.tally.kinds
        liked, served = np.zeros((2, len(tally.roster.names)), bool)
        if not tally.loads.only_grew:
            left = np.array(tally.kind_of)[spread_out(tally.sizes, len(tally.kind_of), 1.0) > 0]
            kinds = [kinds[kind] for kind in np.unique(left).tolist()]
        liked[np.frombuffer(b"".join(kinds), np.int32)] = True
        served[[agent for agent, load in tally.loads.held.items() if load]] = True
        return Reach(
            *(
                int.from_bytes(np.packbits(bits, bitorder="little"), "little")
                for bits in (liked, served)
            )
        )
