"""One audit job: bring a market's reports up to date, reading only what is new."""

import threading
from datetime import UTC, datetime

import structlog

from classfair.errors import CheckFailed, InputError
from classfair.fairness.audit import audit
from classfair.fairness.tally import Tally
from classfair.schemas.base import quote
from classfair.schemas.report import Report
from classfair.store import reports
from classfair.store.header import Header, read_header
from classfair.store.journal import Journal
from classfair.store.keys import Keys
from classfair.store.server import Server

log = structlog.get_logger()

_BYTES_PER_ID = 170
_BYTES_PER_AGENT = 400


class Reading:
    """One period of one market, as far as it has been read."""

    def __init__(self, server: Server, header: Header, period: int) -> None:
        self.journal = Journal(server, header, period)
        self.tally = Tally(self.journal.intake.roster)

    @property
    def size_bytes(self) -> int:
        intake = self.journal.intake
        own = _BYTES_PER_ID * len(intake.marks) + _BYTES_PER_AGENT * len(intake.roster.members)
        return own + self.tally.size_bytes

    def catch_up(self, header: Header) -> None:
        for event, likes, decision in self.journal.read(header):
            if decision is None or not isinstance(event, dict):
                continue
            try:
                if decision["item"] != event["item"]:
                    raise InputError(f"it should be on item {quote(event['item'])}")
                self.tally.add(likes, decision["shares"])
            except InputError as error:
                raise CheckFailed(f"decision {decision['seq']} is impossible: {error}") from None

    def report(self, header: Header) -> Report:
        journal = self.journal
        return audit(self.tally, journal.opening.settings).model_copy(
            update={
                "market": header.keys.market,
                "period": journal.period,
                "seq": journal.intake.seq,
                "final": journal.period < header.period,
                "audited_at": datetime.now(UTC),
            }
        )


class Audits:
    """Keeps its most recent readings, up to `cache_bytes` in all."""

    def __init__(self, server: Server, cache_bytes: int) -> None:
        self._server = server
        self._cache_bytes = cache_bytes
        self._readings: dict[str, Reading] = {}
        self._lock = threading.Lock()

    def run(self, keys: Keys) -> None:
        """Give each closed period its final audit, then audit the open one."""
        while (header := self._server.perform(read_header(keys))).audit_due:
            report = self._audit(header, header.final_period + 1)
            if report is None or not report.final:
                return

    def keep_only(self, markets: set[str]) -> None:
        with self._lock:
            for market in self._readings.keys() - markets:
                del self._readings[market]

    def _audit(self, header: Header, period: int) -> Report | None:
        market = header.keys.market
        # Out of the cache while in use: an error may leave it half updated.
        with self._lock:
            reading = self._readings.pop(market, None)
        if not (
            reading and reading.journal.period == period and reading.journal.still_holds(header)
        ):
            reading = Reading(self._server, header, period)
        reading.catch_up(header)
        report, journal = reading.report(header), reading.journal
        if not report.final:
            self._remember(market, reading)
        if not reports.save_report(
            self._server, header, report, journal.position, journal.last_entry
        ):
            return None
        if report.violations:
            log.error("floor broken", market=market, period=period, measures=report.violations)
        log.debug("audited", market=market, period=period, seq=report.seq)
        return report

    def _remember(self, market: str, reading: Reading) -> None:
        if reading.size_bytes > self._cache_bytes:
            return
        with self._lock:
            self._readings[market] = reading
            total = sum(each.size_bytes for each in self._readings.values())
            while total > self._cache_bytes:
                total -= self._readings.pop(next(iter(self._readings))).size_bytes
