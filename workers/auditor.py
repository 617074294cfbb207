"""The auditor: enqueues an rq job for each market that has changed, and runs such jobs."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import structlog

from classfair.errors import ClassfairError, InputError
from classfair.operations.audit_jobs import AuditJobs
from classfair.store.audits.queue import AuditQueue
from classfair.store.connection.server import Server
from classfair.workers import worker_name
from classfair.workers.problem_log import ProblemLog

log = structlog.get_logger()

_PROLONG_SECONDS = 1.0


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
        self.jobs = AuditJobs(server, self.name, options.cache_mb * 2**20, options.archive_dir)

    def run(self, stop: threading.Event) -> None:
        """Serve until `stop` is set. An audit in progress is abandoned, and done again later."""
        log.info("auditor started", name=self.name, server=self._server.topology.label)
        if self._await_queue(stop):
            for task in (self._work, self._prolong):
                threading.Thread(target=task, args=(stop,), daemon=True).start()
            problems = ProblemLog("plan audits")
            while not stop.is_set():
                try:
                    self._queue.offer(self.jobs.survey(self._options.only), self._options.timeout)
                    problems.recovered()
                except Exception as error:
                    problems.failed(error)
                stop.wait(self._options.interval)
            self.jobs.abandon()
            self._queue.sign_off()
        log.info("auditor stopped", name=self.name)

    def _await_queue(self, stop: threading.Event) -> bool:
        problems = ProblemLog("reach the audit queue")
        while not stop.is_set():
            try:
                self._queue.check()
                return True
            except InputError:
                raise
            except ClassfairError as error:
                problems.failed(error)
                stop.wait(0.5)
        return False

    def _work(self, stop: threading.Event) -> None:
        problems = ProblemLog("take audit jobs")
        while not stop.is_set():
            try:
                self._queue.work(self.jobs.run)
            except Exception as error:
                problems.failed(error)
            stop.wait(0.5)

    def _prolong(self, stop: threading.Event) -> None:
        while not stop.wait(_PROLONG_SECONDS):
            self.jobs.prolong()
