"""Sending events, and learning what became of them."""

import secrets
import time
from typing import Any, NamedTuple

import msgpack

from classfair.errors import Backpressure, WaitTimeout
from classfair.formats import MARKET_FORMAT, check_market_format
from classfair.schemas.base import quote
from classfair.schemas.decisions import Outcome, Status
from classfair.store import lua
from classfair.store.connection.requests import Command, Request, Steps
from classfair.store.keys import Keys
from classfair.store.position import Position
from classfair.store.state.header import missing, read_header
from classfair.store.streams.decisions import find_decisions
from classfair.store.streams.payloads import Payload

_WAIT_SLICE_SECONDS = 1.0
_NONE, _LATER, _AT_ONCE = range(3)  # When the sender will wait for a receipt.

Answer = tuple[Status, Any]


class Ticket(NamedTuple):
    """An entry that was sent. It stands no later in the stream than `entry`."""

    token: str
    size: int
    entry: bytes


def send(keys: Keys, payload: Payload, *, receipt: bool = False) -> Steps[Ticket]:
    token = secrets.token_hex(12)
    command = _append(keys, token, payload, _LATER if receipt else _NONE, urgent=False)
    (reply,) = yield Request(keys.header, [command], replicated=True)
    return _ticket(keys, token, payload, reply)


def ask(keys: Keys, payload: Payload, timeout: float, urgent: bool = False) -> Steps[list[Outcome]]:
    """Send an entry and wait for its outcomes. An `urgent` one passes a full backlog."""
    deadline = time.monotonic() + timeout
    while payload.size:
        token = secrets.token_hex(12)
        wait = _wait_for_receipt(keys, token, deadline)
        commands = [_append(keys, token, payload, _AT_ONCE, urgent), *wait.commands]
        reply, popped = yield wait._replace(commands=commands, replicated=True)
        answers = yield from collect(keys, _ticket(keys, token, payload, reply), deadline, popped)
        if answers is not None:
            return (yield from _outcomes(keys, answers))
    return []


def collect(
    keys: Keys, ticket: Ticket, deadline: float | None, popped: list[bytes] | None = None
) -> Steps[list[Answer] | None]:
    """Wait for an entry's receipt. None means that a fault lost it, or lost the entry itself."""
    answers: dict[int, Answer] = {}
    while True:
        if popped:
            start, part = msgpack.unpackb(popped[1])
            answers.update(enumerate(part, start))
        if len(answers) == ticket.size:
            return [answers[offset] for offset in range(ticket.size)]
        if deadline is not None and time.monotonic() >= deadline:
            raise WaitTimeout(
                f"market {quote(keys.market)} took the event, but has not decided it yet: "
                "is a matcher running?"
            )
        (popped,) = yield _wait_for_receipt(keys, ticket.token, deadline)
        if not popped and (yield from _lost(keys, ticket, deadline)):
            return None


def _wait_for_receipt(keys: Keys, token: str, deadline: float | None) -> Request:
    left = _WAIT_SLICE_SECONDS if deadline is None else deadline - time.monotonic()
    key, seconds = keys.receipt(token), max(min(left, _WAIT_SLICE_SECONDS), 0.01)
    return Request(key, [("BLPOP", key, f"{seconds:.3f}")], block=seconds, deadline=deadline)


def _append(keys: Keys, token: str, payload: Payload, receipt: int, urgent: bool) -> Command:
    arguments = (MARKET_FORMAT, token, payload.size, payload.data, receipt, int(urgent))
    return lua.APPEND([keys.header, keys.events, keys.sent, keys.receipt(token)], *arguments)


def _ticket(keys: Keys, token: str, payload: Payload, reply: list[Any]) -> Ticket:
    if reply[0] == b"missing":
        raise missing(keys)
    if reply[0] == b"format":
        check_market_format(reply[1], f"market {quote(keys.market)}")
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
