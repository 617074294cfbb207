"""Which markets share a node, and so stop answering together."""

import time
from collections import defaultdict
from collections.abc import Hashable, Iterable
from contextlib import suppress

from redis.exceptions import SlotNotCoveredError

from classfair.errors import InputError, ServerUnavailable
from classfair.store.connection.requests import Request
from classfair.store.connection.retries import REDIS_ERRORS, our_error
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of

Node = Hashable

_ANSWER_SECONDS = 0.5


def by_node(server: Server, markets: Iterable[str]) -> dict[Node, list[str]]:
    """Leaves out a name that no market can have, and a market whose slot no node serves."""
    groups: defaultdict[Node, list[str]] = defaultdict(list)
    for market in markets:
        try:
            with suppress(InputError):
                groups[server.topology.locate(keys_of(market).header)].append(market)
        except SlotNotCoveredError:
            continue
        except REDIS_ERRORS as error:
            raise our_error(error, server.topology) from None
    return groups


def answers(server: Server, market: str) -> bool:
    """Whether the market's node answers promptly."""
    key = keys_of(market).header
    try:
        server.send(Request(key, [("EXISTS", key)], deadline=time.monotonic() + _ANSWER_SECONDS))
    except ServerUnavailable:
        return False
    return True
