"""Which server holds a key: the one server, the master that Sentinel names, or a cluster node."""

import re
import threading
import time
from typing import Any
from urllib.parse import urlsplit

import redis
from redis.backoff import NoBackoff
from redis.cluster import ClusterNode, RedisCluster
from redis.connection import parse_url
from redis.retry import Retry
from redis.sentinel import Sentinel

from classfair.errors import InputError

Address = tuple[str, int] | None
"""A node, or None for the server that the URL itself names."""

CONNECT_TIMEOUT_SECONDS = 2.0
_SENTINEL_TIMEOUT_SECONDS = 0.5
_MASTER_TRUSTED_SECONDS = 1.0
_SENTINELS_AWAY_SECONDS = 10.0
_SCHEME = re.compile(r"(rediss?)(?:\+(sentinel|cluster))?|unix")
_FORMS = (
    "expected redis://HOST:PORT, rediss://…, unix:///PATH, redis+sentinel://HOST:PORT,…/NAME or "
    "redis+cluster://HOST:PORT,…, with any special character of a password percent-encoded"
)


class Topology:
    """Asks redis-py's Sentinel and cluster clients for addresses, but sends nothing through them.

    They retry writes unseen, and cannot keep a WAIT on the connection that wrote.
    """

    def __init__(self, url: str) -> None:
        try:
            self._parse(url)
        except (ValueError, TypeError):
            # Neither the URL nor the parser's complaint is shown: both may hold the password.
            raise InputError(f"cannot read the server's URL: {_FORMS}") from None
        self._lock = threading.Lock()
        self._master: Address = None
        self._cluster: RedisCluster | None = None
        self._fresh_until = 0.0

    @property
    def known(self) -> bool:
        """Whether `locate` can answer without asking a server."""
        return self.kind == "single" or time.monotonic() < self._fresh_until

    def locate(self, key: str) -> Address:
        if self.kind == "single":
            return None
        with self._lock:
            if not self.known:
                self._fresh_until = time.monotonic() + self._discover()
            if self._cluster is None:
                return self._master
            node = self._cluster.get_node_from_key(key)
            assert node is not None
            return node.host, node.port

    def masters(self) -> list[Address]:
        first = self.locate("")
        if self._cluster is None:
            return [first]
        return [(node.host, node.port) for node in self._cluster.get_primaries()]

    def forget(self, *, sharded: bool = False) -> None:
        """Ask again next time. `sharded` says that the server has turned out to be a cluster."""
        self._fresh_until = 0.0
        if sharded:
            self.kind = "cluster"

    def options_for(self, address: Address) -> dict[str, Any]:
        """The arguments of a connection pool, which never retries by itself."""
        place = {"host": address[0], "port": address[1]} if address else {}
        return {**self._options, **place, "protocol": 2, "max_connections": 2**20}

    def client(self) -> redis.Redis:
        """An ordinary client, for rq, which cannot use a cluster."""
        if self.kind == "sentinel":
            master: redis.Redis = self._sentinel().master_for(self._service, **self._plain())
            return master
        return redis.Redis(connection_pool=redis.ConnectionPool(**self.options_for(None)))

    def _parse(self, url: str) -> None:
        parts = urlsplit(url)
        scheme = _SCHEME.fullmatch(parts.scheme)
        if not scheme or parts.fragment or (parts.netloc and "@" in parts.path + parts.query):
            raise ValueError
        self.kind = scheme[2] or "single"
        credentials, at, hosts = parts.netloc.rpartition("@")
        path, self._service = parts.path, ""
        if self.kind == "sentinel":
            self._service, _, database = path.strip("/").partition("/")
            path = f"/{database}"
        if (self.kind == "sentinel" and not self._service) or (not scheme[1] and not path):
            raise ValueError
        if scheme[1] and not re.fullmatch(r"/?\d*", path):
            raise ValueError
        port = 26379 if self.kind == "sentinel" else 6379
        places = [urlsplit(f"//{host}") for host in hosts.split(",")]
        self._seeds = [(place.hostname or "localhost", place.port or port) for place in places]
        first = f"{scheme[1] or 'unix'}://{credentials}{at}{places[0].netloc}{path}?{parts.query}"
        options = parse_url(first)
        self._sentinel_login = {
            name: options.pop(f"sentinel_{name}", None) for name in ("username", "password")
        }
        self._options = {"socket_connect_timeout": CONNECT_TIMEOUT_SECONDS, **options}
        redis.ConnectionPool(**self._options).make_connection()  # Refuses an unknown option now.
        self.tls = scheme[1] == "rediss"
        self.label = f"{parts.scheme}://{hosts}{parts.path}"

    def _plain(self) -> dict[str, Any]:
        own = ("host", "port", "connection_class")
        options = {name: value for name, value in self._options.items() if name not in own}
        return options | {"protocol": 2} | ({"ssl": True} if self.tls else {})

    def _sentinel(self) -> Any:
        options = {name: value for name, value in self._plain().items() if name.startswith("ssl")}
        return Sentinel(
            self._seeds,
            sentinel_kwargs={
                **options,
                **self._sentinel_login,
                "protocol": 2,
                "retry": Retry(NoBackoff(), 0),
                "socket_timeout": _SENTINEL_TIMEOUT_SECONDS,
                "socket_connect_timeout": _SENTINEL_TIMEOUT_SECONDS,
            },
        )

    def _ask_sentinel(self) -> float:
        """Asked regularly: a master that has been replaced goes on taking writes for a while."""
        try:
            self._master = self._sentinel().discover_master(self._service)
        except redis.ConnectionError:
            if self._fresh_until:  # The master still answers, so only the Sentinels are away.
                return _SENTINELS_AWAY_SECONDS
            # Its own message lists the clients that it tried, with their settings.
            raise redis.ConnectionError(f"no Sentinel names a master {self._service}") from None
        return _MASTER_TRUSTED_SECONDS

    def _discover(self) -> float:
        """Look the servers up. Returns for how many seconds the answer may be trusted."""
        if self.kind == "sentinel":
            return self._ask_sentinel()
        if self._cluster is not None:
            self._cluster.nodes_manager.initialize()
        else:
            options = {name: value for name, value in self._plain().items() if name != "db"}
            self._cluster = RedisCluster(
                startup_nodes=[ClusterNode(*seed) for seed in self._seeds],
                require_full_coverage=False,
                dynamic_startup_nodes=False,
                **{"socket_timeout": CONNECT_TIMEOUT_SECONDS, **options},
            )
        return float("inf")  # A cluster redirects us when it has changed.
