"""What a server's URL says."""

import re
from typing import Any
from urllib.parse import urlsplit

import redis
from redis.connection import parse_url

from classfair.errors import InputError

Node = tuple[str, int]
"""A host and a port."""

CONNECT_TIMEOUT_SECONDS = 2.0
_SCHEME = re.compile(r"(rediss?)(?:\+(sentinel|cluster))?|unix")
_FORMS = (
    "expected redis://HOST:PORT, rediss://…, unix:///PATH, redis+sentinel://HOST:PORT,…/NAME or "
    "redis+cluster://HOST:PORT,…, with any special character of a password percent-encoded"
)
_TIMEOUTS = ("socket_timeout", "socket_connect_timeout")
# A URL is often shared with other programs, so what it says about these is overruled, not refused.
_FIXED: dict[str, Any] = {
    "protocol": 2,
    "decode_responses": False,
    "encoding": "utf-8",
    "encoding_errors": "strict",
    "retry": None,
    "max_connections": 2**20,
    "driver_info": None,  # Announcing it costs each new connection a round trip.
}


class ServerUrl:
    def __init__(self, url: str) -> None:
        try:
            self._parse(url)
        except (ValueError, TypeError, AttributeError):
            # Neither the URL nor the parser's complaint is shown: both may hold the password.
            raise InputError(f"cannot read the server's URL: {_FORMS}") from None

    def options_for(self, node: Node | None) -> dict[str, Any]:
        """The arguments of a connection pool, which never retries by itself."""
        place = {"host": node[0], "port": node[1]} if node else {}
        return {**self._options, **place}

    def sentinel_options_for(self, node: Node) -> dict[str, Any]:
        return self.options_for(node) | self._sentinel_login | {"db": 0}

    def _parse(self, url: str) -> None:
        parts = urlsplit(url)
        scheme = _SCHEME.fullmatch(parts.scheme)
        if not scheme or parts.fragment or (parts.netloc and "@" in parts.path + parts.query):
            raise ValueError
        self.kind = scheme[2] or "single"
        self.over_tcp = bool(scheme[1])
        credentials, at, hosts = parts.netloc.rpartition("@")
        path, self.service = parts.path, ""
        if self.kind == "sentinel":
            self.service, _, database = path.strip("/").partition("/")
            path = f"/{database}"
        if (self.kind == "sentinel" and not self.service) or (not scheme[1] and not path):
            raise ValueError
        if scheme[1] and not re.fullmatch(r"/?\d*", path):
            raise ValueError
        port = 26379 if self.kind == "sentinel" else 6379
        places = [urlsplit(f"//{host}") for host in hosts.split(",")]
        self.seeds = [(place.hostname or "localhost", place.port or port) for place in places]
        first = f"{scheme[1] or 'unix'}://{credentials}{at}{places[0].netloc}{path}?{parts.query}"
        options = parse_url(first)
        self._sentinel_login = {
            name: options.pop(f"sentinel_{name}", None) for name in ("username", "password")
        }
        self._options = {"socket_connect_timeout": CONNECT_TIMEOUT_SECONDS, **options, **_FIXED}
        redis.ConnectionPool(**self._options).make_connection()  # Refuses an unknown option now.
        if not all(0 < value < 10**6 for name, value in options.items() if name in _TIMEOUTS):
            raise ValueError
        self.label = f"{parts.scheme}://{hosts}{parts.path}"
