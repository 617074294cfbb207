"""Dropping a market's oldest period from the server."""

import msgpack

from classfair.errors import CheckFailed
from classfair.schemas.base import quote
from classfair.store import lua, state
from classfair.store.decisions import decisions_of
from classfair.store.header import Header
from classfair.store.server import Server
from classfair.store.transaction import Transaction


def check_droppable(server: Server, header: Header) -> None:
    if header.final_period < header.first_period:
        raise CheckFailed(
            f"period {header.first_period} has not had its final audit: is an auditor running?"
        )
    _run(server, header, only_check=True)


def drop_oldest(server: Server, header: Header) -> None:
    period = header.first_period
    # Its decisions outlive it while a duplicate may ask for them, here or in the next archive.
    if period in header.remembered(min(header.period, period + 2)):
        _set_decisions_aside(server, header, period)
    _run(server, header, only_check=False)


def note_hold(server: Server, header: Header, reason: str) -> None:
    if reason != header.text("retention_hold"):
        transaction = Transaction(header.keys, uid=header.uid)
        transaction.set_header(retention_hold=reason)
        transaction.commit(server, when_full=True)


def _set_decisions_aside(server: Server, header: Header, period: int) -> None:
    key = header.keys.firsts(period)
    copied = server.call(key, "XREVRANGE", key, "+", "-", "COUNT", 1)  # By an interrupted drop.
    done = int(copied[0][0].partition(b"-")[0]) if copied else 0
    for decisions in decisions_of(server, header, period):
        if (last := decisions[-1]["seq"]) > done:
            transaction = Transaction(header.keys, uid=header.uid, first_period=period)
            transaction.write("XADD", key, f"{last}-0", "d", msgpack.packb(decisions))
            transaction.commit(server)


def _run(server: Server, header: Header, only_check: bool) -> None:
    keys, period = header.keys, header.first_period
    end, forgotten = state.read_end(server, header, period), period + 1 - header.number("remember")
    names = [keys.header, keys.events, keys.decisions, keys.rejected, keys.openings, keys.periods]
    names += [keys.resent, keys.marks(forgotten), keys.firsts(forgotten)]
    kept = (end.position.entry, f"{end.seq + 1}-0", f"{period + 1}-0")
    reply = server.call(
        keys.header, *lua.DROP(names, header.uid, period, *kept, end.seq, int(only_check))
    )
    if reply[0] == b"held":  # After "changed", somebody else has dropped it.
        stream, group = (name.decode(errors="replace") for name in reply[1:])
        raise CheckFailed(
            f"the consumer group {quote(group)} of {stream} has not read and acknowledged all of "
            f"period {period}"
        )
