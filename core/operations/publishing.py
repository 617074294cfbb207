"""Publishing items, and learning what became of them.

These are `Steps`, so that both clients and the API run the same code.
"""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, Literal

from classfair.errors import (
    Backpressure,
    ClassfairError,
    Rejected,
    ServerUnavailable,
    WaitTimeout,
    check_choice,
)
from classfair.market.items import checked_events, checked_items
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.base import quote
from classfair.schemas.decisions import Decision, Outcome, Published
from classfair.schemas.events import Cancel, new_change_id
from classfair.schemas.rows import rows_of
from classfair.store.chunks import chunks
from classfair.store.connection.requests import Pause, Steps
from classfair.store.keys import Keys
from classfair.store.state.header import read_header
from classfair.store.streams import sending
from classfair.store.streams.events import has_entry
from classfair.store.streams.payloads import (
    ENTRY_EVENTS,
    Needs,
    Payload,
    pack_entry,
    pack_events,
    pack_within_size,
)

_STALL_SECONDS = 2.0
_PAUSE_SECONDS = 0.05
_REASONS_KEPT = 10
_LAST_TRY_SECONDS = 1.0

Late = Literal["keep", "cancel"]


def publish(keys: Keys, item: object) -> Steps[None]:
    yield from sending.send(keys, _entry(checked_events([item])))


def publish_together(keys: Keys, items: list[ItemRecord]) -> Steps[None]:
    """Send checked items in one entry, so that all are accepted or none."""
    yield from sending.send(keys, _entry(items))


def allocate(keys: Keys, item: object, timeout: float, late: Late = "keep") -> Steps[Decision]:
    (outcome,) = yield from allocate_together(keys, checked_items([item]), timeout, late)
    return decision_of(outcome)


def allocate_together(
    keys: Keys, items: list[ItemRecord], timeout: float, late: Late = "keep", attempt: str = ""
) -> Steps[list[Outcome]]:
    check_choice(late, ("keep", "cancel"), "choice for late")
    if late == "keep":
        return (yield from sending.ask(keys, _entry(items), timeout))
    attempt = attempt or new_change_id()
    items = [{**item, "attempt": attempt} for item in items]
    try:
        return (yield from sending.ask(keys, _entry(items), timeout))
    except WaitTimeout:
        yield from withdraw(keys, items, attempt, None)
        raise WaitTimeout(
            f"market {quote(keys.market)} did not decide in time, so what was new is cancelled"
        ) from None
    except ServerUnavailable:  # It may have taken them all the same.
        with suppress(ClassfairError):
            yield from withdraw(keys, items, attempt, _LAST_TRY_SECONDS)
        raise


def withdraw(
    keys: Keys, items: list[ItemRecord], attempt: str, within: float | None
) -> Steps[None]:
    """Cancel what this attempt had decided, or will have. It is safe to repeat."""
    cancels = [
        Cancel(id=f"{attempt}-{number}", item=item["item"], attempt=attempt)
        for number, item in enumerate(items)
    ]
    for payload in pack_events(cancels):
        yield from sending.send(keys, payload, urgent=True, within=within)


def _entry(events: Sequence[Any]) -> Payload:
    return pack_entry(events)._replace(needs=_needs(events))


def _needs(events: Sequence[Any]) -> Needs:
    fields = set[str]().union(*events)
    if "size" in fields:
        return "unit"
    return "format 2" if fields & {"attempt", "type", "attributes", "except"} else ""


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
    items = rows_of(items)
    payloads: Iterable[Payload] = _pack_items(items)
    if isinstance(items, Sequence):
        payloads = list(payloads)  # So that one bad item stops all of them.
        if needs := max((payload.needs for payload in payloads), default=None):
            payloads = [payload._replace(needs=needs) for payload in payloads]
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
        events = checked_events(some, before)
        needs = _needs(events)
        yield from (payload._replace(needs=needs) for payload in pack_within_size(events))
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
