"""The rq queue of audits. It holds nothing that cannot be rebuilt, so it may be on any server."""

import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from rq import Queue, SimpleWorker
from rq.job import Job
from rq.serializers import JSONSerializer
from rq.timeouts import TimerDeathPenalty

from classfair.errors import InputError
from classfair.store import lua
from classfair.store.connection.retries import REDIS_ERRORS, our_error
from classfair.store.connection.server import Server
from classfair.store.keys import AUDIT_QUEUE, queue_lock

_LOCK_MS = 10_000
_FAILURE_TTL_SECONDS = 600
_WORKER_TTL_SECONDS = 20  # rq polls for jobs 15 seconds more often than this.


class _Worker(SimpleWorker):
    """Runs jobs in its own thread: forking would lose the cache of what was already read."""

    death_penalty_class = TimerDeathPenalty
    max_connection_wait_time = 2.0

    def _install_signal_handlers(self) -> None:
        """Signals belong to the main thread."""

    def subscribe(self) -> None:
        """We send no commands to workers, so this one listens for none."""


class AuditQueue:
    """A queue for the auditors of all markets, or of `only` some."""

    def __init__(self, url: str, only: Sequence[str] = ()) -> None:
        self._server = Server(url, patience=0)
        self._name = "-".join([AUDIT_QUEUE, *sorted(only)])
        self._private = bool(only)
        self._worker: _Worker | None = None
        self._queue = Queue(self._name, self._server.topology.client(), serializer=JSONSerializer)

    def check(self) -> None:
        if b"cluster_enabled:1" in self._server.call("", "INFO", "cluster"):
            raise InputError(
                "rq cannot run on Redis Cluster: name a plain server for the audit queue with "
                "--queue-redis or CLASSFAIR_QUEUE_URL"
            )

    def offer(self, markets: Sequence[str], timeout: int) -> None:
        """Enqueue an audit of each market that has none waiting."""
        lock, token = queue_lock(self._name), secrets.token_hex(8)
        if not markets or not self._server.call(lock, "SET", lock, token, "NX", "PX", _LOCK_MS):
            return  # Another auditor is doing just this.
        with self._errors():
            waiting = {job_id.partition("-")[0] for job_id in self._queue.get_job_ids()}
            jobs = [
                Queue.prepare_data(
                    "classfair.audit",
                    args=(market,),
                    job_id=f"{market.encode().hex()}-{token}",
                    timeout=timeout,
                    result_ttl=0,
                    failure_ttl=_FAILURE_TTL_SECONDS,
                )
                for market in markets
                if market.encode().hex() not in waiting
            ]
            self._queue.enqueue_many(jobs)
        self._server.call(lock, *lua.RELEASE([lock], token))

    def work(self, audit: Callable[[str], None]) -> None:
        """Run jobs until the connection fails."""

        class AuditJob(Job):
            @property
            def func(self) -> Any:
                return audit  # Whatever a job names, this is all that it can run.

        with self._errors():
            self._worker = _Worker(
                self._name,
                connection=self._server.topology.client(),  # A worker changes its client's timeout.
                job_class=AuditJob,
                serializer=JSONSerializer,
                worker_ttl=_WORKER_TTL_SECONDS,
                maintenance_interval=60,
            )
            self._worker.work(logging_level="CRITICAL")

    def sign_off(self) -> None:
        with suppress(*REDIS_ERRORS):
            if self._worker:
                self._worker.register_death()  # type: ignore[no-untyped-call]
            if self._private:
                self._queue.delete()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except REDIS_ERRORS as error:
            raise our_error(error, self._server.topology) from None
