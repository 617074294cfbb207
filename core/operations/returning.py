"""Sending the events that name an item, for both clients and the API."""

from typing import TypeVar

from classfair.errors import Rejected, validated
from classfair.formats import RECORDS, RETURNS, require_keys
from classfair.market.items.marks import Mark
from classfair.schemas.decisions import Decision, Outcome
from classfair.schemas.events import Correct, Retry, Return, new_change_id
from classfair.store.connection.requests import Steps
from classfair.store.keys import Keys
from classfair.store.state.header import read_header
from classfair.store.state.marks import IdStore
from classfair.store.streams import sending
from classfair.store.streams.payloads import pack_entry

_R = TypeVar("_R", bound=Return)


def new_event(kind: type[_R], id: str | None, **fields: object) -> _R:
    return validated(kind, {"id": id or new_change_id(), **fields})


def require_event(event: Return, format_: int) -> None:
    """Raise `InputError` unless a market of this format can take the event."""
    feature = RECORDS if isinstance(event, Correct | Retry) else RETURNS
    feature.require(format_, f"to {event.type} an item")
    require_keys(type(event), event.to_dict(), format_)


def decide(keys: Keys, event: Return, timeout: float) -> Steps[Decision]:
    """For any but an accept, which makes no decision."""
    decision = (yield from send(keys, event, timeout)).decision
    if decision is None:
        raise Rejected(f"the {event.type} made no decision")
    return decision


def send(keys: Keys, event: Return, timeout: float) -> Steps[Outcome]:
    """It names the decision that stands now, so that it cannot hit a later corrected copy."""
    header = yield from read_header(keys)
    require_event(event, header.format)
    if event.seq is None:
        marks = yield from IdStore.of(header).recall(header.remembered, [event.item])
        mark = Mark.unpack(marks[event.item]) if event.item in marks else None
        if mark and not mark.cancelled:  # Or else it, or its corrected copy, may be in the backlog.
            event = event.model_copy(update={"seq": mark.seq})
    (outcome,) = yield from sending.ask(keys, pack_entry([event.to_dict()]), timeout)
    if outcome.reason:
        raise Rejected(outcome.reason)
    return outcome
