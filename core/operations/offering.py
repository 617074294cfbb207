"""Offers: noting the shares that await an answer, listing them, and letting them expire."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from hashlib import blake2b

from classfair.errors import InputError
from classfair.market.items.life import Life, OfferId
from classfair.market.items.memory import Memory
from classfair.market.market import Market
from classfair.market.results import Decided, Result, answer_in
from classfair.operations.recalling import recall_lives
from classfair.operations.restoring import restore
from classfair.schemas.decisions import Offer
from classfair.schemas.events import Decline
from classfair.schemas.log import OpenOffer
from classfair.schemas.numbers import rounded, tidy
from classfair.store.chunks import chunks
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header
from classfair.store.state.marks import IdStore
from classfair.store.state.offers import (
    add_expiries,
    close_offers,
    open_offers,
    read_offers,
)
from classfair.store.transaction import Transaction

_AT_A_TIME = 2000


def note_offers(
    transaction: Transaction, keys: Keys, results: Iterable[Result], now_ms: int
) -> None:
    """Open the offers that a batch has made, and close those that it has answered."""
    made: set[OfferId] = set()
    answered: set[OfferId] = set()
    for result in results:
        if lives := answer_in(result):
            before, after = (set(life.open_offers()) for life in lives)
            made |= after - before
            answered |= before - after
        elif isinstance(result, Decided):
            made.update(Life(result.arrival, result.decision).open_offers())
    close_offers(transaction, keys, answered)
    open_offers(transaction, keys, dict.fromkeys(made - answered, now_ms))


def list_offers(server: Server, keys: Keys, limit: int | None) -> list[Offer]:
    """The next to expire first. An offer of an item that is too old to decline just stands."""
    if limit is not None and limit < 1:
        raise InputError(f"a list holds at least 1 offer, not {limit}")
    header, market = restore(server, keys)
    offers, seen = list[Offer](), set[OpenOffer]()
    window = limit
    while True:
        # Those that are too old come first, and must not use up the limit.
        stored = read_offers(server, keys, window)
        for some in chunks((each for each in stored if each not in seen), _AT_A_TIME):
            lives = _recall(server, header, market, list({offer.item for offer in some}))
            for offer in (offer for offer in some if offer.item in lives):
                offers += _described(offer, lives[offer.item], header.answer_within or 0)
            if limit and len(offers) >= limit:
                return offers[:limit]
        if window is None or len(stored) < window:
            return offers
        seen, window = set(stored), 4 * window


def is_overtaken(server: Server, keys: Keys, offer: OfferId, by_anyone: bool) -> bool:
    """Whether the offer is no longer open, and its agent, or any, has accepted the item."""
    _, item, agent = offer
    header, market = restore(server, keys)
    life = _recall(server, header, market, [item]).get(item)
    if life is None or offer in life.open_offers():
        return False
    return any(
        life.accepted.get(each) for each in life.decision["shares"] if by_anyone or each == agent
    )


def expire_overdue(server: Server, header: Header, by_ms: int) -> int | None:
    """Add expiries to the events for the oldest offers that were due by then. Returns how many, or
    None if another worker was first."""
    if not header.answer_within:
        return 0
    overdue = read_offers(server, header.keys, _AT_A_TIME, by_ms - header.answer_within * 1000)
    if overdue and not add_expiries(server, header, [*map(_expiry, overdue)]):
        return None
    return len(overdue)


def _recall(server: Server, header: Header, market: Market, items: list[str]) -> dict[str, Life]:
    """Those of the items that a return can still name."""
    memory = Memory(server.perform(IdStore.of(header).recall(header.remembered, items)))
    recall_lives(server, header, market, memory, items, stored=True)
    return memory.lives


def _described(offer: OpenOffer, life: Life, seconds: int) -> Iterator[Offer]:
    before = life.beyond_expiry(offer.agent)
    for seq, share in life.offers.get(offer.agent, ()):
        if seq == offer.seq:
            yield Offer(
                item=offer.item,
                agent=offer.agent,
                seq=seq,
                share=share - before,
                size=tidy(rounded((share - before) * life.size))
                if "size" in life.decision
                else None,
                tags=life.arrival.tags or [],
                meta=life.arrival.meta,
                expires_at=datetime.fromtimestamp(offer.ms / 1000 + seconds, UTC),
            )
        before = share


def _expiry(offer: OpenOffer) -> Decline:
    name = f"expiry-{offer.seq}-{blake2b(offer.agent.encode(), digest_size=8).hexdigest()}"
    return Decline(id=name, item=offer.item, agent=offer.agent, seq=offer.seq, expired=True)
