"""The auditor: enqueues an rq job for each market that has changed, and runs such jobs."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import structlog

from classfair import retention
from classfair.errors import ClassfairError, InputError, NotFound, ServerUnavailable
from classfair.store import dropping, markets, reports
from classfair.store.header import Header, read_header
from classfair.store.keys import Keys, keys_of
from classfair.store.policy import close_if_due
from classfair.store.queue import AuditQueue
from classfair.store.server import Server
from classfair.workers import worker_name
from classfair.workers.audits import Audits
from classfair.workers.trouble import Trouble

log = structlog.get_logger()

_PROLONG_SECONDS = 1.0
_HOLD_SECONDS = 10.0


@dataclass(frozen=True)
class AuditorOptions:
    only: Sequence[str] = ()
    interval: float = 1.0
    timeout: int = 600
    cache_mb: int = 1024
    archive_dir: Path | None = None


class Auditor:
    def __init__(self, server: Server, queue_url: str, options: AuditorOptions) -> None:
        self.name = worker_name()
        self._server = server
        self._options = options
        self._queue = AuditQueue(queue_url, options.only)
        self._audits = Audits(server, options.cache_mb * 2**20)
        self._held_until: dict[str, float] = {}
        self._running: Keys | None = None

    def run(self, stop: threading.Event) -> None:
        """Serve until `stop` is set. An audit in progress is abandoned, and done again later."""
        log.info("auditor started", name=self.name, server=self._server.topology.label)
        if self._await_queue(stop):
            for task in (self._work, self._prolong):
                threading.Thread(target=task, args=(stop,), daemon=True).start()
            trouble = Trouble("plan audits")
            while not stop.is_set():
                try:
                    self._plan()
                    trouble.over()
                except Exception as error:
                    trouble.met(error)
                stop.wait(self._options.interval)
            with suppress(ClassfairError):
                if keys := self._running:
                    reports.end_audit(self._server, keys, self.name)
            self._queue.sign_off()
        log.info("auditor stopped", name=self.name)

    def audit(self, market: str) -> None:
        """The job."""
        keys = keys_of(market)
        header = self._server.perform(read_header(keys))
        if not self._wanted(header) or not reports.begin_audit(self._server, header, self.name):
            return
        self._running = keys
        try:
            self._audits.run(keys)
            reports.note_audit(self._server, header)
            self._retain(keys)
        except (NotFound, ServerUnavailable) as error:
            log.info("audit interrupted", market=market, reason=str(error))
        except Exception as error:
            # The market stays marked as being audited, which spaces out the retries.
            reason = str(error) if isinstance(error, ClassfairError) else repr(error)
            log.error("audit failed", market=market, error=reason)
            reports.note_audit(self._server, header, reason)
            raise
        finally:
            self._running = None
        reports.end_audit(self._server, keys, self.name)

    def _wanted(self, header: Header) -> bool:
        return header.audit_due or bool(header.audit_error) or self._retention_due(header)

    def _retention_due(self, header: Header) -> bool:
        held = self._held_until.get(header.keys.market, 0.0) > time.monotonic()
        return header.over_kept and not held and not header.text("loading")

    def _retain(self, keys: Keys) -> None:
        header = self._server.perform(read_header(keys))
        if not self._retention_due(header):
            return
        self._held_until.pop(keys.market, None)
        try:
            if (folder := self._options.archive_dir) is None:
                raise InputError("the auditor has no --archive-dir")
            for path in retention.archive(self._server, keys, folder, header.number("keep")):
                log.info("period archived", market=keys.market, path=str(path))
        except ClassfairError as error:
            if str(error) != header.text("retention_hold"):
                log.warning("period not dropped", market=keys.market, reason=str(error))
            dropping.note_hold(self._server, header, str(error))
            self._held_until[keys.market] = time.monotonic() + _HOLD_SECONDS

    def _plan(self) -> None:
        names = list(self._options.only) or markets.names(self._server)
        standings, _ = markets.survey(self._server, names)
        self._audits.keep_only(set(names))
        due = [s.header.keys.market for s in standings if self._wanted(s.header) and not s.auditing]
        self._queue.offer(due, self._options.timeout)
        for standing in standings:
            # Matchers do this too. Doing it here keeps a period's end in place while none runs.
            if standing.close_due:
                close_if_due(self._server, standing.header.keys)

    def _await_queue(self, stop: threading.Event) -> bool:
        trouble = Trouble("reach the audit queue")
        while not stop.is_set():
            try:
                self._queue.check()
                return True
            except InputError:
                raise
            except ClassfairError as error:
                trouble.met(error)
                stop.wait(0.5)
        return False

    def _work(self, stop: threading.Event) -> None:
        trouble = Trouble("take audit jobs")
        while not stop.is_set():
            try:
                self._queue.work(self.audit)
            except Exception as error:
                trouble.met(error)
            stop.wait(0.5)

    def _prolong(self, stop: threading.Event) -> None:
        while not stop.wait(_PROLONG_SECONDS):
            with suppress(ClassfairError):
                if keys := self._running:
                    reports.prolong_audit(self._server, keys)
