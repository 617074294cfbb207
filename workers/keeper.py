"""Keeps a matcher's fair share of the leases, from a thread of its own."""

import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Self

import structlog

from classfair.errors import ServerUnavailable
from classfair.operations.finding import MarketFinder
from classfair.store.connection.server import Server
from classfair.store.state import leases
from classfair.store.state.leases import Lease
from classfair.workers.problem_log import ProblemLog

log = structlog.get_logger()

TICK_SECONDS = 0.2
RENEW_SECONDS = 0.9
SEARCH_SECONDS = 1.0


class LeaseKeeper:
    """A long batch or load cannot make a lease lapse, but a matcher that is stuck loses them all.

    With `only`, it claims just those markets, and takes no part in sharing out the rest.
    """

    def __init__(
        self, server: Server, holder: str, only: Sequence[str], stuck: Callable[[], bool]
    ) -> None:
        self._server = server
        self._holder = holder
        self._only = list(only)
        self._stuck = stuck
        self._finder = MarketFinder(server)
        self._stop = threading.Event()
        self._threads = [self._thread("share out the markets", self._tick, TICK_SECONDS)]
        if not only:
            what = "look for markets that are not listed"
            self._threads.append(self._thread(what, self._search, SEARCH_SECONDS))
        self._renewed_at = 0.0
        self._unreachable = ProblemLog("claim a market")
        self._unlisted = ProblemLog("read the lists of markets and matchers")
        self.held: dict[str, Lease] = {}
        """Replaced whole when it changes, so that the matcher can read it without a lock."""

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._threads[0].join()
        leases.release(self._server, self._holder, self.held)
        leases.sign_off(self._server, self._holder)

    def _thread(self, what: str, task: Callable[[], None], pause: float) -> threading.Thread:
        repeat = ProblemLog(what).repeat
        return threading.Thread(target=repeat, args=(task, pause, self._stop), daemon=True)

    def _tick(self) -> None:
        if not self._stuck():
            self._renew()
            self._balance()

    def _renew(self) -> None:
        if time.monotonic() - self._renewed_at >= RENEW_SECONDS:
            self._renewed_at = time.monotonic()
            self._claim(list(self.held))

    def _balance(self) -> None:
        names, quota = (self._only, len(self._only)) if self._only else self._fair_share()
        if len(self.held) < quota:
            self._claim([name for name in names if name not in self.held], most=quota)
        elif len(self.held) > quota:
            self._keep(self.held, quota)

    def _fair_share(self) -> tuple[list[str], int]:
        """While the lists' node of a cluster is sick, every market that is free is taken."""
        try:
            names = self._finder.listed()
            peers = leases.heartbeat(self._server, self._holder)
        except ServerUnavailable as error:
            if self._server.topology.kind != "cluster":
                raise
            self._unlisted.failed(error)
            return self._finder.known(), sys.maxsize
        self._unlisted.recovered()
        each, extra = divmod(len(names), len(peers))
        return names, each + (peers.index(self._holder) < extra)

    def _claim(self, names: list[str], most: int | None = None) -> None:
        answers = leases.claim(self._server, self._holder, names)
        if away := [name for name in names if name not in answers]:
            error = ServerUnavailable("its server did not answer, or is a replica")
            self._unreachable.failed(error, market=away[0])
        if any(answers.values()) or answers.keys() & self.held.keys():
            merged = {**self.held, **answers}
            self._keep({name: lease for name, lease in merged.items() if lease}, most)

    def _keep(self, held: dict[str, Lease], most: int | None) -> None:
        self.held = dict(list(held.items())[:most])
        leases.release(self._server, self._holder, held.keys() - self.held.keys())

    def _search(self) -> None:
        for market in self._finder.search():
            log.warning("market was not listed, and now is", market=market)
