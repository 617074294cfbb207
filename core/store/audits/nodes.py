"""Which markets share a node, and so stop answering together."""

import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

from classfair.errors import InputError
from classfair.store.connection.directories import SlotNotHeld
from classfair.store.connection.requests import Request
from classfair.store.connection.retries import REDIS_ERRORS, our_error
from classfair.store.connection.server import Server
from classfair.store.connection.topology import Address
from classfair.store.keys import keys_of

_ANSWER_SECONDS = 1.0


def by_node(server: Server, markets: Iterable[str]) -> dict[Address, list[str]]:
    """Leaves out a name that no market can have, and a market whose slot no node serves."""
    groups: defaultdict[Address, list[str]] = defaultdict(list)
    for market in markets:
        try:
            with suppress(InputError):
                groups[server.topology.locate(keys_of(market).header)].append(market)
        except SlotNotHeld:
            continue
        except REDIS_ERRORS as error:
            raise our_error(error, server.topology) from None
    return groups


def answers(server: Server, node: Address) -> bool:
    """Whether it answers promptly."""
    ping = Request("", [("PING",)], deadline=time.monotonic(), grace=_ANSWER_SECONDS)
    with suppress(*REDIS_ERRORS):
        return bool(server.exchange(node, ping))
    return False
