"""A market's state in Redis: the snapshot that its period opened with, and the pages changed since.

So a commit costs what its batch changed, and a takeover costs the number of agents.
"""

import struct
import zlib
from typing import Any, NamedTuple

import msgpack

from classfair.errors import Dropped, NotFound
from classfair.market import Market
from classfair.schemas.base import quote
from classfair.schemas.market import Member, Settings, Snapshot
from classfair.store.header import Header
from classfair.store.keys import Keys
from classfair.store.position import Position
from classfair.store.requests import Request, Steps, explain, single
from classfair.store.server import Server
from classfair.store.transaction import Transaction

PAGE_AGENTS = 32


class Start(NamedTuple):
    """Where a period begins."""

    position: Position
    seq: int


def open_period(transaction: Transaction, keys: Keys, opening: Snapshot, at: Position) -> None:
    data = opening.model_dump(exclude={"members"}) | {"members": opening.members}
    period = opening.period
    transaction.write("HSET", keys.openings, period, zlib.compress(msgpack.packb(data), 1))
    transaction.write("HSET", keys.periods, period, f"{at} {opening.seq}")
    transaction.write("UNLINK", keys.state)
    transaction.set_header(period=period, algorithm=opening.settings.algorithm)


def save_changes(transaction: Transaction, keys: Keys, market: Market) -> None:
    ledger, roster = market.ledger, market.roster
    pages = {"classes": msgpack.packb(ledger.class_columns)}
    columns = [ledger.agent_columns[name] for name in sorted(ledger.agent_columns)]
    for first in _pages_of(market.touched):
        numbers = []
        for column in columns:
            numbers += column[first : first + PAGE_AGENTS]
        pages[f"ledger:{first}"] = struct.pack(f"<{len(numbers)}d", *numbers)
    for first in _pages_of(roster.changed):
        pages[f"members:{first}"] = msgpack.packb(roster.members[first : first + PAGE_AGENTS])
    if roster.edited:
        weights = dict(zip(roster.classes, roster.weights, strict=True))
        upcoming = roster.next_settings.model_dump()
        pages["roster"] = msgpack.packb([weights, roster.next_weights, upcoming])
    transaction.put(keys.state, pages)
    market.touched.clear()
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
            ("HGETALL", keys.state),
            ("EXEC",),
        ]
        fields, opening, pages = replies = server.send(Request(keys.header, commands))[-1]
        for reply in replies:
            if isinstance(reply, Exception):
                raise explain(reply, server.topology)
        header = Header.parse(keys, fields)
        if header.period == period:
            return header, _restore(header, _snapshot(opening), pages)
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


def _pages_of(rows: set[int]) -> set[int]:
    return {row - row % PAGE_AGENTS for row in rows}


def _members(rows: Any) -> list[Member]:
    return list(map(Member._make, rows))


def _snapshot(data: bytes) -> Snapshot:
    fields = msgpack.unpackb(zlib.decompress(data), use_list=False)
    members = _members(fields.pop("members"))
    return Snapshot.model_validate(fields).model_copy(update={"members": members})


def _restore(header: Header, opening: Snapshot, reply: list[bytes]) -> Market:
    pages = {field.decode(): value for field, value in zip(reply[::2], reply[1::2], strict=True)}

    def numbered(kind: str) -> list[tuple[int, bytes]]:
        fields = (field.partition(":") for field in pages)
        return sorted((int(n), pages[f"{kind}:{n}"]) for name, _, n in fields if name == kind)

    for first, page in numbered("members"):
        opening.members[first : first + PAGE_AGENTS] = _members(
            msgpack.unpackb(page, use_list=False)
        )
    now: dict[str, object] = {"seq": header.seq}
    if "roster" in pages:
        now["weights"], now["next_weights"], upcoming = msgpack.unpackb(pages["roster"])
        now["next_settings"] = Settings.model_validate(upcoming)
    market = Market(opening.model_copy(update=now))
    ledger = market.ledger
    if "classes" in pages:
        for name, values in msgpack.unpackb(pages["classes"]).items():
            ledger.class_columns[name][:] = values
    for first, page in numbered("ledger"):
        numbers = struct.unpack(f"<{len(page) // 8}d", page)
        rows = len(numbers) // len(ledger.agent_columns)
        for place, name in enumerate(sorted(ledger.agent_columns)):
            ledger.agent_columns[name][first : first + rows] = numbers[place * rows :][:rows]
    return market
