"""A matcher's loop over its markets on one node."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field

import structlog

from classfair.errors import ClassfairError
from classfair.operations.deciding import CommitRefused, MarketWriter
from classfair.operations.scheduling import add_overdue, is_due
from classfair.store.connection.retries import Backoff
from classfair.store.connection.server import Server
from classfair.store.connection.topology import Address
from classfair.store.keys import keys_of
from classfair.store.state.leases import Lease
from classfair.store.streams.watching import watch
from classfair.workers.keeper import LeaseKeeper
from classfair.workers.problem_log import ProblemLog

log = structlog.get_logger()

WAIT_SECONDS = 0.1
_LONG_WAIT_SECONDS = 0.5
_WAIT_PER_MARKET = 0.0005  # A wait names every idle market, so with many it is begun less often.
_LOOK_EVERY = 50  # While some markets are busy, looking at the idle ones gets 1/50 of the time,
_LOOK_SECONDS = 0.25  # but happens at least this often.


@dataclass
class _Retry:
    """A market that is ours but not in memory."""

    at: float = 0.0
    backoff: Backoff = field(default_factory=Backoff)
    problems: ProblemLog = field(default_factory=lambda: ProblemLog("serve a market"))


class Lane:
    """Each node has a thread of its own, so that a sick one holds up only the markets on it."""

    def __init__(
        self, server: Server, keeper: LeaseKeeper, holder: str, node: Address, batch_size: int
    ) -> None:
        self.seen_at = time.monotonic()
        self._server = server
        self._keeper = keeper
        self._holder = holder
        self._node = node
        self._batch_size = batch_size
        self._next_look = 0.0
        self._all_leases: dict[str, Lease] = {}
        self._leases: dict[str, Lease] = {}
        self._writers: dict[str, MarketWriter] = {}
        self._retries: dict[str, _Retry] = {}

    def run(self, stop: threading.Event) -> None:
        """Serve until `stop` is set, or no market is left on the node."""
        self._follow_leases()
        while self._leases and not stop.is_set():
            self.seen_at = time.monotonic()
            # One batch for each market in turn, so that a busy one cannot starve the others.
            for market in self._wait_for_work(stop):
                if not stop.is_set():
                    self._serve(market)
            self._follow_leases()

    def _follow_leases(self) -> None:
        if self._keeper.held is self._all_leases:
            return
        self._all_leases = self._keeper.held
        held = {m: lease for m, lease in self._all_leases.items() if lease.node == self._node}
        for market in self._leases.keys() - held.keys():
            self._writers.pop(market, None)
            self._retries.pop(market, None)
            log.info("market handed over", market=market)
        for market, lease in held.items():
            writer = self._writers.get(market)
            if writer is None or _outdated(writer, lease):
                self._writers.pop(market, None)
                self._retries.setdefault(market, _Retry())
            if lease is not self._leases.get(market) and is_due(lease.timers):
                with suppress(ClassfairError):  # It stays due, and is tried at the next renewal.
                    self._add_overdue(market)
        self._leases = held

    def _add_overdue(self, market: str) -> None:
        added = add_overdue(self._server, keys_of(market))
        if added.expiries:
            log.debug("offers overdue", market=market, count=added.expiries)
        if added.closes:
            log.info("scheduled close", market=market)

    def _wait_for_work(self, stop: threading.Event) -> list[str]:
        now = time.monotonic()
        ready = [m for m, retry in self._retries.items() if retry.at <= now]
        ready += [m for m, writer in self._writers.items() if writer.behind]
        if ready and now < self._next_look:
            return ready
        idle = {s.keys.events: s for s in self._writers.values() if not s.behind}
        longest = min(max(WAIT_SECONDS, len(idle) * _WAIT_PER_MARKET), _LONG_WAIT_SECONDS)
        seconds = 0.0 if ready else longest
        if not idle:
            stop.wait(seconds / 4)
            return ready
        try:
            woken = watch(self._server, {key: s.last_entry for key, s in idle.items()}, seconds)
        except ClassfairError:
            stop.wait(seconds)  # The keeper reports it. Stale writers show when it next renews.
            return ready
        if ready:
            self._next_look = now + min((time.monotonic() - now) * _LOOK_EVERY, _LOOK_SECONDS)
        for key, peeked in woken.items():
            idle[key].wake(peeked)
        return ready + [idle[key].keys.market for key in woken]

    def _serve(self, market: str) -> None:
        self.seen_at = time.monotonic()
        try:
            writer = self._writers.get(market)
            if writer is None:
                writer = MarketWriter(self._server, market, self._holder, self._batch_size)
            writer.step()
        except Exception as error:
            # Whatever went wrong, the cache may now be ahead of Redis.
            self._writers.pop(market, None)
            retry = self._retries.setdefault(market, _Retry())
            retry.at = time.monotonic() + retry.backoff.next()
            if isinstance(error, CommitRefused):
                log.info("commit refused", market=market, reason=str(error))
            else:
                retry.problems.failed(error, market=market)
        else:
            self._writers[market] = writer
            if self._retries.pop(market, None):
                log.info("serving market", market=market, cursor=str(writer.cursor))


def _outdated(writer: MarketWriter, lease: Lease) -> bool:
    """Whether the market has changed under an idle writer: rolled back, or created anew."""
    moved = (writer.uid, str(writer.cursor)) != (lease.uid, lease.cursor)
    return moved and writer.synced_at < lease.asked_at
