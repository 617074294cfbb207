"""Guarded writes to one market, made all or none by `commit.lua`."""

from collections.abc import Callable, Mapping, Sequence
from itertools import chain

import msgpack

from classfair.formats import MARKET_FORMAT
from classfair.store import lua
from classfair.store.connection.requests import Request
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import stored_fields

_MAX_ARGUMENTS = 4000  # Lua's unpack fails at about 8,000 values.


class Transaction:
    """Applies only while the header's fields have the `expected` values, or None for absent.

    Whatever is expected, it never applies to a market of a format that this release does not know.
    """

    def __init__(self, keys: Keys, **expected: object) -> None:
        self._header = keys.header
        self._keys = {keys.header: 1, keys.lease: 2, keys.events: 3}
        self._expected = stored_fields(expected)
        self._writes: list[list[object]] = []

    def write(self, command: str, key: str, *arguments: str | bytes | int) -> None:
        # Numbers go as text, because Lua would print a large one with an exponent.
        self._add(command, key, [str(a) if isinstance(a, int) else a for a in arguments])

    def put(self, key: str, fields: Mapping[str, bytes]) -> None:
        self.write_many("HSET", key, list(chain.from_iterable(fields.items())))

    def write_many(self, command: str, key: str, flat: Sequence[str | bytes]) -> None:
        """For any number of arguments, singly or in pairs. With none, it writes nothing."""
        for start in range(0, len(flat), _MAX_ARGUMENTS):
            self._add(command, key, flat[start : start + _MAX_ARGUMENTS])

    def set_header(self, **fields: object) -> None:
        self._writes.append(["HSET", 1, *chain.from_iterable(stored_fields(fields).items())])

    def count(self, field: str, amount: int) -> None:
        if amount:
            self._writes.append(["HINCRBY", 1, field, str(amount)])

    def commit(
        self,
        server: Server,
        *,
        lease: str | None = None,
        entries: Sequence[str] = (),
        replicated: bool = False,
        when_full: bool = False,
        meanwhile: Callable[[], object] | None = None,
    ) -> str | None:
        """Returns the guard that failed, if any: "lease", "entry", or a field of the header."""
        change = {
            "newest": MARKET_FORMAT,
            "expect": self._expected,
            "writes": self._writes,
            "lease": lease,
            "entries": entries,
        }
        script = lua.COMMIT_WHEN_FULL if when_full else lua.COMMIT
        # Lua's MessagePack has no binary type, so bytes go as strings.
        command = script(list(self._keys), msgpack.packb(change, use_bin_type=False))
        (reply,) = server.send(
            Request(self._header, [command], replicated=replicated, meanwhile=meanwhile)
        )
        return None if reply == b"ok" else str(reply.decode())

    def _add(self, command: str, key: str, arguments: Sequence[str | bytes]) -> None:
        index = self._keys.setdefault(key, len(self._keys) + 1)
        self._writes.append([command, index, *arguments])
