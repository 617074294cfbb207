"""Whether items can be taken."""

import time

from classfair.store import lua
from classfair.store.connection.async_server import AsyncServer
from classfair.store.connection.requests import Request


async def check_ready(server: AsyncServer) -> None:
    """Raise unless some master takes writes. A sick node costs only its own markets."""
    await server.ask_any_master(Request("", [lua.FENCE([])], deadline=time.monotonic()))
