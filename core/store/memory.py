"""How full each master is."""

import time
from contextlib import suppress
from typing import NamedTuple

from redis.exceptions import OutOfMemoryError

from classfair.store.connection.doctor import parse_info
from classfair.store.connection.requests import Request
from classfair.store.connection.retries import REDIS_ERRORS
from classfair.store.connection.server import Server
from classfair.store.connection.topology import Address

_ANSWER_SECONDS = 1.0
# A full server refuses any script that might write. Unlike INFO, every user of ours may run one.
_NEEDS_ROOM = ("EVAL", "#!lua\nreturn 1", 0)


class Memory(NamedTuple):
    node: str
    full: bool
    used_bytes: int | None
    """What counts towards the limit. None if the user may not run INFO."""
    limit_bytes: int | None
    """None also if there is no limit."""


def memory_of_masters(server: Server) -> list[Memory]:
    """A master that does not answer is left out."""
    found = []
    for address in server.masters():
        with suppress(*REDIS_ERRORS):
            found.append(_memory(server, address))
    return found


def _memory(server: Server, address: Address) -> Memory:
    deadline = time.monotonic() + _ANSWER_SECONDS
    request = Request("", [_NEEDS_ROOM, ("INFO", "memory")], deadline=deadline)
    refusal, info = server.exchange(address, request)
    node = server.topology.name_of(address)
    facts = {} if isinstance(info, Exception) else parse_info(info)
    used = None
    if "used_memory" in facts:
        used = int(facts["used_memory"]) - int(facts.get("mem_not_counted_for_evict", 0))
    limit = int(facts.get("maxmemory", 0)) or None
    return Memory(node, isinstance(refusal, OutOfMemoryError), used, limit)
