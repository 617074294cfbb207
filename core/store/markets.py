"""Creating, listing and inspecting markets."""

import secrets
import time
from datetime import UTC, datetime
from typing import Any, NamedTuple

from classfair.errors import ClassfairError, MarketExists, NotFound
from classfair.schemas.base import quote
from classfair.schemas.limits import FORMAT
from classfair.schemas.market import Policy, Snapshot
from classfair.schemas.status import MarketStatus, ServerStatus
from classfair.store import leases, state
from classfair.store.doctor import refuse_eviction
from classfair.store.header import OUTCOMES, Header, read_header
from classfair.store.keys import MARKETS, Keys, keys_of
from classfair.store.policy import policy_fields
from classfair.store.position import Position
from classfair.store.requests import Request, Steps
from classfair.store.server import Server
from classfair.store.transaction import Transaction


class Standing(NamedTuple):
    header: Header
    status: MarketStatus
    auditing: bool
    close_due: bool


def create(
    server: Server, keys: Keys, opening: Snapshot, policy: Policy, loading: bool = False
) -> bool:
    """Create the market, unless the name is taken. A `loading` one is closed to everyone else."""
    refuse_eviction(server, keys.header)
    uid = secrets.token_hex(8)
    transaction = Transaction(keys, format="")
    transaction.set_header(
        format=FORMAT,
        uid=uid,
        cursor=str(Position()),
        seq=opening.seq,
        dropped_seq=opening.seq,
        audited_seq=opening.seq,
        first_period=opening.period,
        final_period=opening.period - 1,
        remember=opening.settings.remember,
        **policy_fields(server, keys, policy),
        **({"loading": 1} if loading else {}),
    )
    state.open_period(transaction, keys, opening, Position())
    # The list lives in another cluster slot. Joining it first means that no crash hides a market,
    # and joining again after means that no overlapping delete does.
    register = Request(MARKETS, [("SADD", MARKETS, keys.market)], replicated=True)
    server.send(register)
    refused = transaction.commit(server, replicated=True)
    server.send(register)
    return not refused or server.perform(read_header(keys)).uid == uid


def check_same(server: Server, keys: Keys, opening: Snapshot, any_seed: bool) -> None:
    """Creating a market again is safe if it says the same thing. Otherwise the name is taken."""
    header = server.perform(read_header(keys))
    stored = state.read_opening(server, header, header.first_period)
    ignored = {"seed"} if any_seed else set()
    facts = [
        (each.members, each.weights, each.settings.model_dump(exclude=ignored))
        for each in (stored, opening)
    ]
    if facts[0] != facts[1]:
        raise MarketExists(
            f"market {quote(keys.market)} already exists, with other agents or settings"
        )


def delete(server: Server, keys: Keys) -> None:
    while True:
        header = server.perform(read_header(keys))
        transaction = Transaction(keys, uid=header.uid, period=header.period)
        periods = range(header.remembered(header.first_period)[-1], header.period + 1)
        for key in [*keys.fixed(), *map(keys.marks, periods), *map(keys.firsts, periods)]:
            transaction.write("UNLINK", key)
        if transaction.commit(server, when_full=True) != "period":
            break
    server.call(MARKETS, "SREM", MARKETS, keys.market)
    if server.call(keys.header, "EXISTS", keys.header):  # Somebody has just created it again.
        server.call(MARKETS, "SADD", MARKETS, keys.market)


def ping() -> Steps[None]:
    yield Request(MARKETS, [("EXISTS", MARKETS)], deadline=time.monotonic())


def names(server: Server) -> list[str]:
    return sorted(name.decode() for name in server.call(MARKETS, "SMEMBERS", MARKETS))


def standing(server: Server, keys: Keys) -> Standing:
    return _standing(keys, server.send(_inspection(keys)))


def survey(server: Server, markets: list[str]) -> tuple[list[Standing], dict[str, str]]:
    """How these markets stand, and why any could not be read."""
    standings, unreadable = [], {}
    replies = server.gather([_inspection(keys_of(name)) for name in markets])
    for name, reply in zip(markets, replies, strict=True):
        try:
            if isinstance(reply, ClassfairError):
                raise reply
            standings.append(_standing(keys_of(name), reply))
        except NotFound:
            continue
        except (ClassfairError, ValueError) as error:
            unreadable[name] = str(error)
    return standings, unreadable


def server_status(server: Server) -> ServerStatus:
    standings, unreadable = survey(server, names(server))
    statuses = [each.status for each in standings]
    return ServerStatus(matchers=leases.heartbeat(server), markets=statuses, unreadable=unreadable)


def _inspection(keys: Keys) -> Request:
    commands = [
        ("HGETALL", keys.header),
        ("XLEN", keys.events),
        ("GET", keys.lease),
        ("EXISTS", keys.auditing),
        ("TIME",),
    ]
    return Request(keys.header, commands)


def _standing(keys: Keys, reply: list[Any]) -> Standing:
    fields, entries, matcher, auditing, (now, _) = reply
    header = Header.parse(keys, fields)
    close_at = header.number("next_close")
    status = MarketStatus(
        market=keys.market,
        algorithm=header.text("algorithm"),
        period=header.period,
        first_period=header.first_period,
        seq=header.seq,
        backlog_entries=max(entries - header.number("entries_done"), 0),
        unaudited_items=header.seq - header.number("audited_seq"),
        matcher=matcher,
        audit_error=header.audit_error,
        retention_hold=(header.text("retention_hold") or None) if header.over_kept else None,
        next_close=datetime.fromtimestamp(close_at, UTC) if close_at else None,
        policy=header.policy,
        **{outcome: header.number(outcome) for outcome in OUTCOMES},
    )
    return Standing(header, status, bool(auditing), 0 < close_at <= int(now))
