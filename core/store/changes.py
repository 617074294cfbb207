"""Sending changes to a market, and waiting until they are made."""

from collections.abc import Sequence

from classfair.errors import Rejected
from classfair.schemas.events import Change, Close, Malformed, event_data
from classfair.schemas.wire import parse_event
from classfair.store import producer
from classfair.store.keys import Keys
from classfair.store.server import Server

_REASONS_LISTED = 10


def submit(server: Server, keys: Keys, changes: Sequence[Change | Close], timeout: float) -> None:
    """Changes pass a full backlog, but wait their turn."""
    for change in changes:
        if isinstance(checked := parse_event(event_data(change)), Malformed):
            raise Rejected(checked.reason)
    outcomes = [
        outcome
        for payload in producer.pack_events(changes)
        for outcome in server.perform(producer.ask(keys, payload, timeout, urgent=True))
    ]
    if reasons := [outcome.reason for outcome in outcomes if outcome.reason]:
        raise Rejected("\n".join(reasons[:_REASONS_LISTED]))
