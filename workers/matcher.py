"""The matcher: decides the events of every market whose lease it holds."""

import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future, wait
from functools import partial

import structlog

from classfair.operations.deciding import BATCH_EVENTS
from classfair.store.connection.background import in_background
from classfair.store.connection.server import Server
from classfair.store.connection.topology import Address
from classfair.workers import worker_name
from classfair.workers.keeper import LeaseKeeper
from classfair.workers.lane import Lane

log = structlog.get_logger()

STUCK_SECONDS = 60.0
_LOOK_SECONDS = 0.05


class Matcher:
    def __init__(
        self, server: Server, *, only: Sequence[str] = (), batch_size: int = BATCH_EVENTS
    ) -> None:
        self.name = worker_name()
        self.keeper = LeaseKeeper(server, self.name, only, self.stuck)
        self._server = server
        self._batch_size = batch_size
        self._lanes: dict[Address, tuple[Lane, Future[None]]] = {}

    def run(self, stop: threading.Event) -> None:
        """Serve until `stop` is set, then finish the batches and hand the markets over."""
        log.info("matcher started", name=self.name, server=self._server.topology.label)
        with self.keeper:
            while not stop.wait(_LOOK_SECONDS):
                self._open_lanes(stop)
            wait([running for _, running in self._lanes.values()])
        log.info("matcher stopped", name=self.name)

    def stuck(self) -> bool:
        now = time.monotonic()
        return any(now - lane.seen_at > STUCK_SECONDS for lane, _ in list(self._lanes.values()))

    def _open_lanes(self, stop: threading.Event) -> None:
        for node, (_, running) in list(self._lanes.items()):
            if running.done():
                del self._lanes[node]
                running.result()  # A lane outlasts every error that it expects.
        for node in {lease.node for lease in self.keeper.held.values()} - self._lanes.keys():
            lane = Lane(self._server, self.keeper, self.name, node, self._batch_size)
            self._lanes[node] = lane, in_background(partial(lane.run, stop))
