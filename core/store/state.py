"""A market's state in Redis: the snapshot that its period opened with, and what changed since.

The roster's changes are saved in pages. The ledger's are saved as patches, since an item's agents
lie scattered over as many pages as there are agents. Patches give way to one full copy once they
would outgrow it. So a commit costs what its batch changed, and a takeover costs the number of
agents.
"""

import zlib
from typing import Any, NamedTuple

import msgpack

from classfair.errors import Dropped, NotFound
from classfair.market import Market
from classfair.roster import Roster
from classfair.schemas.base import quote
from classfair.schemas.market import Member, Settings, Snapshot
from classfair.store.header import Header
from classfair.store.keys import Keys
from classfair.store.position import Position
from classfair.store.requests import Request, Steps, explain, single
from classfair.store.server import Server
from classfair.store.transaction import Transaction

_PAGE_AGENTS = 32
_PATCH_OVERHEAD_ROWS = 10
_PATCHED_ROWS = 1000  # However small the market, this many are not worth a rewrite.


class Start(NamedTuple):
    """Where a period begins."""

    position: Position
    seq: int


def open_period(transaction: Transaction, keys: Keys, opening: Snapshot, at: Position) -> None:
    data = opening.model_dump(exclude={"members"}) | {"members": opening.members}
    period = opening.period
    transaction.write("HSET", keys.openings, period, zlib.compress(msgpack.packb(data), 1))
    transaction.write("HSET", keys.periods, period, f"{at} {opening.seq}")
    transaction.write("UNLINK", keys.roster)
    transaction.write("UNLINK", keys.ledger)
    transaction.set_header(period=period, algorithm=opening.settings.algorithm)


def save_ledger(transaction: Transaction, keys: Keys, market: Market, patched: int) -> int:
    """Add a patch of the rows that the last batch touched, or replace all with a full copy.

    `patched` is how many rows the stored patches amount to. Returns the new figure.
    """
    ledger = market.ledger
    patched += len(market.touched) + _PATCH_OVERHEAD_ROWS
    rows = None if patched > max(len(ledger.load), _PATCHED_ROWS) else list(set(market.touched))
    columns = ledger.agent_columns
    if rows is not None:
        columns = {name: [column[row] for row in rows] for name, column in columns.items()}
    if rows is None:
        transaction.write("UNLINK", keys.ledger)
    transaction.write("RPUSH", keys.ledger, msgpack.packb([rows, columns, ledger.class_columns]))
    return 0 if rows is None else patched


def save_roster(transaction: Transaction, keys: Keys, roster: Roster) -> None:
    if not roster.edited:
        return
    weights = dict(zip(roster.classes, roster.weights, strict=True))
    pages = {
        "classes": msgpack.packb([weights, roster.next_weights, roster.next_settings.model_dump()])
    }
    for first in {row - row % _PAGE_AGENTS for row in roster.changed}:
        pages[str(first)] = msgpack.packb(roster.members[first : first + _PAGE_AGENTS])
    transaction.put(keys.roster, pages)
    roster.changed.clear()
    roster.edited = False


def load_market(server: Server, keys: Keys) -> tuple[Header, Market]:
    """The market as of its last commit, with no ids recalled yet."""
    period = 1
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
                raise explain(reply, server.topology)
        header = Header.parse(keys, fields)
        if header.period == period:
            return header, _restore(header, _snapshot(opening), pages, patches)
        period = header.period


def read_opening(server: Server, header: Header, period: int) -> Snapshot:
    data = server.call(header.keys.header, "HGET", header.keys.openings, period)
    if data is None:
        raise absent_period(header, period)
    return _snapshot(data)


def read_start(server: Server, header: Header, period: int) -> Start:
    return server.perform(start_of(header, period))


def start_of(header: Header, period: int) -> Steps[Start]:
    data = yield from single(header.keys.header, "HGET", header.keys.periods, period)
    if data is None:
        raise absent_period(header, period)
    position, seq = data.decode().split()
    return Start(Position.parse(position), int(seq))


def read_end(server: Server, header: Header, period: int) -> Start:
    """Where the period ends or, if it is still open, how far it had come when `header` was read."""
    if period == header.period:
        return Start(header.cursor, header.seq)
    return read_start(server, header, period + 1)


def absent_period(header: Header, period: int) -> NotFound | Dropped:
    market = quote(header.keys.market)
    if 1 <= period < header.period:
        return Dropped(f"period {period} of market {market} was dropped: read it from its archive")
    return NotFound(f"market {market} has no period {period}: it is in period {header.period}")


def _members(rows: Any) -> list[Member]:
    return list(map(Member._make, rows))


def _snapshot(data: bytes) -> Snapshot:
    fields = msgpack.unpackb(zlib.decompress(data), use_list=False)
    members = _members(fields.pop("members"))
    return Snapshot.model_validate(fields).model_copy(update={"members": members})


def _restore(
    header: Header, opening: Snapshot, flat_pages: list[bytes], patches: list[bytes]
) -> Market:
    pages = dict(zip(flat_pages[::2], flat_pages[1::2], strict=True))
    now: dict[str, object] = {"seq": header.seq}
    if pages:
        now["weights"], now["next_weights"], upcoming = msgpack.unpackb(pages.pop(b"classes"))
        now["next_settings"] = Settings.model_validate(upcoming)
    for first in sorted(map(int, pages)):
        members = _members(msgpack.unpackb(pages[b"%d" % first], use_list=False))
        opening.members[first : first + _PAGE_AGENTS] = members
    market = Market(opening.model_copy(update=now))
    for rows, by_agent, by_class in map(msgpack.unpackb, patches):
        for name, values in by_agent.items():
            column = market.ledger.agent_columns[name]
            for row, value in zip(rows or range(len(values)), values, strict=True):
                column[row] = value
        for name, values in by_class.items():
            market.ledger.class_columns[name][: len(values)] = values
    return market
