"""A replay that also reports."""

from collections.abc import Iterator, Mapping

from classfair.errors import InputError
from classfair.fairness.audit import audit
from classfair.fairness.tally import Tally
from classfair.files.log import LogReader
from classfair.lab.replay import Replay
from classfair.matching import check_weights
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.market import Settings
from classfair.schemas.report import Report, Sample

_SAMPLE_GROWTH = 1.15  # Sampling a period then costs about eight audits of the whole.


class AuditedReplay(Replay):
    """Also reports on each period and, if `sampled`, on points along the way."""

    def __init__(
        self, log: LogReader, instead: Mapping[str, object] | None = None, sampled: bool = False
    ) -> None:
        super().__init__(log, instead)
        self.reports: list[Report] = []
        self.samples: list[Sample] = []
        self.waiting = 0
        self._sampled = sampled

    def run(self, until: int | None = None) -> Iterator[DecisionRecord]:
        """Yield the decisions up to the `seq` `until`. Then the rest of the log is only checked."""
        market, opening = self.market, self._log.opening
        if until is not None and until < opening.seq:
            raise InputError(f"the log starts after decision {opening.seq}")
        tally, settings, period, sample_at = (
            Tally(market.roster),
            market.settings,
            opening.period,
            1,
        )
        for logged in self._log.events() if until != opening.seq else ():
            result = self.apply(logged)
            if isinstance(result, dict) and isinstance(logged.event, dict):
                tally.add(market.roster.likers_of(logged.event), result["shares"])
                yield result
                if result["seq"] == until:
                    break
                if self._sampled and len(tally.kind_of) >= sample_at:
                    self.samples.append(Sample.of(self._report(tally, settings, period)))
                    sample_at = int(sample_at * _SAMPLE_GROWTH) + 1
            elif market.intake.period > period:
                self._conclude(tally, settings, period)
                tally, settings, period, sample_at = (
                    Tally(market.roster),
                    market.settings,
                    period + 1,
                    1,
                )
        if until is not None and market.intake.seq < until:
            self._log.finish()
            raise InputError(f"the log ends at decision {market.intake.seq}, before {until}")
        self.waiting = self._log.finish()
        if tally.kind_of or not self.reports:
            self._conclude(tally, settings, period)

    def _conclude(self, tally: Tally, settings: Settings, period: int) -> None:
        self.reports.append(self._report(tally, settings, period))
        self.samples.append(Sample.of(self.reports[-1]))

    def _report(self, tally: Tally, settings: Settings, period: int) -> Report:
        check_weights(settings.algorithm, tally.roster.weights)
        intake = self.market.intake
        place = {"period": period, "seq": intake.seq, "final": intake.period > period}
        return audit(tally, settings).model_copy(update={"market": self._log.market, **place})
