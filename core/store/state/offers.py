"""The shares that await an answer, and the expiries that a worker adds to the events."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import msgpack

from classfair.schemas.events import Decline
from classfair.schemas.log import OpenOffer
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header
from classfair.store.streams.payloads import pack_events
from classfair.store.transaction import Transaction

OfferId = tuple[int, str, str]
"""Its decision's `seq`, its item and its agent. Packed, they sort by the first."""


def open_offers(transaction: Transaction, keys: Keys, made_at: Mapping[OfferId, int]) -> None:
    flat = [part for offer, ms in made_at.items() for part in (b"%d" % ms, msgpack.packb(offer))]
    transaction.write_many("ZADD", keys.offers, flat)


def close_offers(transaction: Transaction, keys: Keys, offers: Iterable[OfferId]) -> None:
    transaction.write_many("ZREM", keys.offers, [*map(msgpack.packb, offers)])


def read_offers(
    server: Server, keys: Keys, limit: int | None = None, until_ms: int | None = None
) -> list[OpenOffer]:
    """Oldest first."""
    span = ("-inf", "+inf" if until_ms is None else until_ms, "BYSCORE", "LIMIT", 0, limit or -1)
    flat: list[Any] = server.call(keys.offers, "ZRANGE", keys.offers, *span, "WITHSCORES")
    ids = map(msgpack.unpackb, flat[::2])
    return [
        OpenOffer(seq=seq, item=item, agent=agent, ms=int(float(ms)))
        for (seq, item, agent), ms in zip(ids, flat[1::2], strict=True)
    ]


def add_expiries(server: Server, header: Header, expiries: Sequence[Decline]) -> bool:
    """For offers that were read after `header`. False if another worker has added any since."""
    keys = header.keys
    transaction = Transaction(
        keys, uid=header.uid, expired=header.expired or None, answer_within=header.answer_within
    )
    for payload in pack_events(expiries):
        transaction.write("XADD", keys.events, "*", "e", payload.data)
    close_offers(transaction, keys, [(each.seq or 0, each.item, each.agent) for each in expiries])
    transaction.count("expired", len(expiries))
    return transaction.commit(server) is None
