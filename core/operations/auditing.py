"""Bringing a market's reports and books up to date, reading only what is new."""

import threading
from datetime import UTC, datetime

import structlog

from classfair.books.pages import PageWriter
from classfair.errors import CheckFailed, InputError
from classfair.fairness.period import PeriodAudit
from classfair.fairness.periods import PeriodSums
from classfair.market.results import Decided
from classfair.operations import bookkeeping
from classfair.operations.verifying import PeriodVerifier
from classfair.schemas.report import Audited, Report
from classfair.store.audits import reports
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header, read_header

log = structlog.get_logger()

_BYTES_PER_ID = 170
_BYTES_PER_AGENT = 400
_BYTES_PER_LIFE = 1500


class LiveAudit:
    """One period of one market, as far as it has been read."""

    def __init__(self, server: Server, header: Header, period: int) -> None:
        verifier = self.verifier = PeriodVerifier(server, header, period)
        opening = verifier.opening
        # A market that was loaded in the middle of a span has no reports on its first periods.
        closed = reports.stored_periods(server, header.keys, range(opening.span_start, period))
        self.audit = PeriodAudit(
            verifier.market.roster,
            opening.settings,
            opening,
            market=header.keys.market,
            span=PeriodSums(filter(None, closed)),
        )
        self.pages = PageWriter(period)
        self.violated_at: dict[str, int] = {}
        """What was found so far, even if the report that showed it was never saved."""
        self.once_broken: set[str] = set()
        """The same, with the required floors that have recovered since."""

    @property
    def size_bytes(self) -> int:
        memory, roster = self.verifier.memory, self.verifier.market.roster
        own = _BYTES_PER_ID * len(memory.marks) + _BYTES_PER_AGENT * len(roster.members)
        return own + _BYTES_PER_LIFE * len(memory.lives) + self.audit.size_bytes

    def can_go_on(self, header: Header, period: int) -> bool:
        same = self.verifier.period == period and self.verifier.still_holds(header)
        return same and bookkeeping.can_go_on(header, self.pages)

    def catch_up(self, header: Header) -> None:
        market, audit, pages = self.verifier.market, self.audit, self.pages
        roster = market.roster
        for line in self.verifier.read(header):
            try:
                if line.fault:
                    raise InputError(line.fault)
                if isinstance(result := line.result, Decided):
                    audit.add(result, line.ms)
            except InputError as error:
                raise CheckFailed(f"decision {market.seq} is impossible: {error}") from None
            pages.add(result, line.ms, roster)

    def report(self, header: Header) -> Audited:
        self.audit.opened_ms, final = self.verifier.opened_ms, self.audit.period < header.period
        report, reach = self.audit.report(final=final, closed_ms=self.verifier.ms)
        self.once_broken.update(self.violated_at)
        report = reports.with_violations(report, self.violated_at)
        mended = self.once_broken.intersection(report.floors).difference(report.violations)
        report = report.model_copy(update={"recovered": sorted(mended) or None})
        self.violated_at = dict(report.violated_at or {})
        return Audited(report.model_copy(update={"audited_at": datetime.now(UTC)}), reach)


class Audits:
    """Keeps its most recent live audits, up to `cache_bytes` in all."""

    def __init__(self, server: Server, cache_bytes: int) -> None:
        self._server = server
        self._cache_bytes = cache_bytes
        self._cache: dict[str, LiveAudit] = {}
        self._lock = threading.Lock()

    def run(self, keys: Keys) -> None:
        """Give each closed period its final audit, then audit the open one."""
        while (header := self._server.perform(read_header(keys))).audit_due:
            header = bookkeeping.open_books(self._server, header)
            report = self._audit(header, header.final_period + 1)
            if report is None or not report.final:
                return

    def keep_only(self, markets: set[str]) -> None:
        with self._lock:
            for market in self._cache.keys() - markets:
                del self._cache[market]

    def _audit(self, header: Header, period: int) -> Report | None:
        market = header.keys.market
        # Out of the cache while in use: an error may leave it half updated.
        with self._lock:
            live = self._cache.pop(market, None)
        if not (live and live.can_go_on(header, period)):
            live = LiveAudit(self._server, header, period)
        live.catch_up(header)
        bookkeeping.save(self._server, header, live.verifier, live.pages)
        # Another auditor may have made the last report. If one comes after this, ours is refused.
        last = reports.stored_report(self._server, header.keys, period, flights=False)
        known = (last and last.violated_at) or {}
        live.violated_at = known | {m: at for m, at in live.violated_at.items() if m not in known}
        live.once_broken.update((last and last.recovered) or ())
        audited, verifier = live.report(header), live.verifier
        report = audited.report
        if not report.final:
            self._remember(market, live)
        if not reports.save_report(
            self._server, header, audited, verifier.position, verifier.last_entry
        ):
            return None
        if new := [measure for measure in report.violations if measure not in known]:
            log.error("floor broken", market=market, period=period, seq=report.seq, measures=new)
        log.debug("audited", market=market, period=period, seq=report.seq)
        return report

    def _remember(self, market: str, live: LiveAudit) -> None:
        if live.size_bytes > self._cache_bytes:
            return
        with self._lock:
            self._cache[market] = live
            total = sum(each.size_bytes for each in self._cache.values())
            while total > self._cache_bytes:
                total -= self._cache.pop(next(iter(self._cache))).size_bytes
