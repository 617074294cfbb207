"""All that a market's last commit left, read at one moment."""

from typing import NamedTuple

from classfair.schemas.market import Snapshot
from classfair.store.connection.requests import Request
from classfair.store.connection.retries import our_error
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header
from classfair.store.state.periods import unpack_opening
from classfair.store.state.roster import with_pages


class SavedState(NamedTuple):
    header: Header
    snapshot: Snapshot
    patches: list[bytes]
    """To the ledger."""


def read_state(server: Server, keys: Keys) -> SavedState:
    period = 1  # A guess, until the header has been seen.
    while True:
        commands = [
            ("MULTI",),
            ("HGETALL", keys.header),
            ("HGET", keys.openings, period),
            ("HGETALL", keys.roster),
            ("LRANGE", keys.ledger, 0, -1),
            ("EXEC",),
        ]
        fields, opening, pages, patches = replies = server.send(Request(keys.header, commands))[-1]
        for reply in replies:
            if isinstance(reply, Exception):
                raise our_error(reply, server.topology)
        header = Header.parse(keys, fields)
        if header.period == period:
            snapshot = with_pages(unpack_opening(opening), pages)
            now = {"seq": header.seq, "last_item": header.last_item or snapshot.last_item}
            return SavedState(header, snapshot.model_copy(update=now), patches)
        period = header.period
