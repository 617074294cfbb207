"""Finding an item as it arrived, by the `seq` of its first decision, however long the log is.

Nothing is stored for an item that is never returned. A commit only notes where its runs of decided
events begin. Once a period is dropped, its items are kept in a stream of their own, compressed.
"""

import sys
import zlib
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import msgpack

from classfair.market.items.life import Life
from classfair.market.results import Decided
from classfair.schemas.events import Event
from classfair.schemas.wire import parse_events, pick_msgpack
from classfair.store.chunks import chunks
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.streams.events import decode_entries
from classfair.store.streams.results import DECISIONS_PER_ENTRY, DecidedPart
from classfair.store.transaction import Transaction

_RUN_EVENTS = 32  # A run goes on into another entry only while it is shorter than this.


class _Run(NamedTuple):
    """Consecutive events that each had a decision."""

    seq: int
    ms: int
    number: int
    offset: int
    entries: int


def note_places(
    transaction: Transaction, keys: Keys, parts: Sequence[DecidedPart], before: int, after: int
) -> None:
    """The batch made the decisions that follow `before`, up to `after`."""
    runs: list[list[int]] = []  # Each has the fields of a `_Run`.
    seq, unbroken = before + 1, False
    all_decided = after - before == sum([len(part.results) for part in parts])
    for part in parts:
        entry, offset, results = part.entry, part.start, part.results
        for decided, count in [(True, len(results))] if all_decided else _stretches(results):
            if decided and unbroken and seq + count - runs[-1][0] <= _RUN_EVENTS:
                runs[-1][-1] += 1
            elif decided:
                runs.append([seq, entry.ms, entry.number, offset, 1])
            seq, offset, unbroken = seq + count * decided, offset + count, decided
    if runs:
        transaction.write("XADD", keys.places, f"{after}-0", "p", msgpack.packb(runs))


def find_events(server: Server, keys: Keys, wanted: Collection[int]) -> dict[int, Event]:
    """It leaves out what was dropped, and what was decided while the market had format 1."""
    by_run: defaultdict[_Run, list[int]] = defaultdict(list)
    runs: list[_Run] = []
    last = 0
    for seq in sorted(wanted):
        if seq > last:
            last, data = _entry_with(server, keys.places, seq)
            runs = [*map(_Run._make, msgpack.unpackb(data))] if data else []
        if place := bisect_right(runs, seq, key=lambda run: run.seq):
            by_run[runs[place - 1]].append(seq)
    events: dict[int, Event] = {}
    for run, seqs in by_run.items():
        found = _events_at(server, keys, run, [run.offset + seq - run.seq for seq in seqs])
        events.update(zip(seqs, found, strict=False))
    return events


def pack_kept(lives: Iterable[Life]) -> Iterator[tuple[int, bytes]]:
    """Entries for `kept_items`, each with its last `seq`."""
    for some in chunks(lives, DECISIONS_PER_ENTRY):
        yield some[-1].seq, zlib.compress(msgpack.packb([life.to_dict() for life in some]))


def find_kept(server: Server, keys: Keys, wanted: Collection[int]) -> Iterator[Life]:
    last = 0
    for seq in sorted(wanted):
        if seq > last:
            last, data = _entry_with(server, keys.kept_items, seq)
            yield from (life for life in _unpack_kept(data) if life.seq in wanted)


def all_kept(server: Server, keys: Keys) -> Iterator[Life]:
    last = 0
    while last < sys.maxsize:
        last, data = _entry_with(server, keys.kept_items, last + 1)
        yield from _unpack_kept(data)


def _stretches(results: Iterable[object]) -> Iterator[tuple[bool, int]]:
    for decided, some in groupby(results, lambda result: isinstance(result, Decided)):
        yield decided, len(list(some))


def _entry_with(server: Server, key: str, seq: int) -> tuple[int, bytes]:
    """The first entry whose id is at least this: its id, and its value."""
    for entry_id, (_, data) in server.call(key, "XRANGE", key, seq, "+", "COUNT", 1):
        return int(entry_id.partition(b"-")[0]), data
    return sys.maxsize, b""


def _unpack_kept(data: bytes) -> Iterator[Life]:
    return map(Life.from_dict, msgpack.unpackb(zlib.decompress(data)) if data else ())


def _events_at(server: Server, keys: Keys, run: _Run, places: list[int]) -> list[Event]:
    first = f"{run.ms}-{run.number}"
    raws = server.call(keys.events, "XRANGE", keys.events, first, "+", "COUNT", run.entries)
    if not raws or raws[0][0].decode() != first:
        return []
    fields = raws[0][1]
    if len(raws) == 1 and fields[0] == b"e" and (values := pick_msgpack(fields[1], places)):
        return parse_events(values)
    events = [event for entry in decode_entries(raws, sys.maxsize) for event in entry.events]
    return [events[place] for place in places if place < len(events)]
