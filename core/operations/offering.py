"""Offers: noting the shares that await an answer, listing them, and letting them expire."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from hashlib import blake2b

from classfair.errors import InputError
from classfair.market.intake import Intake
from classfair.market.lots import Lot
from classfair.market.results import Accepted, Decided, Result, TakenBack
from classfair.operations.recalling import recall_lots
from classfair.operations.restoring import restore
from classfair.schemas.decisions import Offer
from classfair.schemas.events import Decline
from classfair.schemas.log import OpenOffer
from classfair.schemas.numbers import rounded, tidy
from classfair.store.chunks import chunks
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header, read_header
from classfair.store.state.marks import IdStore
from classfair.store.state.offers import (
    OfferId,
    add_expiries,
    close_offers,
    open_offers,
    read_offers,
)
from classfair.store.state.policy import server_ms
from classfair.store.transaction import Transaction

_AT_A_TIME = 2000
_ROUNDS = 10  # Then the worker's other markets have their turn.


def note_offers(
    transaction: Transaction,
    keys: Keys,
    results: Iterable[Result],
    lots: Mapping[str, Lot],
    now_ms: int,
) -> None:
    """`lots` are those of the items that the batch's returns name, as it has left them."""
    made: set[OfferId] = set()
    answered: set[OfferId] = set()
    for result in results:
        if isinstance(result, Decided):
            decision = result.decision
            seq, item, shares = decision["seq"], decision["item"], decision["shares"]
            kept = result.back.kept if result.back else {}
            made |= {(seq, item, a) for a, share in shares.items() if share > kept.get(a, 0)}
        answer = result.back if isinstance(result, Decided) else result
        if isinstance(answer, TakenBack | Accepted):
            answered.update(_open_in(answer.lot))
    waiting = {offer for lot in lots.values() for offer in _open_in(lot)}
    close_offers(transaction, keys, answered - waiting)
    made = {offer for offer in made if offer in waiting or offer[1] not in lots}
    open_offers(transaction, keys, dict.fromkeys(made, now_ms))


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
            lots = _recall(server, header, market.intake, list({offer.item for offer in some}))
            for offer in (offer for offer in some if offer.item in lots):
                offers += _described(offer, lots[offer.item], header.answer_within or 0)
            if limit and len(offers) >= limit:
                return offers[:limit]
        if window is None or len(stored) < window:
            return offers
        seen, window = set(stored), 4 * window


def is_overtaken(server: Server, keys: Keys, offer: OfferId, by_anyone: bool) -> bool:
    """Whether the offer is no longer open, and its agent, or any, has accepted the item."""
    _, item, agent = offer
    header, market = restore(server, keys)
    lot = _recall(server, header, market.intake, [item]).get(item)
    if lot is None or offer in _open_in(lot):
        return False
    return any(
        lot.accepted.get(each) for each in lot.decision["shares"] if by_anyone or each == agent
    )


def expire_overdue(server: Server, keys: Keys) -> int:
    """Add an expiry to the events for each overdue offer. Of any number of callers, one does."""
    added = 0
    for _ in range(_ROUNDS):
        header = server.perform(read_header(keys))
        if not header.answer_within or header.loading:
            break
        latest = server_ms(server, keys) - header.answer_within * 1000
        overdue = read_offers(server, keys, _AT_A_TIME, latest)
        if not overdue or not add_expiries(server, header, [*map(_expiry, overdue)]):
            break
        added += len(overdue)
    return added


def _recall(server: Server, header: Header, intake: Intake, items: list[str]) -> dict[str, Lot]:
    """Those of the items that a return can still name."""
    intake.marks = server.perform(IdStore.of(header).recall(header.remembered, items))
    intake.lots = {}
    recall_lots(server, header, intake, items, stored=True)
    return intake.lots


def _open_in(lot: Lot) -> Iterator[OfferId]:
    item = lot.arrival.item
    return ((seq, item, agent) for agent, own in lot.offers.items() for seq, _ in own)


def _described(offer: OpenOffer, lot: Lot, seconds: int) -> Iterator[Offer]:
    before = lot.accepted.get(offer.agent, 0)
    for seq, share in lot.offers.get(offer.agent, ()):
        if seq == offer.seq:
            yield Offer(
                item=offer.item,
                agent=offer.agent,
                seq=seq,
                share=share - before,
                size=tidy(rounded((share - before) * lot.size)) if "size" in lot.decision else None,
                tags=lot.arrival.tags or [],
                meta=lot.arrival.meta,
                expires_at=datetime.fromtimestamp(offer.ms / 1000 + seconds, UTC),
            )
        before = share


def _expiry(offer: OpenOffer) -> Decline:
    name = f"expiry-{offer.seq}-{blake2b(offer.agent.encode(), digest_size=8).hexdigest()}"
    return Decline(id=name, item=offer.item, agent=offer.agent, seq=offer.seq, expired=True)
