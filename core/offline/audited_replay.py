"""A replay that also reports."""

from collections.abc import Callable, Iterable, Iterator, Mapping

from classfair.errors import InputError
from classfair.log.series import Log
from classfair.market.agents.opening import AgentLike
from classfair.market.results import Decided
from classfair.matching import check_weights
from classfair.offline.audited_market import MarketAudit
from classfair.offline.replay import Replay
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.report import Report, Sample

_SAMPLE_GROWTH = 1.15  # Sampling a period then costs about eight audits of the whole.


class AuditedReplay(Replay):
    """Also reports on each period and, if `sampled`, on points along the way."""

    def __init__(
        self,
        log: Log,
        overrides: Mapping[str, object] | None = None,
        agents: Iterable[AgentLike] | None = None,
        sampled: bool = False,
    ) -> None:
        super().__init__(log, overrides, agents)
        self.audit = MarketAudit(self.market, log.market, log.opened_ms)
        self.reports: list[Report] = []
        self.samples: list[Sample] = []
        self.waiting = 0
        self.logged_settings = [log.opening.settings]
        """The log's own, for each period so far."""
        self._sampled = sampled

    @property
    def periods(self) -> tuple[int, int]:
        """The first and the last that it has reported on."""
        return self.reports[0].period, self.reports[-1].period

    def run(
        self, until: int | None = None, watch: Callable[[Decided], object] = lambda decided: None
    ) -> Iterator[DecisionRecord]:
        """Yield the decisions up to the `seq` `until`. Then the rest of the log is only checked."""
        market, opening = self.market, self._log.opening
        if until is not None and until < opening.seq:
            raise InputError(f"the log starts after decision {opening.seq}")
        audit, sample_at = self.audit, 1
        for number, logged in enumerate(self._log.events() if until != opening.seq else ()):
            if not number:
                audit.open.opened_ms = self._log.opened_ms or logged.ms
            result = self.apply(logged)
            if isinstance(result, Decided):
                audit.open.add(result, logged.ms)
                watch(result)
                yield result.decision
                if until is not None and result.decision["seq"] == until:
                    break
                if self._sampled and audit.open.decisions >= sample_at:
                    self.samples.append(Sample.of(audit.open.report().report))
                    sample_at = int(sample_at * _SAMPLE_GROWTH) + 1
            elif market.period > audit.open.period:
                weights = audit.open.tally.roster.weights
                audit.close(logged.ms)
                self._conclude(audit.closed[-1].report, weights)
                self.logged_settings.append(market.roster.settings)
                sample_at = 1
        if until is not None and market.seq < until:
            self._log.finish()
            raise InputError(f"the log ends at decision {market.seq}, before {until}")
        self.waiting = self._log.finish()
        if audit.open.decisions or not self.reports:
            self._conclude(audit.open.report().report, market.roster.weights)

    def _conclude(self, report: Report, weights: list[float]) -> None:
        # An algorithm that is only being tried may have no guarantee for this period's weights.
        check_weights(report.algorithm or "", weights)
        self.reports.append(report)
        self.samples.append(Sample.of(report))
