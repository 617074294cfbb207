"""Leases: one writer for each market."""

import time
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from classfair.errors import ServerUnavailable
from classfair.formats import MARKET_FORMAT
from classfair.store import lua
from classfair.store.connection.requests import Request
from classfair.store.connection.retries import REDIS_ERRORS
from classfair.store.connection.server import Server
from classfair.store.connection.topology import Address
from classfair.store.keys import MATCHERS, PEERS, keys_of
from classfair.store.state.timers import Timers, ask_each

LEASE_MS = 3000
NODE_SECONDS = 0.4
"""A sick node of a cluster delays the renewal of other leases by no more than this."""


class Lease(NamedTuple):
    """A lease, with how its market stood at some time after `asked_at`."""

    uid: str
    cursor: str
    timers: Timers
    asked_at: float
    node: Address


def claim(server: Server, holder: str, markets: list[str]) -> dict[str, Lease | None]:
    """Take or renew leases. None means refused; a market whose server was away is left out.

    The lease of a market whose format has moved beyond ours is given up.
    """
    asked_at = time.monotonic()
    terms = (holder, LEASE_MS, MARKET_FORMAT)
    leases: dict[str, Lease | None] = {}
    for market, answer in ask_each(server, lua.CLAIM, markets, *terms, within=NODE_SECONDS).items():
        leases[market] = None
        if answer:
            uid, cursor, timers = answer
            leases[market] = Lease(uid, cursor, Timers(*timers), asked_at, _node_of(server, market))
    return leases


def release(server: Server, holder: str, markets: Iterable[str]) -> None:
    leases = [keys_of(market).lease for market in markets]
    server.gather([Request(key, [lua.RELEASE([key], holder)]) for key in leases], NODE_SECONDS)


def heartbeat(server: Server, holder: str) -> list[str]:
    """Count `holder` among the live matchers, and return its peers, itself included.

    Markets are shared out among peers alone, since an older matcher cannot take every market.
    """
    try:
        return _roll_call(server, PEERS, holder, NODE_SECONDS)
    finally:
        with suppress(ServerUnavailable):  # This list is only shown to people.
            _roll_call(server, MATCHERS, holder, NODE_SECONDS)


def live_matchers(server: Server) -> list[str]:
    return _roll_call(server, MATCHERS, "", 2.0)


def live_peers(server: Server) -> list[str]:
    return _roll_call(server, PEERS, "", 2.0)


def sign_off(server: Server, holder: str) -> None:
    server.gather([Request(key, [("ZREM", key, holder)]) for key in (MATCHERS, PEERS)])


def _roll_call(server: Server, key: str, holder: str, within: float) -> list[str]:
    (reply,) = server.send_within(Request(key, [lua.HEARTBEAT([key], holder, LEASE_MS)]), within)
    return sorted(name.decode() for name in reply)


def _node_of(server: Server, market: str) -> Address:
    if server.topology.kind == "cluster":
        with suppress(*REDIS_ERRORS):
            return server.topology.locate(keys_of(market).header)
    return None
