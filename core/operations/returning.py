"""Declining, cancelling and accepting an item, for both clients and the API."""

from classfair.errors import Rejected, validated
from classfair.formats import RETURNS
from classfair.market.items.marks import Mark
from classfair.operations.publishing import decision_of
from classfair.schemas.decisions import Decision, Outcome
from classfair.schemas.events import Accept, Cancel, Decline, Return, new_change_id
from classfair.store.connection.requests import Steps
from classfair.store.keys import Keys
from classfair.store.state.header import read_header
from classfair.store.state.marks import IdStore
from classfair.store.streams import sending
from classfair.store.streams.payloads import pack_entry


def decline(
    keys: Keys, item: str, agent: str, seq: int | None, id: str | None, timeout: float
) -> Steps[Decision]:
    fields = {"id": id or new_change_id(), "item": item, "agent": agent, "seq": seq}
    return decision_of((yield from _send(keys, validated(Decline, fields), timeout)))


def cancel(
    keys: Keys, item: str, seq: int | None, id: str | None, timeout: float
) -> Steps[Decision]:
    fields = {"id": id or new_change_id(), "item": item, "seq": seq}
    return decision_of((yield from _send(keys, validated(Cancel, fields), timeout)))


def accept(
    keys: Keys, item: str, agent: str, seq: int | None, id: str | None, timeout: float
) -> Steps[Outcome]:
    fields = {"id": id or new_change_id(), "item": item, "agent": agent, "seq": seq}
    outcome = yield from _send(keys, validated(Accept, fields), timeout)
    if outcome.reason:
        raise Rejected(outcome.reason)
    return outcome


def _send(keys: Keys, event: Return, timeout: float) -> Steps[Outcome]:
    """It names the decision that stands now, so that it cannot hit a later corrected copy."""
    header = yield from read_header(keys)
    RETURNS.require(header.format, f"to {event.type} an item")
    if event.seq is None:
        marks = yield from IdStore.of(header).recall(header.remembered, [event.item])
        mark = Mark.unpack(marks[event.item]) if event.item in marks else None
        if mark and not mark.cancelled:  # Or else it, or its corrected copy, may be in the backlog.
            event = event.model_copy(update={"seq": mark.seq})
    (outcome,) = yield from sending.ask(keys, pack_entry([event.to_dict()]), timeout)
    return outcome
