"""Which events count: all of a market's rules except the algorithm.

The matcher and the auditor each run their own intake over the events, so the auditor knows which
items are due a decision, and who liked them, without asking the matcher.
"""

import json
from zlib import crc32

import msgpack

from classfair.errors import InputError
from classfair.market.marks import Mark, Marks, mark_key, pack_mark
from classfair.market.results import Applied, Duplicate, Rejection
from classfair.market.roster import Roster
from classfair.schemas.base import quote
from classfair.schemas.events import Arrival, Change, Close, Malformed, Upgrade
from classfair.schemas.market import Snapshot

_canonical = json.JSONEncoder(sort_keys=True).encode


class Intake:
    """One period's gate. `marks` must hold the remembered ids of the events that it is given."""

    def __init__(self, snapshot: Snapshot, marks: Marks) -> None:
        self.roster = Roster(snapshot)
        self.period = snapshot.period
        self.seq = snapshot.seq
        self.marks = marks
        self._pack = msgpack.Packer().pack

    def admit(self, arrival: Arrival) -> list[int] | Duplicate | Rejection:
        """Give a new item the next `seq`, and return the agents that like it."""
        roster, tags, meta = self.roster, arrival.tags, arrival.meta
        try:
            named = roster.rows_of(arrival.likes) if arrival.likes else []
        except KeyError as error:
            return Rejection(f"no agent {quote(error.args[0])}")
        content: object = named
        if tags or meta is not None:
            content = [named, sorted(set(tags or ())), "" if meta is None else _canonical(meta)]
        key, digest = arrival.item, crc32(self._pack(content))
        if key in self.marks:
            return self._repeat(key, digest)
        seq = self.seq = self.seq + 1
        self.marks[key] = pack_mark(self.period, seq, digest)
        return roster.likers(named, tags or ()) if tags or roster.away else named

    def change(
        self, event: Change | Close | Upgrade | Malformed
    ) -> Applied | Duplicate | Rejection:
        if isinstance(event, Malformed):
            return Rejection(event.reason)
        if isinstance(event, Upgrade):
            return Applied() if self.roster.upgrade(event.format) else Duplicate()
        if isinstance(event, Close):
            if event.period > self.period:
                return Rejection(f"period {event.period} has not begun: this is {self.period}")
            return Applied(closed=True) if event.period == self.period else Duplicate()
        key = mark_key(event)
        digest = crc32(_canonical(event.to_dict()).encode())
        if key in self.marks:
            return self._repeat(key, digest)
        try:
            self.roster.apply(event)
        except InputError as error:
            return Rejection(str(error))
        self.marks[key] = pack_mark(self.period, 0, digest)
        return Applied()

    def _repeat(self, key: str, digest: int) -> Duplicate | Rejection:
        first = Mark.unpack(self.marks[key])
        if digest == first.digest:
            return Duplicate(first.seq or None)
        return Rejection(f"the id {quote(key.strip())} was already used, with other content")
