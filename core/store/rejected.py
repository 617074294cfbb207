"""Listing rejected events, and sending them again."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from classfair.errors import InputError, NotFound
from classfair.schemas.base import quote
from classfair.schemas.decisions import Outcome, RejectedEvent
from classfair.schemas.events import Event, Malformed
from classfair.schemas.wire import load_json, parse_event
from classfair.store import lua, producer
from classfair.store.events import READ_BYTES
from classfair.store.header import read_header
from classfair.store.keys import Keys
from classfair.store.requests import Steps, single
from classfair.store.server import Server

_PAGE = 500
_RECENT = 100


def read_rejected(server: Server, keys: Keys, after: str | None = None) -> Iterator[RejectedEvent]:
    """Oldest first. The stream itself is never edited, since consumers may be reading it."""
    if after is not None and not re.fullmatch(r"[0-9]{1,10}-[0-9]{1,18}", after):
        raise InputError(f"{quote(after)} is not the id of a rejected event, such as 1-0")
    server.perform(read_header(keys))
    first = f"({after}" if after else "-"
    more = True
    while more:
        page, more = server.call(
            keys.rejected, *lua.READ([keys.rejected], first, "+", _PAGE, READ_BYTES)
        )
        if not page:
            return
        resent = server.call(keys.resent, "ZMSCORE", keys.resent, *(entry[0] for entry in page))
        for (entry_id, fields), score in zip(page, resent, strict=True):
            yield RejectedEvent(
                id=entry_id,
                period=int(entry_id.partition(b"-")[0]),
                reason=fields[1].decode(errors="replace"),
                event=fields[3].decode(errors="backslashreplace"),
                resent=score is not None,
            )
        first = f"({page[-1][0].decode()}"


def recent_reason(keys: Keys, item: str) -> Steps[str | None]:
    """Why the item was rejected, if it is among the last few that were."""
    entries = yield from single(
        keys.rejected, "XREVRANGE", keys.rejected, "+", "-", "COUNT", _RECENT
    )
    opening = json.dumps({"item": item}, ensure_ascii=False).encode()[:-1] + b","
    return next((str(f[1].decode()) for _, f in entries if f[3].startswith(opening)), None)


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
            if ids or isinstance(event, dict):
                chosen[rejected.id] = event
    if unknown := wanted - chosen.keys():
        raise NotFound(f"market {quote(keys.market)} has no rejected event {quote(min(unknown))}")
    outcomes: dict[str, Outcome] = {}
    names = iter(chosen)
    for payload in producer.pack_events(list(chosen.values())):
        answers = server.perform(producer.ask(keys, payload, timeout))
        done = dict(zip(islice(names, payload.size), answers, strict=True))
        scored = [part for name in done for part in (name.partition("-")[0], name)]
        server.call(keys.resent, "ZADD", keys.resent, *scored)
        outcomes |= done
    return outcomes


def _parse(text: str) -> Event:
    try:
        return parse_event(load_json(text))
    except ValueError as error:
        return Malformed.of(b"", str(error))
