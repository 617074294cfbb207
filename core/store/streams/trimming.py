"""Noticing that somebody has taken entries out of a market's events."""

from classfair.errors import CheckFailed
from classfair.schemas.base import quote
from classfair.store.connection.requests import Request
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.position import Position
from classfair.store.state.header import Header
from classfair.store.streams.events import read_entries


def check_untrimmed(server: Server, keys: Keys, *, exactly: bool) -> None:
    """Raise if the stream holds fewer decided entries than the header has counted.

    A backlog can hide the gap. To tell `exactly`, all of it is read.
    """
    # In this order, a commit or a new entry in between can only make the gap look smaller.
    commands = [
        ("HGETALL", keys.header),
        ("XREVRANGE", keys.events, "+", "-", "COUNT", 1) if exactly else ("PING",),
        ("XLEN", keys.events),
        ("HGET", keys.header, "first_period"),
    ]
    fields, newest, length, first_period = server.send(Request(keys.header, commands))
    header = Header.parse(keys, fields)
    if int(first_period or 0) != header.first_period:  # Retention has just trimmed it, rightly.
        return
    if exactly and newest:
        length -= _count(server, keys, header.cursor, newest[0][0].decode())
    if (gap := header.entries_done - length) > 0:
        raise CheckFailed(
            f"the stream {keys.events} was trimmed: it lacks at least {gap:,} of its entries, so "
            f"market {quote(keys.market)} cannot be audited or exported whole. Find what sends "
            'XTRIM, XDEL or MAXLEN, and free memory with "classfair archive" instead'
        )


def _count(server: Server, keys: Keys, start: Position, last: str) -> int:
    total = 0
    while entries := read_entries(server, keys, start, last)[0]:
        total, start = total + len(entries), Position.after(entries[-1][0])
    return total
