"""Sending events, and learning what became of them."""

import math
import secrets
import time
from typing import Any, NamedTuple

import msgpack

from classfair.errors import Backpressure, InputError, ServerUnavailable, WaitTimeout
from classfair.formats import MARKET_FORMAT, RETURNS, Feature, check_market_format, features_of
from classfair.market.items.checking import NO_UNIT
from classfair.schemas.base import quote
from classfair.schemas.decisions import Outcome, Status
from classfair.schemas.events import Item
from classfair.store import lua
from classfair.store.connection.requests import (
    GRACE_SECONDS,
    Command,
    Pause,
    Request,
    Steps,
    by_deadline,
)
from classfair.store.keys import Keys
from classfair.store.position import Position
from classfair.store.state.header import missing, read_header
from classfair.store.streams.decisions import find_decisions
from classfair.store.streams.payloads import Payload

_WAIT_SLICE_SECONDS = 1.0
_TICK_SECONDS = 0.12
_LAST_LOOK_SECONDS = 0.002
_NONE, _LATER, _AT_ONCE = range(3)  # When the sender will wait for a receipt.
_FEATURES = features_of(Item) | {"type": RETURNS}  # Items are sent without their type.

Answer = tuple[Status, Any]


class Ticket(NamedTuple):
    """An entry that was sent. It stands no later in the stream than `entry`."""

    token: str
    size: int
    entry: bytes


def send(keys: Keys, payload: Payload, *, receipt: bool = False) -> Steps[Ticket]:
    token = secrets.token_hex(12)
    command = _append(keys, token, payload, _LATER if receipt else _NONE, urgent=False)
    (reply,) = yield Request(keys.header, [command], replicated=True, items=payload.items)
    return _ticket(keys, token, payload, reply)


def urgent_request(keys: Keys, payload: Payload) -> Request:
    """It adds an entry even to a full backlog, and only once however often it is sent."""
    command = _append(keys, secrets.token_hex(12), payload, _NONE, urgent=True)
    return Request(keys.header, [command], replicated=True)


def ask(keys: Keys, payload: Payload, timeout: float, urgent: bool = False) -> Steps[list[Outcome]]:
    """Send an entry and wait for its outcomes. An `urgent` one passes a full backlog."""
    deadline = time.monotonic() + timeout
    while payload.size:
        token = secrets.token_hex(12)
        wait = _look_for_receipt(keys, token, deadline, waited=0.0)
        commands = [_append(keys, token, payload, _AT_ONCE, urgent), *wait.commands]
        # A time-out says that the entry stands, so the server's word on that is awaited longer.
        reply, popped = yield wait._replace(
            commands=commands, replicated=True, grace=GRACE_SECONDS, items=payload.items
        )
        answers = yield from collect(keys, _ticket(keys, token, payload, reply), deadline, popped)
        if answers is not None:
            return (yield from by_deadline(_outcomes(keys, answers), deadline))
    return []


def collect(
    keys: Keys, ticket: Ticket, deadline: float | None, popped: list[bytes] | None = None
) -> Steps[list[Answer] | None]:
    """Wait for an entry's receipt. None means that a fault lost it, or lost the entry itself."""
    answers: dict[int, Answer] = {}
    started = checked_at = time.monotonic()
    while True:
        if popped:
            start, part = msgpack.unpackb(popped[-1])
            answers.update(enumerate(part, start))
        if len(answers) == ticket.size:
            return [answers[offset] for offset in range(ticket.size)]
        if _past(deadline):
            raise _timed_out(keys)
        try:
            if not popped and time.monotonic() - checked_at >= _WAIT_SLICE_SECONDS / 2:
                if (yield from _lost(keys, ticket, deadline)):
                    return None
                checked_at = time.monotonic()
            wait = _look_for_receipt(keys, ticket.token, deadline, time.monotonic() - started)
            if not (wait.block or popped):
                yield Pause(wait.poll)
            (popped,) = yield wait
        except ServerUnavailable:
            if _past(deadline):
                raise _timed_out(keys) from None
            raise


def _look_for_receipt(keys: Keys, token: str, deadline: float | None, waited: float) -> Request:
    """The server ends a blocked wait only at its next tick, so the last stretch is polled."""
    key, left = keys.receipt(token), math.inf if deadline is None else deadline - time.monotonic()
    block = min(left - _TICK_SECONDS, _WAIT_SLICE_SECONDS)
    timed = Request(key, [("LPOP", key, 1)], deadline=deadline, grace=_LAST_LOOK_SECONDS)
    if block >= 0.01:
        poll = min(max(waited / 2, 0.005), 0.25)
        return timed._replace(commands=[("BLPOP", key, f"{block:.3f}")], block=block, poll=poll)
    return timed._replace(poll=max(min(max(waited / 4, 0.0005), 0.02, left - 0.001), 0.0))


def _past(deadline: float | None) -> bool:
    return deadline is not None and time.monotonic() >= deadline


def _timed_out(keys: Keys) -> WaitTimeout:
    return WaitTimeout(
        f"market {quote(keys.market)} took the event, but has not decided it yet: "
        "is a matcher running?"
    )


def _append(keys: Keys, token: str, payload: Payload, receipt: int, urgent: bool) -> Command:
    arguments = (
        MARKET_FORMAT,
        token,
        payload.size,
        payload.data,
        receipt,
        int(urgent),
        max((feature.since for feature in _features(payload)), default=0),
        int("size" in payload.keys),
    )
    return lua.APPEND([keys.header, keys.events, keys.sent, keys.receipt(token)], *arguments)


def _features(payload: Payload) -> list[Feature]:
    return [feature for key, feature in _FEATURES.items() if key in payload.keys]


def _ticket(keys: Keys, token: str, payload: Payload, reply: list[Any]) -> Ticket:
    if reply[0] == b"missing":
        raise missing(keys)
    if reply[0] == b"format":
        check_market_format(reply[1], f"market {quote(keys.market)}")
    if reply[0] == b"no unit":
        raise InputError(NO_UNIT)
    if reply[0] == b"too old":
        for feature in _features(payload):
            feature.require(reply[1])
    if reply[0] == b"full":
        raise Backpressure(
            f"market {quote(keys.market)} has a full backlog of {reply[1]:,} events: "
            "try again when the matcher has caught up"
        )
    return Ticket(token, payload.size, reply[1])


def _lost(keys: Keys, ticket: Ticket, deadline: float | None) -> Steps[bool]:
    commands = [
        ("HGET", keys.header, "cursor"),
        ("XRANGE", keys.events, ticket.entry, ticket.entry),
        ("EXISTS", keys.receipt(ticket.token)),
    ]
    cursor, entry, receipt = yield Request(keys.header, commands, deadline=deadline)
    if cursor is None:
        raise missing(keys)
    return not receipt and (
        not entry or Position.parse(cursor.decode()) >= Position.after(ticket.entry)
    )


def _outcomes(keys: Keys, answers: list[Answer]) -> Steps[list[Outcome]]:
    records = {}
    if wanted := {value for _, value in answers if isinstance(value, int)}:
        records = yield from find_decisions((yield from read_header(keys)), wanted)
    outcomes = []
    for status, value in answers:
        if status == "rejected":
            outcomes.append(Outcome(status=status, reason=value))
        else:
            record = records[value] if isinstance(value, int) else value
            outcomes.append(Outcome(status=status, decision=record))
    return outcomes
