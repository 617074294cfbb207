"""The rq queue of audits. It holds nothing that cannot be rebuilt, so it may be on any server."""

import secrets
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from redis import Redis
from rq import Queue, SimpleWorker
from rq.exceptions import StopRequested
from rq.job import Job
from rq.serializers import JSONSerializer
from rq.timeouts import TimerDeathPenalty

from classfair.errors import InputError
from classfair.store.connection.retries import REDIS_ERRORS, our_error
from classfair.store.connection.server import Server
from classfair.store.keys import AUDIT_QUEUE, SLOW_AUDIT_QUEUE, queue_lock

_LOCK_SECONDS = 10
_FAILURE_TTL_SECONDS = 600
_WORKER_TTL_SECONDS = 20  # rq polls for jobs 15 seconds more often than this.


class _Worker(SimpleWorker):
    """Runs jobs in its own thread: forking would lose the cache of what was already read."""

    death_penalty_class = TimerDeathPenalty
    max_connection_wait_time = 2.0
    closed: threading.Event

    def heartbeat(self, *arguments: Any, **options: Any) -> None:
        if self.closed.is_set():  # Nothing else is called between one idle poll and the next.
            raise StopRequested
        super().heartbeat(*arguments, **options)

    def _install_signal_handlers(self) -> None:
        """Signals belong to the main thread."""

    def subscribe(self) -> None:
        """We send no commands to workers, so this one listens for none."""


def time_limit(seconds: int) -> AbstractContextManager[object]:
    """The time-out of a job, for one that runs without the queue."""
    return TimerDeathPenalty(seconds)


class AuditQueue:
    """A queue for the auditors of all markets, or of `only` some. `slow` jobs have their own."""

    def __init__(self, url: str, only: Sequence[str] = (), *, slow: bool = False) -> None:
        self.closed = threading.Event()
        self._server = Server(url, patience=0)
        self._name = "-".join([SLOW_AUDIT_QUEUE if slow else AUDIT_QUEUE, *sorted(only)])
        self._private = bool(only)
        self._workers: dict[int, _Worker] = {}
        """By thread."""
        self._offering = threading.Lock()
        self._queue = Queue(self._name, self._server.topology.client(), serializer=JSONSerializer)

    def check(self) -> None:
        greeting = self._server.call("", "HELLO", 2)  # Unlike INFO, it is open to every user.
        if greeting[greeting.index(b"mode") + 1] == b"cluster":
            raise InputError(
                "rq cannot run on Redis Cluster: name a plain server for the audit queue with "
                "--queue-redis or CLASSFAIR_QUEUE_URL"
            )

    def offer(self, markets: Sequence[str], timeout: int) -> None:
        """Enqueue an audit of each market that has none waiting."""
        client = self._queue.connection
        with self._offering, self._errors(client):
            lock = client.lock(queue_lock(self._name), _LOCK_SECONDS)
            if not lock.acquire(blocking=False):
                # Another auditor is doing just this, or was killed at it while the clock was ahead.
                client.expire(lock.name, _LOCK_SECONDS, lt=True)
                return
            try:
                self._enqueue(markets, timeout)
            finally:
                lock.release()

    def work(self, audit: Callable[[str], None]) -> None:
        """Run jobs in this thread, until the connection fails or the queue is closed."""

        class AuditJob(Job):
            @property
            def func(self) -> Any:
                return audit  # Whatever a job names, this is all that it can run.

        client = self._server.topology.client()  # A worker changes its client's timeout.
        with self._errors(client):
            worker = self._workers[threading.get_ident()] = _Worker(
                self._name,
                connection=client,
                job_class=AuditJob,
                serializer=JSONSerializer,
                worker_ttl=_WORKER_TTL_SECONDS,
                maintenance_interval=60,
            )
            worker.closed = self.closed
            worker.work(logging_level="CRITICAL")
        client.connection_pool.disconnect()

    def sign_off(self) -> None:
        self.closed.set()
        with suppress(*REDIS_ERRORS):
            for worker in list(self._workers.values()):
                worker.register_death()  # type: ignore[no-untyped-call]
            if self._private:
                self._queue.delete()

    def _enqueue(self, markets: Sequence[str], timeout: int) -> None:
        waiting = {job_id.partition("-")[0] for job_id in self._queue.get_job_ids()}
        token = secrets.token_hex(8)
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

    @contextmanager
    def _errors(self, client: Redis) -> Iterator[None]:
        try:
            yield
        except REDIS_ERRORS as error:
            # After a failover the connection may still be open, but to what is now a replica.
            client.connection_pool.disconnect()
            raise our_error(error, self._server.topology) from None
