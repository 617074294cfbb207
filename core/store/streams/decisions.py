"""Reading decisions. A reader's position is the `seq` of the last one that it has."""

from collections.abc import Iterator
from dataclasses import dataclass

from classfair.errors import CheckFailed, Dropped, InputError, NotFound
from classfair.formats import UID_FIELDS, check_market_format
from classfair.market.items.marks import Mark
from classfair.schemas.base import clean_id, quote
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.quick_pack import unpack_own
from classfair.store.connection.requests import Request, Steps, single
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state import periods
from classfair.store.state.header import Header, read_header
from classfair.store.state.marks import IdStore

_ENTRIES_PER_READ = 8
FOLLOW_SECONDS = 1.0


@dataclass
class DecisionReader:
    """Reads on from `after`, and raises rather than leave a gap."""

    header: Header
    after: int
    period: int | None = None
    _past_period: bool = False

    @classmethod
    def open(
        cls, keys: Keys, after: int | None, period: int | None = None
    ) -> Steps["DecisionReader"]:
        """With no position, starts at the period's first decision, or the oldest on the server."""
        if after is not None and not 0 <= after < 2**63:
            raise InputError(f"a position is the seq of a decision, or 0, and not {after}")
        header = yield from read_header(keys)
        if period is not None:
            after = max(after or 0, (yield from periods.start_of(header, period)).seq)
        reader = cls(header, header.dropped_seq if after is None else after, period)
        reader._check_kept(header.dropped_seq)
        return reader

    def next(self, follow: bool) -> Steps[list[DecisionRecord] | None]:
        """More decisions, or None at the end. A follower gets [] now and then while it waits."""
        if self._past_period:
            return None
        closed = self.period is not None and self.period < self.header.period
        records = yield from self.read(FOLLOW_SECONDS if follow and not closed else 0.0)
        if not records and (closed or not follow):
            return None
        if self.period is None:
            return records
        if not records:
            self.header = yield from read_header(self.header.keys)
        self._past_period = any(record["period"] > self.period for record in records)
        return [record for record in records if record["period"] == self.period]

    def read(self, block: float = 0.0) -> Steps[list[DecisionRecord]]:
        keys = self.header.keys
        wait = ("BLOCK", round(block * 1000)) if block else ()
        commands = [
            ("XREAD", "COUNT", _ENTRIES_PER_READ, *wait, "STREAMS", keys.decisions, self.after),
            ("HMGET", keys.header, "format", "dropped_seq", *UID_FIELDS),
        ]
        reply, (format_, dropped, *uids) = yield Request(keys.header, commands, block=block)
        check_market_format(int(format_ or 0), f"market {quote(keys.market)}")
        if self.header.uid.encode() not in uids:
            raise NotFound(f"market {quote(keys.market)} was deleted while it was being read")
        entries = reply[0][1] if reply else []
        records = [r for _, fields in entries for r in _unpack(fields) if r["seq"] > self.after]
        if not records or records[0]["seq"] != self.after + 1:
            self._check_kept(int(dropped or 0))
        for expected, record in enumerate(records, self.after + 1):
            if record["seq"] != expected:
                raise CheckFailed(f"decision {expected} of market {quote(keys.market)} is missing")
        self.after += len(records)
        return records

    def _check_kept(self, dropped: int) -> None:
        if self.after < dropped:
            raise Dropped(
                f"decisions up to {dropped} of market {quote(self.header.keys.market)} were "
                f"dropped, so it cannot be read after {self.after}: they are in its archives"
            )


def find_decisions(
    header: Header, wanted: set[int], *, all_: bool = True
) -> Steps[dict[int, DecisionRecord]]:
    """Unless `all_` are needed, it leaves out those that are no longer kept."""
    keys = header.keys
    streams = [keys.decisions, *reversed(_kept_streams(header, header.with_stored_ids))]
    records: dict[int, DecisionRecord] = {}
    for seq in sorted(wanted):
        for stream in streams:
            if seq not in records:
                entries = yield from single(stream, "XRANGE", stream, seq, "+", "COUNT", 1)
                for _, fields in entries:
                    records |= {r["seq"]: r for r in _unpack(fields) if r["seq"] in wanted}
        if all_ and seq not in records:
            raise Dropped(f"decision {seq} of market {quote(keys.market)} is in its archives")
    return records


def decisions_of(server: Server, header: Header, wanted: range) -> Iterator[list[DecisionRecord]]:
    """Some closed periods' decisions, an entry at a time, from wherever they are still kept."""
    streams = dict.fromkeys(_kept_streams(header, wanted), "-")
    if (first_whole := max(wanted.start, header.first_period)) < wanted.stop:
        streams[header.keys.decisions] = str(
            periods.read_start(server, header, first_whole).seq + 1
        )
    done = 0  # An interrupted drop leaves a period in two places.
    for stream, first in streams.items():
        for records in _entries(server, stream, first):
            if records[0]["period"] >= wanted.stop:
                break
            if records := [r for r in records if r["period"] in wanted and r["seq"] > done]:
                done = records[-1]["seq"]
                yield records


def _entries(server: Server, stream: str, first: str) -> Iterator[list[DecisionRecord]]:
    while entries := server.call(stream, "XRANGE", stream, first, "+", "COUNT", _ENTRIES_PER_READ):
        yield from (_unpack(fields) for _, fields in entries)
        first = f"({entries[-1][0].decode()}"


def _kept_streams(header: Header, wanted: range) -> list[str]:
    """Where the decisions of those of these periods that were dropped are kept, oldest first."""
    ids, dropped = IdStore.of(header), range(wanted.start, min(wanted.stop, header.first_period))
    shared = [header.keys.kept] if dropped and ids.indexes(dropped[-1]) else []
    return [*map(ids.kept_decisions, ids.unindexed(dropped)), *shared]


def find_item(keys: Keys, item: str) -> Steps[DecisionRecord | None]:
    """The item's newest decision, if it has one on the server."""
    try:
        ids = [clean_id(item)]
    except ValueError as error:
        raise InputError(str(error)) from None
    header = yield from read_header(keys)
    for mark in (yield from IdStore.of(header).recall(header.with_stored_ids, ids)).values():
        seq = Mark.unpack(mark).seq
        return (yield from find_decisions(header, {seq}))[seq]
    return None


def _unpack(fields: list[bytes]) -> list[DecisionRecord]:
    records: list[DecisionRecord] = unpack_own(fields[1])
    return records
