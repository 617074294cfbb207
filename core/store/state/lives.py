"""The items that returns have named. Any other is read from the streams: see `streams.origins`.

A period's hash is as that period left them, since the audit of the next one starts from there.
"""

from collections.abc import Iterable, Iterator, Sequence

import msgpack

from classfair.market.items.life import Life
from classfair.store.connection.requests import Request
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.marks import scan_whole
from classfair.store.transaction import Transaction


def save_lives(transaction: Transaction, keys: Keys, period: int, lives: Iterable[Life]) -> None:
    packed = {life.arrival.item: msgpack.packb(life.to_dict()) for life in lives}
    transaction.put(keys.lives(period), packed)


def read_lives(server: Server, keys: Keys, periods: range, items: Sequence[str]) -> dict[str, Life]:
    """Each as the last of these periods that has it left it."""
    if not periods or not items:
        return {}
    commands = [("HMGET", keys.lives(period), *items) for period in periods]
    replies = server.send(Request(keys.header, commands))
    packed = {i: data for reply in replies for i, data in zip(items, reply, strict=True) if data}
    return {item: Life.from_dict(msgpack.unpackb(data)) for item, data in packed.items()}


def all_lives(server: Server, keys: Keys, period: int) -> Iterator[Life]:
    for some in scan_whole(server, keys.lives(period)):
        yield from (Life.from_dict(msgpack.unpackb(data)) for data in some.values())
