"""Dropping a market's oldest period from the server."""

from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import msgpack

from classfair.errors import CheckFailed, ServerRefused
from classfair.formats import MARKET_FORMAT, SEASONS
from classfair.market.items.life import Life
from classfair.schemas.base import quote
from classfair.schemas.market import Snapshot
from classfair.store import lua
from classfair.store.connection.server import Server
from classfair.store.state.header import Header, read_header, stored_fields
from classfair.store.state.marks import IdStore
from classfair.store.state.periods import read_end, read_opening, read_start
from classfair.store.streams.decisions import decisions_of
from classfair.store.streams.origins import pack_kept
from classfair.store.transaction import Transaction


def check_acknowledged(server: Server, header: Header) -> None:
    """Raise if a consumer group still needs some of the oldest period."""
    _run(server, header, None)


def drop_oldest(server: Server, header: Header, archive_dir: Path) -> None:
    """Also forgets the ids that the periods which are left do not remember."""
    following = read_opening(server, header, header.first_period + 1)
    _run(server, header, following, archive_dir=archive_dir)
    header = server.perform(read_header(header.keys))
    IdStore.of(header).purge(server, header)


def note_hold(server: Server, header: Header, reason: str) -> None:
    if reason != header.retention_hold:
        transaction = Transaction(header.keys, uid=header.uid)
        transaction.set_header(retention_hold=reason)
        transaction.commit(server, when_full=True)


def set_decisions_aside(server: Server, header: Header, period: int) -> None:
    """Copy a period's decisions to where they outlive it."""
    entries = decisions_of(server, header, range(period, period + 1))
    packed = ((decisions[-1]["seq"], msgpack.packb(decisions)) for decisions in entries)
    _set_aside(server, header, IdStore.of(header).kept_decisions(period), packed)


def set_items_aside(server: Server, header: Header, lives: Iterable[Life]) -> None:
    """Likewise its items, each with its first decision."""
    _set_aside(server, header, header.keys.kept_items, pack_kept(lives))


def _set_aside(
    server: Server, header: Header, key: str, entries: Iterable[tuple[int, bytes]]
) -> None:
    """This may pass the server's memory limit, since the drop that follows frees more."""
    done = _last_seq(server, key)  # An interrupted drop may have copied some.
    for last, data in entries:
        if last > done:
            transaction = Transaction(header.keys, uid=header.uid, first_period=header.first_period)
            transaction.write("XADD", key, f"{last}-0", "d", data)
            try:
                transaction.commit(server, when_full=True)
            except ServerRefused:  # As it is if a resend, or another archiver, has added the entry.
                if (done := _last_seq(server, key)) < last:
                    raise


def _last_seq(server: Server, key: str) -> int:
    entries = server.call(key, "XREVRANGE", key, "+", "-", "COUNT", 1)
    return int(entries[0][0].partition(b"-")[0]) if entries else 0


def _run(server: Server, header: Header, following: Snapshot | None, **fields: object) -> None:
    """Without the opening of the `following` period, it only checks."""
    keys, period = header.keys, header.first_period
    end, kept_after = read_end(server, header, period), 0
    names = [keys.header, keys.events, keys.decisions, keys.rejected, keys.openings, keys.periods]
    names += [keys.resent, keys.kept, keys.places, keys.kept_items, keys.lives(period - 1)]
    if following:
        oldest = following.remembered.start
        forgotten = IdStore.of(header).unindexed(range(header.with_stored_ids.start, oldest))
        names += [*map(keys.marks, forgotten), *map(keys.kept_decisions, forgotten)]
        kept_after = following.season.starts[0] if following.season else 0
        fields |= {"ids_from": oldest} if SEASONS.is_in(header.format) else {}
    firsts = (end.position.entry, f"{end.seq + 1}-0", f"{period + 1}-0")
    arguments = (header.uid, period, *firsts, end.seq, int(not following), MARKET_FORMAT)
    changes = chain(*stored_fields(fields).items())
    kept = (f"{kept_after + 1}-0", f"{read_start(server, header, period).seq + 1}-0")
    reply = server.call(keys.header, *lua.DROP(names, *arguments, *kept, *changes))
    if reply[0] == b"held":  # After "changed", somebody else has dropped it.
        stream, group = (name.decode(errors="replace") for name in reply[1:])
        raise CheckFailed(
            f"the consumer group {quote(group)} of {stream} has not read and acknowledged all of "
            f"period {period}"
        )
