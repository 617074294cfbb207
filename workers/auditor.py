"""The auditor: enqueues an rq job for each market that has changed, and runs such jobs."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import structlog

from classfair.errors import ClassfairError, InputError
from classfair.operations.audit_jobs import AuditJobs
from classfair.store import listing
from classfair.store.audits import nodes
from classfair.store.audits.queue import AuditQueue
from classfair.store.connection.server import Server
from classfair.workers import worker_name
from classfair.workers.audit_lane import AuditLane
from classfair.workers.errands import Errands
from classfair.workers.problem_log import ProblemLog

log = structlog.get_logger()

_QUICK_JOBS = 4
_SLOW_JOBS = 2
_PROLONG_SECONDS = 1.0
_LISTING_SECONDS = 0.2
_ABANDON_SECONDS = 2.0


@dataclass(frozen=True)
class AuditorOptions:
    only: Sequence[str] = ()
    interval: float = 1.0
    timeout: int = 600
    cache_mb: int = 1024
    archive_dir: Path | None = None


class Auditor:
    """Slow jobs have a lane of their own, and whatever asks a node has a thread of its own."""

    def __init__(self, server: Server, queue_url: str, options: AuditorOptions) -> None:
        self.name = worker_name()
        self._server = server
        self._options = options
        self._names = list(options.only)
        self._surveys = Errands()
        self._survey_problems = ProblemLog("survey the markets")
        self._listing_problems = ProblemLog("list the markets")
        self.jobs = AuditJobs(server, self.name, options.cache_mb * 2**20, options.archive_dir)
        self._quick, self._slow = (
            AuditLane(server, AuditQueue(queue_url, options.only, slow=slow), self.jobs.run, width)
            for slow, width in ((False, _QUICK_JOBS), (True, _SLOW_JOBS))
        )

    def run(self, stop: threading.Event) -> None:
        """Serve until `stop` is set. Audits in progress are abandoned, and done again later."""
        log.info("auditor started", name=self.name, server=self._server.topology.label)
        if self._await_queue(stop):
            self._quick.start()
            self._slow.start()
            threading.Thread(target=self._prolong, args=(stop,), daemon=True).start()
            ProblemLog("plan audits").repeat(self._plan, self._options.interval, stop)
            self._quick.queue.sign_off()
            self._slow.queue.sign_off()
            self._for_each_job(Errands(), self.jobs.abandon, _ABANDON_SECONDS)
        log.info("auditor stopped", name=self.name)

    def _plan(self) -> None:
        if not self._options.only:  # While the list's own node is sick, the last list serves.
            relist = partial(self._listing_problems.attempt, self._list)
            self._surveys.run({"list": relist}, _LISTING_SECONDS)
        groups = nodes.by_node(self._server, self._names)
        self._surveys.run({node: partial(self._survey, names) for node, names in groups.items()})

    def _list(self) -> None:
        self._names = listing.read(self._server).names
        self.jobs.keep_only(self._names)

    def _survey(self, names: list[str]) -> None:
        def offer_what_is_due() -> None:
            due = self.jobs.survey(names)
            self._quick.offer(due.quick, self._options.timeout)
            self._slow.offer(due.slow, self._options.timeout)

        self._survey_problems.attempt(offer_what_is_due)

    def _await_queue(self, stop: threading.Event) -> bool:
        problems = ProblemLog("reach the audit queue")
        while not stop.is_set():
            try:
                self._quick.queue.check()
                return True
            except InputError:
                raise
            except ClassfairError as error:
                problems.failed(error)
                stop.wait(0.5)
        return False

    def _prolong(self, stop: threading.Event) -> None:
        errands = Errands()
        while not stop.wait(_PROLONG_SECONDS):
            self._for_each_job(errands, self.jobs.prolong)

    def _for_each_job(self, errands: Errands, task: Callable[[str], None], wait: float = 0) -> None:
        errands.run({market: partial(task, market) for market in self.jobs.running}, wait)
