"""Leases: one writer for each market."""

import time
from collections.abc import Iterable
from typing import NamedTuple

from classfair.errors import ClassfairError
from classfair.store import lua
from classfair.store.keys import MATCHERS, keys_of
from classfair.store.requests import Request
from classfair.store.server import Server

LEASE_MS = 3000


class Lease(NamedTuple):
    """A lease, with how its market stood at some time after `asked_at`."""

    uid: str
    cursor: str
    close_due: bool
    asked_at: float


def claim(server: Server, holder: str, markets: list[str]) -> dict[str, Lease | None]:
    """Take or renew leases. None means refused; a market whose server was away is left out."""
    asked_at = time.monotonic()
    requests = [
        Request(keys.header, [lua.CLAIM([keys.header, keys.lease], holder, LEASE_MS)])
        for keys in map(keys_of, markets)
    ]
    leases: dict[str, Lease | None] = {}
    for market, reply in zip(markets, server.gather(requests), strict=True):
        if isinstance(reply, ClassfairError):
            continue
        leases[market] = None
        if reply[0]:
            uid, cursor, due = (value.decode(errors="replace") for value in reply[0])
            leases[market] = Lease(uid, cursor, due == "1", asked_at)
    return leases


def release(server: Server, holder: str, markets: Iterable[str]) -> None:
    leases = [keys_of(market).lease for market in markets]
    server.gather([Request(key, [lua.RELEASE([key], holder)]) for key in leases])


def heartbeat(server: Server, holder: str = "") -> list[str]:
    """The live matchers, after counting `holder` among them."""
    reply = server.call(MATCHERS, *lua.HEARTBEAT([MATCHERS], holder, LEASE_MS))
    return sorted(name.decode() for name in reply)


def sign_off(server: Server, holder: str) -> None:
    server.gather([Request(MATCHERS, [("ZREM", MATCHERS, holder)])])
