"""The ids that a market remembers.

A period has a hash of its own, which goes when it is forgotten. But each remembered hash costs a
look-up, so once a market remembers more than two periods, they share one index instead. There, an
id that was marked in several periods has their marks end to end, since the audit of an old period
still needs the old one.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Self

import msgpack

from classfair.formats import MARKET_FORMAT, SEASONS
from classfair.market.items.marks import MARK_BYTES, Marks, period_at
from classfair.schemas.market import Snapshot
from classfair.store import lua
from classfair.store.chunks import chunks
from classfair.store.connection.requests import Command, Request, Steps
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header
from classfair.store.transaction import Transaction

_OWN_HASHES = 2


class Recalled(NamedTuple):
    marks: Marks
    indexed: Marks
    """All that the index holds for these ids, whether or not it still counts."""


class IdStore(NamedTuple):
    """Where a market's ids are."""

    keys: Keys
    indexed_from: int | None

    @classmethod
    def of(cls, header: Header) -> Self:
        return cls(header.keys, header.indexed_from)

    def once_opened(self, opening: Snapshot, first: int | None = None) -> Self:
        """With the index in use if this period needs it: from `first` on, or else from itself."""
        settings = opening.settings
        if (
            self.indexed_from
            or not SEASONS.is_in(settings.format)
            or settings.remember <= _OWN_HASHES
        ):
            return self
        return self._replace(indexed_from=first or opening.period)

    def unindexed(self, periods: range) -> range:
        return range(periods.start, min(periods.stop, self.indexed_from or periods.stop))

    def indexes(self, period: int) -> bool:
        return self.indexed_from is not None and period >= self.indexed_from

    def kept_decisions(self, period: int) -> str:
        return self.keys.kept if self.indexes(period) else self.keys.kept_decisions(period)

    def lookups(self, periods: range, ids: Sequence[str]) -> list[Command]:
        return [("HMGET", key, *ids) for key in self._hashes(periods)]

    def found(self, periods: range, ids: Sequence[str], replies: Iterable[list[Any]]) -> Recalled:
        """From the replies to `lookups`. Of several marks in these periods, the newest counts."""
        recalled = Recalled({}, {})
        for source, reply in zip(self._hashes(periods), replies, strict=True):
            for key, stored in zip(ids, reply, strict=True) if any(reply) else ():
                if stored and (mark := _newest(stored, periods)):
                    recalled.marks[key] = mark
                if stored and source == self.keys.ids:
                    recalled.indexed[key] = stored
        return recalled

    def recall(self, periods: range, ids: Sequence[str]) -> Steps[Marks]:
        if not periods or not ids:
            return {}
        replies = yield Request(self.keys.header, self.lookups(periods, ids))
        return self.found(periods, ids, replies).marks

    def save(self, transaction: Transaction, period: int, fresh: Marks, indexed: Marks) -> None:
        if not self.indexes(period):
            transaction.put(self.keys.marks(period), fresh)
            return
        older = {key: _before(indexed[key], period) for key in indexed.keys() & fresh.keys()}
        again = {key: marks + fresh[key] for key, marks in older.items()}
        transaction.put(self.keys.ids, fresh | again if again else fresh)
        listed = {key for key, marks in older.items() if marks != indexed[key]}
        if new := [key for key in fresh if key not in listed] if listed else list(fresh):
            transaction.write("XADD", self.keys.id_order, f"{period}-*", "ids", msgpack.packb(new))

    def scan(self, server: Server, periods: range) -> Iterator[Marks]:
        """Every mark of these closed periods, once, even if the server is replaced meanwhile."""
        own = self.unindexed(periods)
        for period in own:
            yield from scan_whole(server, self.keys.marks(period))
        indexed, order = periods[len(own) :], self.keys.id_order
        first: int | str = indexed.start
        while indexed and (
            entries := server.call(order, "XRANGE", order, first, indexed[-1], "COUNT", 8)
        ):
            ids = (key for _, (_, packed) in entries for key in msgpack.unpackb(packed))
            for some in chunks(ids, 5000):
                yield server.perform(self.recall(indexed, some))
            first = f"({entries[-1][0].decode()}"

    def purge(self, server: Server, header: Header) -> None:
        """Take out of the index what `header` no longer stores. It is safe to interrupt."""
        keys, before = self.keys, header.with_stored_ids.start
        command = lua.PURGE(
            [keys.header, keys.ids, keys.id_order], header.uid, before, MARKET_FORMAT
        )
        while self.indexed_from and server.call(keys.header, *command):
            pass

    def _hashes(self, periods: range) -> list[str]:
        own = [*map(self.keys.marks, self.unindexed(periods))]
        return [*own, self.keys.ids] if periods and self.indexes(periods[-1]) else own


def scan_whole(server: Server, key: str) -> Iterator[Marks]:
    """A cursor means nothing after a restart or a failover, so count what it has brought."""
    seen, cursor = set[bytes](), b"0"
    while True:
        commands: list[Command] = [("HSCAN", key, cursor, "COUNT", 5000), ("HLEN", key)]
        (cursor, flat), size = server.send(Request(key, commands))
        pairs = dict(zip(flat[::2], flat[1::2], strict=True))
        yield {name.decode(): mark for name, mark in pairs.items() if name not in seen}
        seen.update(pairs)
        if len(seen) >= size:
            return


def _newest(stored: bytes, periods: range) -> bytes | None:
    if len(stored) == MARK_BYTES:
        return stored if period_at(stored) in periods else None
    marks = _before(stored, periods.stop)
    if not marks or (period := period_at(marks, len(marks) - MARK_BYTES)) not in periods:
        return None
    return marks[len(_before(marks, period)) :]


def _before(stored: bytes, period: int) -> bytes:
    offsets = range(0, len(stored), MARK_BYTES)
    return stored[: next((at for at in offsets if period_at(stored, at) >= period), len(stored))]
