"""Publishing items, and learning what became of them.

These are `Steps`, so that both clients and the API run the same code.
"""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from classfair.errors import Backpressure, Rejected, ServerUnavailable
from classfair.market.items import checked_items
from classfair.schemas.decisions import Decision, Outcome, Published
from classfair.schemas.events import ItemRecord
from classfair.store.chunks import chunks
from classfair.store.connection.requests import Pause, Steps
from classfair.store.keys import Keys
from classfair.store.state.header import read_header
from classfair.store.streams import sending
from classfair.store.streams.events import has_entry
from classfair.store.streams.payloads import (
    ENTRY_EVENTS,
    Payload,
    pack_entry,
    pack_lone,
    pack_within_size,
)

_STALL_SECONDS = 2.0
_PAUSE_SECONDS = 0.05
_REASONS_KEPT = 10


def publish(keys: Keys, item: object) -> Steps[None]:
    yield from sending.send(keys, pack_lone(checked_items([item])[0]))


def publish_together(keys: Keys, items: list[ItemRecord]) -> Steps[None]:
    """Send checked items in one entry, so that all are accepted or none."""
    yield from sending.send(keys, pack_entry(items))


def allocate(keys: Keys, item: object, timeout: float) -> Steps[Decision]:
    (outcome,) = yield from sending.ask(keys, pack_lone(checked_items([item])[0]), timeout)
    return decision_of(outcome)


def allocate_together(keys: Keys, items: list[ItemRecord], timeout: float) -> Steps[list[Outcome]]:
    return sending.ask(keys, pack_entry(items), timeout)


def decision_of(outcome: Outcome) -> Decision:
    if outcome.decision is None:
        raise Rejected(outcome.reason)
    return outcome.decision


def publish_many(
    keys: Keys,
    items: Iterable[object],
    wait: bool,
    timeout: float | None,
) -> Steps[Published]:
    payloads: Iterable[Payload] = _pack_items(items)
    if isinstance(items, Sequence):
        payloads = list(payloads)  # So that one bad item stops all of them.
    tickets: list[sending.Ticket] = []
    sent = 0
    for payload in payloads:
        try:
            ticket = yield from _send_when_there_is_room(keys, payload, wait)
        except Backpressure as error:
            note = f"{sent:,} items were accepted before this, and are safe to send again"
            raise Backpressure(f"{error} ({note})" if sent else str(error)) from None
        sent += payload.size
        if wait:
            tickets.append(ticket)
    if not sent:
        yield from read_header(keys)  # Even with nothing to send, a wrong name is an error.
    return (yield from _count(keys, tickets, timeout)) if wait else Published(sent=sent)


def _pack_items(items: Iterable[object]) -> Iterator[Payload]:
    before = 0
    for some in chunks(items, ENTRY_EVENTS):
        yield from pack_within_size(checked_items(some, before))
        before += len(some)


def _send_when_there_is_room(keys: Keys, payload: Payload, receipt: bool) -> Steps[sending.Ticket]:
    """A full backlog is waited out for as long as the matcher is seen to work on it."""
    cursor, moved_at = None, 0.0
    while True:
        try:
            return (yield from sending.send(keys, payload, receipt=receipt))
        except Backpressure:
            if (now := (yield from read_header(keys)).cursor) != cursor:
                cursor, moved_at = now, time.monotonic()
            if time.monotonic() - moved_at > _STALL_SECONDS:
                raise
            yield Pause(_PAUSE_SECONDS)


def _count(keys: Keys, tickets: list[sending.Ticket], timeout: float | None) -> Steps[Published]:
    deadline = None if timeout is None else time.monotonic() + timeout
    counts: Counter[str] = Counter()
    reasons: list[str] = []
    complete = True
    for ticket in tickets:
        answers = yield from sending.collect(keys, ticket, deadline)
        if answers is None and not (yield from has_entry(keys, ticket.entry)):
            raise ServerUnavailable("the server lost items that it had accepted: send them again")
        complete &= answers is not None
        counts.update(status for status, _ in answers or ())
        reasons += [value for status, value in answers or () if status == "rejected"]
        del reasons[_REASONS_KEPT:]
    sent = sum(ticket.size for ticket in tickets)
    if not complete:  # All are decided, but a receipt was lost with its connection.
        return Published(sent=sent, reasons=reasons)
    return Published(
        sent=sent, duplicates=counts["duplicate"], rejected=counts["rejected"], reasons=reasons
    )
