"""Sending rejected events again."""

from collections.abc import Sequence
from itertools import islice

from classfair.errors import InputError, NotFound
from classfair.schemas.arrival import Arrival
from classfair.schemas.base import quote
from classfair.schemas.decisions import Outcome
from classfair.schemas.events import Event, Malformed
from classfair.schemas.wire import load_json, parse_event
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.streams import sending
from classfair.store.streams.payloads import pack_events
from classfair.store.streams.rejected import note_resent, read_rejected


def resend(server: Server, keys: Keys, ids: Sequence[str], timeout: float) -> dict[str, Outcome]:
    """Send these events again or, if none is named, every item that has not been resent yet.

    A stale close or roster change could do harm, so those go only by name.
    """
    chosen: dict[str, Event] = {}
    wanted = set(ids)
    for rejected in read_rejected(server, keys):
        if rejected.id in wanted or not (ids or rejected.resent):
            event = _parse(rejected.event)
            if ids and isinstance(event, Malformed):
                raise InputError(f"event {rejected.id} cannot be sent as it is: {rejected.reason}")
            if ids or isinstance(event, Arrival):
                chosen[rejected.id] = event
    if unknown := wanted - chosen.keys():
        raise NotFound(f"market {quote(keys.market)} has no rejected event {quote(min(unknown))}")
    outcomes: dict[str, Outcome] = {}
    names = iter(chosen)
    for payload in pack_events(list(chosen.values())):
        answers = server.perform(sending.ask(keys, payload, timeout))
        done = dict(zip(islice(names, payload.size), answers, strict=True))
        note_resent(server, keys, done)
        outcomes |= done
    return outcomes


def _parse(text: str) -> Event:
    try:
        return parse_event(load_json(text))
    except ValueError as error:
        return Malformed.of(b"", str(error))
