"""Whether items can be taken, and where."""

import time
from contextlib import suppress

from classfair.errors import InputError
from classfair.store import lua
from classfair.store.connection.async_server import AsyncServer
from classfair.store.connection.requests import Request
from classfair.store.connection.retries import REDIS_ERRORS
from classfair.store.connection.topology import Address
from classfair.store.keys import keys_of


async def check_ready(server: AsyncServer) -> None:
    """Raise unless some master takes writes. A sick node costs only its own markets."""
    await server.ask_any_master(Request("", [lua.FENCE([])], deadline=time.monotonic()))


def node_of(server: AsyncServer, market: str) -> Address:
    """The cluster node that holds the market, as far as is known without asking."""
    with suppress(InputError, *REDIS_ERRORS):
        if server.topology.kind == "cluster" and server.topology.known:
            return server.topology.locate(keys_of(market).header)
    return None
