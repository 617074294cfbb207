"""Publishing many entries at the matcher's pace, and counting what became of them."""

import time
from collections import Counter
from collections.abc import Iterable, Sequence

from classfair.errors import Backpressure, ServerUnavailable
from classfair.schemas.decisions import Published
from classfair.store import producer
from classfair.store.header import read_header
from classfair.store.keys import Keys
from classfair.store.requests import Request, Steps

_STALL_SECONDS = 2.0
_PAUSE_SECONDS = 0.05
_REASONS_KEPT = 10


def publish(
    keys: Keys,
    items: Iterable[object],
    wait: bool,
    timeout: float | None,
) -> Steps[Published]:
    payloads: Iterable[producer.Payload] = producer.pack_items(items)
    if isinstance(items, Sequence):
        payloads = list(payloads)  # So that one bad item stops all of them.
    tickets: list[producer.Ticket] = []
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


def _send_when_there_is_room(
    keys: Keys, payload: producer.Payload, receipt: bool
) -> Steps[producer.Ticket]:
    """A full backlog is waited out for as long as the matcher is seen to work on it."""
    cursor, moved_at = None, 0.0
    while True:
        try:
            return (yield from producer.send(keys, payload, receipt=receipt))
        except Backpressure:
            if (now := (yield from read_header(keys)).cursor) != cursor:
                cursor, moved_at = now, time.monotonic()
            if time.monotonic() - moved_at > _STALL_SECONDS:
                raise
            # The wait is the server's, so that this serves threads and asyncio alike.
            pause = ("BLPOP", keys.receipt("none"), _PAUSE_SECONDS)
            yield Request(keys.header, [pause], block=_PAUSE_SECONDS)


def _count(keys: Keys, tickets: list[producer.Ticket], timeout: float | None) -> Steps[Published]:
    deadline = None if timeout is None else time.monotonic() + timeout
    counts: Counter[str] = Counter()
    reasons: list[str] = []
    complete = True
    for ticket in tickets:
        answers = yield from producer.collect(keys, ticket, deadline)
        if answers is None and not (yield from producer.still_logged(keys, ticket)):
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
