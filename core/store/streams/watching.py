"""Waiting for new entries in many streams at once."""

import math
import time
from collections.abc import Mapping

from classfair.errors import ClassfairError, ServerRefused, ServerUnavailable
from classfair.store.connection.requests import Request
from classfair.store.connection.server import Server
from classfair.store.streams.events import RawEntry

PEEK_ENTRIES = 2
"""A wait that returns fewer entries than this has seen the whole backlog."""
_POLL_SECONDS = (0.001, 0.002, 0.004, 0.008, 0.016)


def watch(server: Server, after: Mapping[str, str], seconds: float) -> dict[str, list[RawEntry]]:
    """Wait until any of these streams, all on one node, has entries after the given id."""
    if not server.topology.sharded or len(after) == 1:
        block = ("BLOCK", max(round(seconds * 1000), 1)) if seconds else ()
        command = ("XREAD", "COUNT", PEEK_ENTRIES, *block, "STREAMS", *after, *after.values())
        try:
            (reply,) = server.send(Request(next(iter(after)), [command], block=seconds))
            return {key.decode(): entries for key, entries in reply or ()}
        except ServerRefused:
            pass  # One broken stream fails the whole command. Asked one by one, it fails alone.
        except ServerUnavailable:
            if len(after) == 1 or not server.topology.sharded:
                raise
    return _poll(server, after, seconds)


def _poll(server: Server, after: Mapping[str, str], seconds: float) -> dict[str, list[RawEntry]]:
    """No command can block on keys in several slots of a cluster."""
    requests = [
        Request(key, [("XREAD", "COUNT", PEEK_ENTRIES, "STREAMS", key, last)])
        for key, last in after.items()
    ]
    deadline, pauses = time.monotonic() + seconds, iter(_POLL_SECONDS)
    while True:
        found: dict[str, list[RawEntry]] = {}
        for key, reply in zip(after, server.gather(requests, math.inf), strict=True):
            if isinstance(reply, ServerRefused):
                found[key] = []  # Its own reader will meet the error, and report it.
            elif not isinstance(reply, ClassfairError) and reply[0]:
                found[key] = reply[0][0][1]
        if found or time.monotonic() >= deadline:
            return found
        time.sleep(next(pauses, _POLL_SECONDS[-1]))
