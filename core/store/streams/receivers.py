"""How far each receiver of notifications has come in a market's decisions."""

from collections.abc import Iterator, Sequence
from typing import Any

from classfair.errors import ClassfairError, NotFound
from classfair.schemas.base import quote
from classfair.store import lua
from classfair.store.connection.requests import Request
from classfair.store.connection.server import Server
from classfair.store.state.header import Header

_GROUP = "notify:"


class Place:
    """Each method returns the `seq` that was last delivered, or None if there is no such place."""

    def __init__(self, server: Server, header: Header, receiver: str) -> None:
        self._server, self._header, self._group = server, header, _GROUP + receiver

    def open(self, after: int) -> int | None:
        """A place that exists stays where it is."""
        return self._run("open", after)

    def move(self, expected: int, to: int) -> int | None:
        """Only from where it is expected: a failover or another process may have moved it."""
        return self._run("move", expected, to)

    def forget(self) -> int | None:
        return self._run("forget")

    def _run(self, *arguments: object) -> int | None:
        keys = self._header.keys
        script = lua.RECEIVER(
            [keys.header, keys.decisions], self._header.uid, self._group, *arguments
        )
        if (reply := self._server.call(keys.header, *script)) is None:
            raise NotFound(f"market {quote(keys.market)} was deleted")
        return None if int(reply) < 0 else int(reply)


def unnotified(server: Server, headers: Sequence[Header]) -> list[dict[str, int]]:
    """For each market, how many decisions each of its receivers still lacks."""
    streams = [header.keys.decisions for header in headers]
    replies = server.gather([Request(key, [("XINFO", "GROUPS", key)]) for key in streams])
    return [
        # The command fails for a market that has had neither a decision nor a receiver.
        {} if isinstance(reply, ClassfairError) else dict(_lacking(header, reply[0]))
        for header, reply in zip(headers, replies, strict=True)
    ]


def _lacking(header: Header, groups: list[list[Any]]) -> Iterator[tuple[str, int]]:
    for fields in groups:
        group = dict(zip(fields[::2], fields[1::2], strict=True))
        if (name := group[b"name"].decode(errors="replace")).startswith(_GROUP):
            place = int(group[b"last-delivered-id"].partition(b"-")[0])
            yield name.removeprefix(_GROUP), max(header.seq - place, 0)
