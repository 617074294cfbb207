"""One queue of audit jobs, with the threads that run them."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress

from classfair.errors import ClassfairError
from classfair.store.audits import nodes
from classfair.store.audits.queue import AuditQueue, time_limit
from classfair.store.connection.server import Server
from classfair.store.connection.topology import Address
from classfair.workers.errands import Errands
from classfair.workers.problem_log import ProblemLog

_TURN_SECONDS = 1.0
_AVOID_SECONDS = 5.0


class AuditLane:
    """Runs at most `width` jobs at once.

    While the queue cannot take jobs, as on a full server, the lane runs them without it. The claim
    on a market still keeps auditors apart.
    """

    def __init__(
        self, server: Server, queue: AuditQueue, job: Callable[[str], None], width: int
    ) -> None:
        self.queue = queue
        self._server = server
        self._job = job
        self._width = width
        self._places = threading.BoundedSemaphore(width)
        self._problems = ProblemLog("use the audit queue")
        self._lock = threading.Lock()
        self._unqueued: dict[str, int] = {}
        """Markets that the queue did not take, oldest first, with their time-outs."""
        self._helpers = Errands()
        self._node_places: defaultdict[Address, threading.Semaphore] = defaultdict(
            lambda: threading.Semaphore(width - 1)
        )
        self._avoid_until: dict[Address, float] = {}

    def start(self) -> None:
        for _ in range(self._width):
            threading.Thread(target=self._work, daemon=True).start()

    def offer(self, markets: Sequence[str], timeout: int) -> None:
        if not markets:
            return
        try:
            self.queue.offer(markets, timeout)
            with self._lock:
                self._problems.recovered()
        except ClassfairError as error:
            with self._lock:
                self._problems.failed(error)
                self._unqueued |= dict.fromkeys(markets, timeout)
                self._helpers.run(dict.fromkeys(range(self._width), self._work_unqueued))

    def _work(self) -> None:
        while not self.queue.closed.is_set():
            try:
                self.queue.work(self._run)
            except Exception as error:
                if self.queue.closed.is_set():
                    return
                with self._lock:
                    self._problems.failed(error)
            self.queue.closed.wait(0.5)

    def _work_unqueued(self) -> None:
        while not self.queue.closed.is_set():
            with self._lock:
                if not self._unqueued:
                    return
                market = next(iter(self._unqueued))
                timeout = self._unqueued.pop(market)
            with suppress(Exception), time_limit(timeout):  # A job logs and notes its own failure.
                self._run(market)

    def _run(self, market: str) -> None:
        with self._places:
            if len(self._server.topology.masters()) == 1:
                self._job(market)
                return
            for node in nodes.by_node(self._server, [market]):
                self._run_at(node, market)

    def _run_at(self, node: Address, market: str) -> None:
        """A node that freezes must not take every thread with it.

        So the last thread waits a while for one of that node's jobs to end, and no job begins
        unless the node answers. A job that is passed over is offered again by a later survey.
        """
        if self._avoid_until.get(node, 0.0) > time.monotonic():
            return
        with self._lock:
            places = self._node_places[node]
        placed = places.acquire(timeout=_TURN_SECONDS)
        try:
            if nodes.answers(self._server, node):
                self._job(market)
            else:
                self._avoid_until[node] = time.monotonic() + _AVOID_SECONDS
        finally:
            if placed:
                places.release()
