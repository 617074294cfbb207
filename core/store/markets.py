"""Creating, inspecting, migrating and deleting a market's keys."""

import secrets
from itertools import chain
from typing import Any, NamedTuple

import msgpack

from classfair.errors import ClassfairError, NotFound
from classfair.formats import SEASONS, Migration, header_field
from classfair.market.clock import Correction
from classfair.schemas.events import Upgrade
from classfair.schemas.market import Policy, Snapshot
from classfair.store import listing, lua
from classfair.store.connection.doctor import refuse_eviction
from classfair.store.connection.requests import Request
from classfair.store.connection.server import Server
from classfair.store.keys import Keys, keys_of
from classfair.store.position import Position
from classfair.store.state.header import Header, read_header
from classfair.store.state.marks import IdStore
from classfair.store.state.periods import open_period
from classfair.store.transaction import Transaction


class Inspection(NamedTuple):
    """A market's header, and what its other keys add to it."""

    header: Header
    backlog_entries: int
    matcher: str | None
    auditing_ms: int
    """For how much longer an auditor has claimed the market, or 0."""
    now: int
    """The server's clock, in Unix seconds."""


def new_uid() -> str:
    return secrets.token_hex(8)


def create(
    server: Server,
    keys: Keys,
    opening: Snapshot,
    policy: Policy,
    next_close: int | None,
    uid: str,
    loading_until: int | None = None,
) -> bool:
    """Create the market, unless the name is taken. A loading one is closed to everyone else."""
    refuse_eviction(server, keys.header)
    format_ = opening.settings.format
    transaction = Transaction(keys, format=None)
    transaction.write("HSET", keys.header, header_field("uid", format_), uid)
    transaction.set_header(
        format=format_,
        cursor=Position(),
        seq=opening.seq,
        dropped_seq=opening.seq,
        audited_seq=opening.seq,
        first_period=opening.period,
        final_period=opening.period - 1,
        remember=opening.settings.remember,
        next_close=next_close,
        **policy.model_dump(),
        **({"loading": True, "loading_until": loading_until} if loading_until else {}),
    )
    if SEASONS.is_in(format_):
        oldest = opening.remembered.start
        ids = IdStore(keys, None).once_opened(opening, first=oldest)
        transaction.set_header(
            ids_from=oldest, indexed_from=ids.indexed_from, unit=opening.settings.unit
        )
    open_period(transaction, keys, opening, Position(), Correction())
    # The list lives in another cluster slot. Joining it first means that no crash hides a market,
    # and joining again after means that no overlapping delete does.
    listing.add(server, keys.market)
    refused = transaction.commit(server, replicated=True)
    listing.add(server, keys.market)
    return not refused or server.perform(read_header(keys)).uid == uid


def delete(server: Server, keys: Keys, **expected: object) -> None:
    """Delete the market, unless its header lacks the `expected` values."""
    while True:
        header = server.perform(read_header(keys, lenient=True))
        transaction = Transaction(keys, **{"uid": header.uid, "period": header.period} | expected)
        periods = IdStore.of(header).unindexed(header.with_stored_ids)
        lives = map(keys.lives, range(header.first_period - 1, header.period + 1))
        for key in [
            *keys.fixed(),
            *lives,
            *map(keys.marks, periods),
            *map(keys.kept_decisions, periods),
        ]:
            transaction.write("UNLINK", key)
        refused = transaction.commit(server, when_full=True)
        if refused in expected:
            return
        if refused != "period":
            break
    listing.remove(server, keys.market)
    if server.call(keys.header, "EXISTS", keys.header):  # Somebody has just created it again.
        listing.add(server, keys.market)


def inspect(server: Server, keys: Keys) -> Inspection:
    return _inspected(keys, server.send(_inspection(keys)))


def inspect_all(
    server: Server, markets: list[str], *, live_loads: bool = True
) -> tuple[list[Inspection], dict[str, str]]:
    """How these markets stand, and why any could not be read.

    One that is not loaded yet is among the latter or, without `live_loads`, only if its load died.
    """
    inspections, unreadable = [], {}
    replies = server.gather([_inspection(keys_of(name)) for name in markets])
    for name, reply in zip(markets, replies, strict=True):
        try:
            if isinstance(reply, ClassfairError):
                raise reply
            found = _inspected(keys_of(name), reply)
            if not found.header.loading:
                inspections.append(found)
            elif live_loads or found.header.load_is_dead(found.now):
                unreadable[name] = found.header.describe_load(found.now)
        except NotFound:
            continue
        except ClassfairError as error:
            unreadable[name] = str(error)
    return inspections, unreadable


def migrate(server: Server, header: Header, migration: Migration, entry: str = "*") -> bool:
    """False if the market is not, or no longer, in the format before the migration's."""
    keys, event = header.keys, msgpack.packb(Upgrade(format=migration.format).to_dict())
    arguments = (header.uid, migration.format, event, entry, *chain(*migration.renamed.items()))
    command = lua.UPGRADE([keys.header, keys.events, keys.lease], *arguments)
    return bool(server.send(Request(keys.header, [command], replicated=True))[0])


def _inspection(keys: Keys) -> Request:
    commands = [
        ("HGETALL", keys.header),
        ("XLEN", keys.events),
        ("GET", keys.lease),
        ("PTTL", keys.auditing),
        ("TIME",),
    ]
    return Request(keys.header, commands)


def _inspected(keys: Keys, reply: list[Any]) -> Inspection:
    fields, entries, matcher, auditing, (now, _) = reply
    header = Header.parse(keys, fields)
    return Inspection(
        header,
        backlog_entries=max(entries - header.entries_done, 0),
        matcher=matcher.decode(errors="replace") if matcher else None,
        auditing_ms=max(auditing, 0),
        now=int(now),
    )
