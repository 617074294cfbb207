"""A market's policy in its header, and the close that its schedule adds to the events."""

from collections.abc import Mapping

import msgpack

from classfair.errors import NotFound
from classfair.formats import MONTHS
from classfair.schemas.base import quote
from classfair.schemas.events import Close
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header
from classfair.store.transaction import Transaction


def server_time(server: Server, keys: Keys) -> int:
    """Schedules go by the server's clock, which all workers share. In Unix seconds."""
    return server_ms(server, keys) // 1000


def server_ms(server: Server, keys: Keys) -> int:
    seconds, micros = server.call(keys.header, "TIME")
    return int(seconds) * 1000 + int(micros) // 1000


def save_policy(server: Server, header: Header, fields: Mapping[str, object]) -> None:
    transaction = Transaction(header.keys, uid=header.uid)
    transaction.set_header(**fields)
    if fields.get("answer_within", 0) is None:
        transaction.write("UNLINK", header.keys.offers)
    if transaction.commit(server, replicated=True, when_full=True):
        raise NotFound(f"market {quote(header.keys.market)} was deleted, so nothing was changed")


def advance_schedule(
    server: Server, header: Header, close: Close | None, then: int | None, now: int = 0
) -> bool:
    """Add any close, and have the next fall due `then`. False if another worker was first."""
    keys = header.keys
    transaction = Transaction(
        keys, uid=header.uid, next_close=header.next_close, period=header.period
    )
    if close:
        transaction.write("XADD", keys.events, "*", "e", msgpack.packb(close.to_dict()))
        transaction.set_header(scheduled_period=close.period)
        if MONTHS.is_in(header.format):
            transaction.set_header(scheduled_at=now)
    transaction.set_header(next_close=then)
    return transaction.commit(server) is None
