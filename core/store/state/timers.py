"""Asking many markets at once what is due, so that an idle market costs little."""

from typing import Any, NamedTuple

import msgpack

from classfair.errors import ClassfairError
from classfair.formats import MARKET_FORMAT
from classfair.store import lua
from classfair.store.chunks import chunks
from classfair.store.connection.requests import Request
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of

_MARKETS_PER_SCRIPT = 50  # The server does nothing else for the millisecond or so that they take.


class Timers(NamedTuple):
    """What tells whether a market is due a close or an expiry. Times are in Unix seconds."""

    now: int
    offers_due: bool
    """Whether an offer is overdue, or is dated in the future."""
    next_close: int
    schedule: str
    timezone: str


def glance(server: Server, markets: list[str], fields: list[str]) -> dict[str, tuple[str, Timers]]:
    """For each market that can be served: these fields of its header, joined, and its timers."""
    answers = ask_each(server, lua.GLANCE, markets, MARKET_FORMAT, *fields).items()
    return {market: (answer[0], Timers(*answer[1])) for market, answer in answers if answer}


def ask_each(
    server: Server, script: lua.Script, markets: list[str], *arguments: object, within: float = 2.0
) -> dict[str, Any]:
    """Run a script that is built on `for_each_market`. A market that failed is left out."""
    sharded = server.topology.sharded
    groups = list(chunks(markets, 1 if sharded else _MARKETS_PER_SCRIPT))
    requests = []
    for group in groups:
        keys = [key for k in map(keys_of, group) for key in (k.header, k.events, k.offers, k.lease)]
        requests.append(Request(keys[0], [script(keys, *arguments)]))
    replies = server.gather(requests, within)
    if server.topology.sharded and not sharded:  # The server has only now shown that.
        return ask_each(server, script, markets, *arguments, within=within)
    answers: dict[str, Any] = {}
    for group, reply in zip(groups, replies, strict=True):
        if not isinstance(reply, ClassfairError):
            own = msgpack.unpackb(reply[0], unicode_errors="replace")
            answers.update(pair for pair in zip(group, own, strict=True) if pair[1] != [])
    return answers
