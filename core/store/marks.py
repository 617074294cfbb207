"""The ids that a market remembers, in one hash for each period."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from classfair.intake import Marks
from classfair.store.chunks import chunks
from classfair.store.header import Header
from classfair.store.keys import Keys
from classfair.store.requests import Command, Request
from classfair.store.server import Server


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


def count_known(server: Server, header: Header, ids: Iterable[str]) -> int:
    """How many of these ids the market remembers."""
    periods, total = header.remembered(header.period), 0
    for some in chunks(ids if header.seq else (), 5000):
        known = recall(server, header.keys, periods, some)
        total += sum(key in known for key in some)
    return total
