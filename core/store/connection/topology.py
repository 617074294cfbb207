"""Which server holds a key: the one server, the master that Sentinel names, or a cluster node."""

import math
import time
from concurrent.futures import wait
from copy import copy
from typing import Any
from weakref import WeakValueDictionary

import redis
from redis.exceptions import AskError, ClusterCrossSlotError, MovedError

from classfair.store.connection.background import Background, in_background
from classfair.store.connection.directories import (
    ClusterNodes,
    Directory,
    MasterDown,
    Masters,
    Sentinels,
)
from classfair.store.connection.url import Node, ServerUrl

Address = Node | None
"""A node, or None for the server that the URL itself names."""

_ASK_AGAIN_SECONDS = 0.2


class Topology:
    """Looks masters up in the background, so that a request waits only if it has nowhere to go."""

    def __init__(self, url: str) -> None:
        self._url = ServerUrl(url)
        self.label = self._url.label
        self.kind = self._url.kind
        self.sharded = self.kind == "cluster"
        """Whether one command may only name keys of one slot."""
        self._directory: Directory = (Sentinels if self.kind == "sentinel" else ClusterNodes)(
            self._url
        )
        self._masters: Masters | None = None
        self._failure: Exception | None = None
        """Why the last look-up failed, if it did."""
        self._asked_at = self._answered_at = -math.inf
        self._asking: Background[None] | None = None

    @property
    def known(self) -> bool:
        """Whether `locate` can answer without waiting for a server."""
        if self.kind == "single":
            return True
        # While nobody answers, the old answer is the best there is.
        fresh = self._failure or time.monotonic() - self._answered_at < self._directory.lasts
        return self._masters is not None and bool(fresh)

    def locate(self, key: str, within: float | None = None) -> Address:
        return None if self.kind == "single" else self._current(within).of(key)

    def masters(self) -> list[Address]:
        return [None] if self.kind == "single" else list(self._current().all())

    def meet(self) -> None:
        """The server has answered. If it is a cluster's node, learn of the others in time."""
        if self.kind == "single" and self._asking is None and self._url.over_tcp:
            self._ask()

    def suspect(self) -> None:
        """A node has failed or fallen silent: find out whether it has been replaced."""
        if self.kind != "single" and time.monotonic() - self._asked_at > _ASK_AGAIN_SECONDS:
            self._ask()

    def learn_from(self, error: Exception) -> None:
        if isinstance(error, ClusterCrossSlotError):
            # No proof of a cluster: a proxy before several shards says this too, and hides them.
            self.sharded = True
            return
        if isinstance(error, AskError):
            self.treat_as_cluster()
        if isinstance(error, MovedError) and self._masters and error.host:
            self._masters.redirected[error.slot_id] = error.host, error.port
        self.suspect()

    def treat_as_cluster(self) -> None:
        if self.kind == "single":
            self.kind, self.sharded = "cluster", True

    def name_of(self, address: Address) -> str:
        return f"{address[0]}:{address[1]}" if address else self.label

    def options_for(self, address: Address) -> dict[str, Any]:
        return self._url.options_for(address)

    def client(self) -> redis.Redis:
        """An ordinary client of the present master, for rq, which cannot use a cluster."""
        return redis.Redis(connection_pool=_FollowingPool(self))

    def _current(self, within: float | None = None) -> Masters:
        if not self.known:
            if wait([self._ask()], within).not_done:
                raise redis.TimeoutError("its master was not found in time")
        elif time.monotonic() - self._asked_at > self._directory.lasts / 2:
            self._ask()  # Ahead of time, so that a busy process never waits.
        masters, failure = self._masters, self._failure
        if masters is None:
            raise copy(failure or redis.ConnectionError("no master is known"))
        return masters

    def _ask(self) -> Background[None]:
        asking = self._asking
        if asking is None or not asking.under_way:
            self._asked_at = time.monotonic()
            asking = self._asking = in_background(self._look_up)
        return asking

    def _look_up(self) -> None:
        try:
            self._masters, self._failure = self._directory.look_up(), None
            self._answered_at = time.monotonic()
            if len(self._masters.all()) > 1:
                self.treat_as_cluster()
        except Exception as error:
            self._failure = error
            if isinstance(error, MasterDown):
                self._masters = None


_IN_USE = WeakValueDictionary[str, Topology]()


def topology_of(url: str) -> Topology:
    """One for all the senders of a process, so an idle one knows what a busy one has learnt."""
    return _IN_USE.get(url) or _IN_USE.setdefault(url, Topology(url))


class _FollowingPool(redis.ConnectionPool):
    """Its connections go to whichever server is the master when they are taken."""

    def __init__(self, topology: Topology) -> None:
        super().__init__(**topology.options_for(None))
        self._topology = topology
        self._master: Address = None

    def get_connection(self, *arguments: Any, **options: Any) -> Any:
        if self._topology.kind == "sentinel" and (now := self._topology.locate("")) != self._master:
            self._master = now
            self.disconnect(inuse_connections=False)
            self.reset()
            self.connection_kwargs.update(host=now and now[0], port=now and now[1])
        return super().get_connection()
