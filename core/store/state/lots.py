"""The items that returns have named. Any other is read from the streams: see `streams.origins`.

A period's hash is as that period left them, since the audit of the next one starts from there.
"""

from collections.abc import Iterable, Iterator, Sequence

import msgpack

from classfair.market.lots import Lot
from classfair.store.connection.requests import Request
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.marks import scan_whole
from classfair.store.transaction import Transaction


def save_lots(transaction: Transaction, keys: Keys, period: int, lots: Iterable[Lot]) -> None:
    packed = {lot.arrival.item: msgpack.packb(lot.to_dict()) for lot in lots}
    transaction.put(keys.lots(period), packed)


def read_lots(server: Server, keys: Keys, periods: range, items: Sequence[str]) -> dict[str, Lot]:
    """Each as the last of these periods that has it left it."""
    if not periods or not items:
        return {}
    commands = [("HMGET", keys.lots(period), *items) for period in periods]
    replies = server.send(Request(keys.header, commands))
    packed = {i: data for reply in replies for i, data in zip(items, reply, strict=True) if data}
    return {item: Lot.from_dict(msgpack.unpackb(data)) for item, data in packed.items()}


def all_lots(server: Server, keys: Keys, period: int) -> Iterator[Lot]:
    for some in scan_whole(server, keys.lots(period)):
        yield from (Lot.from_dict(msgpack.unpackb(data)) for data in some.values())
