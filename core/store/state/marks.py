"""The ids that a market remembers, in one hash for each period."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from classfair.market.marks import Marks
from classfair.store.connection.requests import Command, Request
from classfair.store.connection.server import Server
from classfair.store.keys import Keys


def lookups(keys: Keys, periods: Iterable[int], ids: Sequence[str]) -> list[Command]:
    return [("HMGET", keys.marks(period), *ids) for period in periods]


def found(ids: Sequence[str], replies: Iterable[list[Any]]) -> Marks:
    marks: Marks = {}
    for reply in replies:
        if any(reply):
            marks |= {key: mark for key, mark in zip(ids, reply, strict=True) if mark}
    return marks


def recall(server: Server, keys: Keys, periods: Sequence[int], ids: Sequence[str]) -> Marks:
    if not periods or not ids:
        return {}
    return found(ids, server.send(Request(keys.header, lookups(keys, periods, ids))))


def scan(server: Server, keys: Keys, period: int) -> Iterator[Marks]:
    key, cursor = keys.marks(period), b"0"
    while True:
        cursor, flat = server.call(key, "HSCAN", key, cursor, "COUNT", 5000)
        yield {name.decode(): mark for name, mark in zip(flat[::2], flat[1::2], strict=True)}
        if cursor == b"0":
            return
