"""Publishing items, and learning what became of them.

These are `Steps`, so that both clients and the API run the same code.
"""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal

from classfair.errors import (
    Backpressure,
    Rejected,
    ServerUnavailable,
    check_choice,
)
from classfair.files.tables.released import formers_among
from classfair.market.items.checking import checked_events
from classfair.operations.recognising import under_known_ids
from classfair.operations.returning import require_event
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.decisions import Decision, Outcome, Published
from classfair.schemas.events import Cancel, Return, new_change_id
from classfair.schemas.rows import rows_of
from classfair.schemas.times import in_zone, is_instant
from classfair.schemas.wire import parse_event
from classfair.store.chunks import chunks
from classfair.store.connection.deadlines import TimedCall
from classfair.store.connection.requests import Pause, Request, Steps, by_deadline
from classfair.store.keys import Keys
from classfair.store.state.header import read_header
from classfair.store.streams import sending
from classfair.store.streams.events import has_entry
from classfair.store.streams.payloads import (
    ENTRY_EVENTS,
    Payload,
    by_entry,
    pack_entry,
    pack_within_size,
)

_STALL_SECONDS = 2.0
_PAUSE_SECONDS = 0.05
_REASONS_KEPT = 10

Late = Literal["keep", "cancel"]


def publish(keys: Keys, item: object) -> Steps[None]:
    yield from publish_together(keys, checked_events([item], zone=None), [item])


def publish_together(
    keys: Keys, items: Sequence[object], given: Iterable[object] = ()
) -> Steps[None]:
    """Send checked items in one entry, so that all are accepted or none."""
    items, used = yield from _prepared(keys, items, given)
    yield from sending.send(keys, pack_entry(items)._replace(keys=used))


def allocate_together(
    keys: Keys,
    items: list[ItemRecord],
    timeout: float,
    late: Late = "keep",
    given: Iterable[object] = (),
) -> Steps[list[Outcome]] | TimedCall[list[Outcome]]:
    check_choice(late, ("keep", "cancel"), "choice for late")
    deadline = time.monotonic() + timeout
    attempt = new_change_id() if late == "cancel" and items else None
    sent: Sequence[Any] = [{**item, "attempt": attempt} for item in items] if attempt else items

    def steps() -> Steps[list[Outcome]]:
        nonlocal sent
        sent, used = yield from by_deadline(_prepared(keys, sent, given), deadline)
        payload = pack_entry(sent)._replace(keys=used)
        return (yield from sending.ask(keys, payload, deadline - time.monotonic()))

    if not attempt:
        return steps()
    ids = [item["item"] for item in items]
    return TimedCall(
        keys.market, ids, deadline, steps(), lambda arrived: _withdrawal(keys, sent, arrived)
    )


def _withdrawal(keys: Keys, items: Sequence[Any], arrived: bool) -> Iterator[Request]:
    """Cancel what one attempt had decided, or will have.

    A cancel that overtook its item would do nothing. So an item that may still be on its way is
    sent again, just before its cancel, and whichever copy comes second is a duplicate.
    """
    events: list[Any] = []
    for number, item in enumerate(items):
        attempt = item["attempt"]
        cancel = Cancel(id=f"{attempt}-{number}", item=item["item"], attempt=attempt).to_dict()
        events += [cancel] if arrived else [item, cancel]
    used = frozenset[str]().union(*events)
    for some in chunks(events, ENTRY_EVENTS):
        for payload in pack_within_size(some):
            yield sending.urgent_request(keys, payload._replace(keys=used))


def _prepared(
    keys: Keys, events: Sequence[Any], given: Iterable[object]
) -> Steps[tuple[Sequence[Any], frozenset[str]]]:
    """Checked events with an offset on every time, and the keys that they use.

    `given` has them as they were before the check.
    """
    if formers := formers_among(given):
        events = yield from under_known_ids(keys, events, formers)
    used = frozenset[str]().union(*events)
    if "type" in used:
        format_ = (yield from read_header(keys)).format
        for each in events:
            if "type" in each and isinstance(event := parse_event(each), Return):
                require_event(event, format_)
        # The size in a correction or a decline may be a share, and needs no unit.
        used = frozenset(["type"]).union(*(each for each in events if "type" not in each))
    if "at" in used and not all(is_instant(each["at"]) for each in events if "at" in each):
        zone = (yield from read_header(keys)).timezone
        events = [e | {"at": in_zone(e["at"], zone)} if "at" in e else e for e in events]
    return events, used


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
    tickets: list[sending.Ticket] = []
    sent = 0
    # A list is checked whole before any of it is sent, so that one bad item stops all of them.
    for part in [items] if isinstance(items, Sequence) else by_entry(items):
        for payload in (yield from _pack_items(keys, part, sent)):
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


def _pack_items(keys: Keys, items: Iterable[object], before: int) -> Steps[list[Payload]]:
    """Each payload has the keys of all, so that a market which lacks one refuses the very first."""
    payloads: list[Payload] = []
    all_used = frozenset[str]()
    for some in by_entry(items):
        events, used = yield from _prepared(keys, checked_events(some, before, zone=None), some)
        payloads += pack_within_size(events)
        all_used |= used
        before += len(some)
    return [payload._replace(keys=all_used) for payload in payloads]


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
