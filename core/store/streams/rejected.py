"""Reading the rejected events, and noting which were sent again."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from classfair.errors import InputError
from classfair.schemas.base import clean_id, quote
from classfair.schemas.decisions import RejectedEvent
from classfair.schemas.wire import load_json
from classfair.store.connection.requests import Steps, single
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import read_header
from classfair.store.streams.events import read_page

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
        page, more = read_page(server, keys.rejected, first, "+", _PAGE)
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
    wanted = clean_id(item)
    return next((str(f[1].decode()) for _, f in entries if _item_of(f[3]) == wanted), None)


def _item_of(event: bytes) -> str | None:
    with suppress(ValueError):
        match load_json(event):
            case {"type": "decline" | "cancel" | "accept"}:
                return None
            case {"item": given}:
                return clean_id(given)
    return None


def note_resent(server: Server, keys: Keys, ids: Iterable[str]) -> None:
    scored = [part for name in ids for part in (name.partition("-")[0], name)]
    server.call(keys.resent, "ZADD", keys.resent, *scored)
