"""The shares that await an answer, and the expiries that a worker adds to the events."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import msgpack

from classfair.market.clock import LEEWAY_MS
from classfair.market.items.life import OfferId
from classfair.schemas.decisions import Decision
from classfair.schemas.events import Decline
from classfair.schemas.log import OpenOffer
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header
from classfair.store.streams.payloads import pack_events
from classfair.store.transaction import Transaction


def open_offers(transaction: Transaction, keys: Keys, made_at: Mapping[OfferId, int]) -> None:
    flat = [part for offer, ms in made_at.items() for part in (b"%d" % ms, msgpack.packb(offer))]
    transaction.write_many("ZADD", keys.offers, flat)


def close_offers(transaction: Transaction, keys: Keys, offers: Iterable[OfferId]) -> None:
    transaction.write_many("ZREM", keys.offers, [*map(msgpack.packb, offers)])


def read_offers(
    server: Server, keys: Keys, limit: int | None = None, until_ms: int | None = None
) -> list[OpenOffer]:
    """Oldest first."""
    times = read_offer_times(server, keys, limit, until_ms).items()
    return [OpenOffer(seq=seq, item=item, agent=agent, ms=ms) for (seq, item, agent), ms in times]


def read_offer_times(
    server: Server, keys: Keys, limit: int | None = None, until_ms: int | None = None
) -> dict[OfferId, int]:
    """The same in a lighter form: when each offer was made."""
    span = ("-inf", "+inf" if until_ms is None else until_ms, "BYSCORE", "LIMIT", 0, limit or -1)
    flat: list[Any] = server.call(keys.offers, "ZRANGE", keys.offers, *span, "WITHSCORES")
    pairs = zip(flat[::2], flat[1::2], strict=True)
    return {msgpack.unpackb(offer, use_list=False): int(float(ms)) for offer, ms in pairs}


def offered_at(server: Server, keys: Keys, decision: Decision) -> int | None:
    """In Unix milliseconds. None if no offer that this decision made still awaits an answer."""
    offers = [msgpack.packb((decision.seq, decision.item, agent)) for agent in decision.shares]
    times = server.call(keys.offers, "ZMSCORE", keys.offers, *offers) if offers else []
    return min((int(float(ms)) for ms in times if ms is not None), default=None)


def redate_offers(server: Server, keys: Keys, now_ms: int) -> int:
    """Let offers that were made while the clock was ahead count from now. Returns how many."""
    span = (f"({now_ms + LEEWAY_MS}", "+inf", "BYSCORE", "LIMIT", 0, 2000)
    ahead = server.call(keys.offers, "ZRANGE", keys.offers, *span)
    if ahead:
        scored = [part for offer in ahead for part in (now_ms, offer)]
        server.call(keys.offers, "ZADD", keys.offers, "XX", "LT", *scored)
    return len(ahead)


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
