"""A replay that also reports."""

from collections.abc import Iterator, Mapping

from classfair.errors import InputError
from classfair.fairness.period import PeriodAudit
from classfair.files.log import LogReader
from classfair.market.results import Decided
from classfair.matching import check_weights
from classfair.offline.replay import Replay
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.report import Report, Sample

_SAMPLE_GROWTH = 1.15  # Sampling a period then costs about eight audits of the whole.


class AuditedReplay(Replay):
    """Also reports on each period and, if `sampled`, on points along the way."""

    def __init__(
        self, log: LogReader, overrides: Mapping[str, object] | None = None, sampled: bool = False
    ) -> None:
        super().__init__(log, overrides)
        self.reports: list[Report] = []
        self.samples: list[Sample] = []
        self.waiting = 0
        self._sampled = sampled

    def run(self, until: int | None = None) -> Iterator[DecisionRecord]:
        """Yield the decisions up to the `seq` `until`. Then the rest of the log is only checked."""
        market, opening = self.market, self._log.opening
        if until is not None and until < opening.seq:
            raise InputError(f"the log starts after decision {opening.seq}")
        audit, sample_at = self._open_audit(), 1
        for logged in self._log.events() if until != opening.seq else ():
            result = self.apply(logged)
            if isinstance(result, Decided):
                audit.add(result.likes, result.decision["shares"])
                yield result.decision
                if result.decision["seq"] == until:
                    break
                if self._sampled and audit.items >= sample_at:
                    self.samples.append(Sample.of(self._report(audit)))
                    sample_at = int(sample_at * _SAMPLE_GROWTH) + 1
            elif market.intake.period > audit.period:
                self._conclude(audit)
                audit, sample_at = self._open_audit(), 1
        if until is not None and market.intake.seq < until:
            self._log.finish()
            raise InputError(f"the log ends at decision {market.intake.seq}, before {until}")
        self.waiting = self._log.finish()
        if audit.items or not self.reports:
            self._conclude(audit)

    def _open_audit(self) -> PeriodAudit:
        market = self.market
        return PeriodAudit(
            market.roster,
            market.settings,
            market=self._log.market,
            period=market.intake.period,
            seq_before=market.intake.seq,
        )

    def _conclude(self, audit: PeriodAudit) -> None:
        self.reports.append(self._report(audit))
        self.samples.append(Sample.of(self.reports[-1]))

    def _report(self, audit: PeriodAudit) -> Report:
        report = audit.report(final=self.market.intake.period > audit.period)
        # An algorithm that is only being tried may have no guarantee for this period's weights.
        check_weights(report.algorithm or "", audit.tally.roster.weights)
        return report
