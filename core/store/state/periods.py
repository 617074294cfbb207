"""Each period's opening, and where it starts in the events and in the decisions."""

import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import msgpack

from classfair.errors import Dropped, NotFound
from classfair.formats import stored_form
from classfair.market.clock import Correction
from classfair.schemas.base import quote
from classfair.schemas.market import Member, Settings, Snapshot
from classfair.schemas.profile import NO_PROFILE, Profile
from classfair.schemas.rules import Rule
from classfair.store.connection.requests import Steps, single
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.position import Position
from classfair.store.state.header import Header
from classfair.store.transaction import Transaction

_PLAIN = Member._fields.index("rules")


class Boundary(NamedTuple):
    """Where a period begins or ends."""

    position: Position
    seq: int
    correction: Correction


def open_period(
    transaction: Transaction, keys: Keys, opening: Snapshot, at: Position, correction: Correction
) -> None:
    bare = opening.model_copy(update={"members": []})
    data = stored_form(bare, opening.settings.format, exclude_none=False)
    data["members"] = stored_members(opening.members)
    if not opening.season:
        del data["season"]
    period = opening.period
    transaction.write("HSET", keys.openings, period, zlib.compress(msgpack.packb(data), 1))
    start = f"{at} {opening.seq}" + (f" {correction}" if correction.id_ms else "")
    transaction.write("HSET", keys.periods, period, start)
    transaction.write("UNLINK", keys.roster)
    transaction.write("UNLINK", keys.ledger)
    transaction.set_header(period=period, algorithm=opening.settings.algorithm)
    if opening.season:
        transaction.set_header(remembered_from=opening.remembered.start)


def read_opening(server: Server, header: Header, period: int) -> Snapshot:
    data = server.call(header.keys.header, "HGET", header.keys.openings, period)
    if data is None:
        raise absent_period(header, period)
    return unpack_opening(data)


def read_start(server: Server, header: Header, period: int) -> Boundary:
    return server.perform(start_of(header, period))


def start_of(header: Header, period: int) -> Steps[Boundary]:
    data = yield from single(header.keys.header, "HGET", header.keys.periods, period)
    if data is None:
        raise absent_period(header, period)
    position, seq, *correction = data.decode().split()
    return Boundary(Position.parse(position), int(seq), Correction(*map(int, correction)))


def read_end(server: Server, header: Header, period: int) -> Boundary:
    """Where the period ends or, if it is still open, how far it had come when `header` was read."""
    if period == header.period:
        return Boundary(header.cursor, header.seq, header.correction)
    return read_start(server, header, period + 1)


def opened_ms(header: Header, start: Boundary) -> int:
    """A period opens with the entry that closes the one before. 0 for a market's very first."""
    if start.position == Position():
        return header.opened_ms
    return start.correction.time_of(start.position.ms)


def absent_period(header: Header, period: int) -> NotFound | Dropped:
    market = quote(header.keys.market)
    if 1 <= period < header.period:
        return Dropped(f"period {period} of market {market} was dropped: read it from its archive")
    return NotFound(f"market {market} has no period {period}: it is in period {header.period}")


def stored_settings(settings: Settings) -> dict[str, Any]:
    return stored_form(settings, settings.format, exclude_none=False)


def stored_members(members: Iterable[Member]) -> list[tuple[object, ...]]:
    """One with no profile is stored as format 2 has it, and with no rules either, as format 1."""
    return [
        member if member.profile != NO_PROFILE else member[: _PLAIN + bool(member.rules)]
        for member in members
    ]


def unpack_members(rows: Any) -> list[Member]:
    return [
        Member._make(
            (
                *row[:_PLAIN],
                tuple(map(Rule._make, row[_PLAIN])) if len(row) > _PLAIN else (),
                Profile(*row[-1]) if len(row) > _PLAIN + 1 else NO_PROFILE,
            )
        )
        for row in rows
    ]


def unpack_opening(data: bytes) -> Snapshot:
    fields = msgpack.unpackb(zlib.decompress(data), use_list=False)
    members = unpack_members(fields.pop("members"))
    return Snapshot.model_validate(fields).model_copy(update={"members": members})
