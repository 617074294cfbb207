"""Keeps a matcher's fair share of the leases, from a thread of its own."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

import structlog

from classfair.errors import ClassfairError, ServerUnavailable
from classfair.operations.scheduling import close_if_due
from classfair.store import listing
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from classfair.store.state import leases
from classfair.store.state.leases import Lease
from classfair.workers.problem_log import ProblemLog

log = structlog.get_logger()

TICK_SECONDS = 0.2
RENEW_SECONDS = 0.9
STUCK_SECONDS = 60.0


class LeaseKeeper:
    """A long batch or load cannot make a lease lapse, but a matcher that is stuck loses them all.

    With `only`, it claims just those markets, and takes no part in sharing out the rest.
    """

    def __init__(self, server: Server, holder: str, only: Sequence[str] = ()) -> None:
        self._server = server
        self._holder = holder
        self._only = list(only)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="leases", daemon=True)
        self._renewed_at = 0.0
        self._unreachable = ProblemLog("claim a market")
        self.held: dict[str, Lease] = {}
        """Replaced whole when it changes, so that the matcher can read it without a lock."""
        self.matcher_seen_at = time.monotonic()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join()
        leases.release(self._server, self._holder, self.held)
        leases.sign_off(self._server, self._holder)

    @property
    def stuck(self) -> bool:
        return time.monotonic() - self.matcher_seen_at > STUCK_SECONDS

    def _run(self) -> None:
        problems = ProblemLog("share out the markets")
        while not self._stop.is_set():
            try:
                if not self.stuck:
                    self._renew()
                    self._balance()
                problems.recovered()
            except Exception as error:
                problems.failed(error)
            self._stop.wait(TICK_SECONDS)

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
        matchers = leases.heartbeat(self._server, self._holder)
        names = listing.names(self._server)
        each, extra = divmod(len(names), len(matchers))
        return names, each + (matchers.index(self._holder) < extra)

    def _claim(self, names: list[str], most: int | None = None) -> None:
        answers = leases.claim(self._server, self._holder, names)
        if away := [name for name in names if name not in answers]:
            self._unreachable.failed(ServerUnavailable("its server did not answer"), market=away[0])
        if any(answers.values()) or answers.keys() & self.held.keys():
            merged = {**self.held, **answers}
            self._keep({name: lease for name, lease in merged.items() if lease}, most)
        for name, lease in answers.items():
            with suppress(ClassfairError):  # It stays due, and is tried at the next renewal.
                if lease and lease.close_due and close_if_due(self._server, keys_of(name)):
                    log.info("scheduled close", market=name)

    def _keep(self, held: dict[str, Lease], most: int | None) -> None:
        self.held = dict(list(held.items())[:most])
        leases.release(self._server, self._holder, held.keys() - self.held.keys())
