"""The list of all markets."""

import time

from classfair.store.connection.requests import Request, Steps
from classfair.store.connection.server import Server
from classfair.store.keys import MARKETS


def add(server: Server, market: str) -> None:
    server.send(Request(MARKETS, [("SADD", MARKETS, market)], replicated=True))


def remove(server: Server, market: str) -> None:
    server.call(MARKETS, "SREM", MARKETS, market)


def names(server: Server) -> list[str]:
    return sorted(name.decode() for name in server.call(MARKETS, "SMEMBERS", MARKETS))


def ping() -> Steps[None]:
    yield Request(MARKETS, [("EXISTS", MARKETS)], deadline=time.monotonic())
