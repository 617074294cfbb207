"""Which events count: all of a market's rules except the algorithm.

The matcher and the auditor each run their own intake over the events, so the auditor knows which
items are due a decision, and who liked them, without asking the matcher.
"""

import json
from collections.abc import Container
from zlib import crc32

from classfair.errors import InputError
from classfair.formats import require_format_2
from classfair.market import returns
from classfair.market.items import size_of
from classfair.market.lookup import rows_named
from classfair.market.lots import Lot
from classfair.market.marks import Mark, Marks, mark_key, pack_mark
from classfair.market.results import Accepted, Applied, Duplicate, Rejection, TakenBack
from classfair.market.roster import Roster
from classfair.schemas.arrival import Arrival
from classfair.schemas.attributes import meaning_of
from classfair.schemas.base import quote
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import Change, Close, Malformed, Return, Upgrade
from classfair.schemas.limits import MAX_COPIES
from classfair.schemas.market import Snapshot
from classfair.schemas.quick_pack import pack

_canonical = json.JSONEncoder(sort_keys=True).encode


class Intake:
    """One period's gate. For the events that it is given, `marks` must hold the remembered ids,
    and `lots` the items that returns name."""

    def __init__(self, snapshot: Snapshot, marks: Marks) -> None:
        self.roster = Roster(snapshot)
        self.period = snapshot.period
        self.seq = snapshot.seq
        self.size: float = 1
        """That of the item which was admitted last."""
        self.marks = marks
        self.lots: dict[str, Lot] = {}
        self.keeping: Container[str] = ()
        """The items to add to `lots` as they are decided."""
        self.algorithm = snapshot.settings.algorithm
        self._unit = snapshot.settings.unit
        self._row_of, self._likers = self.roster.rows, self.roster.likers
        self._has_format_2 = snapshot.settings.format > 1

    def admit(self, arrival: Arrival) -> list[int] | Duplicate | Rejection:
        """Give a new item the next `seq`, and return the agents that like it."""
        key = arrival.item
        try:
            named, digest = self.read(arrival)
        except InputError as error:
            return Rejection(str(error))
        if key not in self.marks:
            self.marks[key] = pack_mark(self.period, self.seq + 1, digest)
        elif repeat := self._repeat_or_correct(key, digest):
            return repeat
        self.seq += 1
        if arrival.except_:
            return self._likers.of(arrival, named, self._rows(arrival.except_))
        return self._likers.of(arrival, named, ())

    def read(self, arrival: Arrival) -> tuple[list[int], int]:
        """The rows of the agents that it names, and the digest of its content."""
        tags, meta = arrival.tags, arrival.meta
        named = self._rows(arrival.likes)
        content: object = named
        if tags or meta is not None:
            content = [named, sorted(set(tags or ())), "" if meta is None else _canonical(meta)]
        if self._unit or arrival.size is not None:
            self.size = size_of(arrival, self._unit)
            content = [content, self.size]
        if arrival.attributes is not None or arrival.except_ is not None:
            content = self._with_attributes(content, arrival)
        if arrival.attempt is not None:
            self._require_format_2("an attempt")
        return named, crc32(pack(content))

    def record(self, arrival: Arrival, shares: dict[str, float]) -> DecisionRecord:
        """The decision on the item that was just admitted."""
        decision: DecisionRecord = {
            "seq": self.seq,
            "period": self.period,
            "item": arrival.item,
            "shares": shares,
        }
        if arrival.meta is not None:
            decision["meta"] = arrival.meta
        if self._unit:
            decision["size"] = self.size
        if arrival.item in self.keeping:
            self.lots[arrival.item] = Lot(arrival, decision)
        return decision

    def admit_return(self, event: Return) -> TakenBack | Accepted | Duplicate | Rejection:
        """A decline or a cancel gets the next `seq`, and is due a `record_return`."""
        # Not its seq, which a client looks up anew when it is asked to send the event again.
        key, digest = mark_key(event), _digest(event.model_dump(exclude={"seq"}, exclude_none=True))
        if key in self.marks:
            return self._repeat(key, digest)
        mark = Mark.unpack(self.marks[event.item]) if event.item in self.marks else None
        try:
            self._require_format_2(f"to {event.type} an item")
            result = returns.judge(
                event, mark, self.lots.get(event.item), self.roster, self.period, self.algorithm
            )
        except InputError as error:
            lost_a_race = returns.may_come_late(event) and not isinstance(
                error, returns.Unplaceable
            )
            return Duplicate() if lost_a_race else Rejection(str(error))
        if isinstance(result, Accepted):
            self.lots[event.item] = result.lot.once_accepted(result.agent, result.seq)
            self.marks[key] = pack_mark(self.period, 0, digest)
            return result
        assert mark is not None
        self.seq += 1
        newest = mark._replace(period=self.period, seq=self.seq, cancelled=result.agent is None)
        self.marks[event.item] = newest.pack()
        self.marks[key] = pack_mark(self.period, self.seq, digest)
        return result

    def likers_again(self, back: TakenBack) -> list[int]:
        """The agents that like what was declined, on the roster as it stands."""
        if back.agent is None:
            return []
        arrival = back.lot.arrival
        passed_over = [*back.lot.decision.get("declined", ()), back.agent, *(arrival.except_ or ())]
        return self.roster.likers.of(arrival, self._rows(arrival.likes), self._rows(passed_over))

    def record_return(self, back: TakenBack, shares: dict[str, float]) -> DecisionRecord:
        decision = back.lot.decision.copy()
        decision |= {"seq": self.seq, "period": self.period, "shares": shares}
        decision["replaces"], declined = back.lot.seq, decision.pop("declined", [])
        if back.agent is None:
            decision["cancelled"] = True
        else:
            decision["declined"] = [*(each for each in declined if each != back.agent), back.agent]
        self.lots[decision["item"]] = back.lot.once_replaced(decision, back.agent, back.expired)
        return decision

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
        key, digest = mark_key(event), _digest(event.to_dict())
        if key in self.marks:
            return self._repeat(key, digest)
        try:
            self.roster.apply(event)
        except InputError as error:
            return Rejection(str(error))
        self.marks[key] = pack_mark(self.period, 0, digest)
        return Applied()

    def _rows(self, agents: list[str] | None) -> list[int]:
        try:
            return rows_named(self._row_of, agents) if agents else []
        except KeyError as error:
            raise InputError(f"no agent {quote(error.args[0])}") from None

    def _with_attributes(self, content: object, arrival: Arrival) -> object:
        self._require_format_2('an item with "attributes" or "except"')
        meaning, passed_over = meaning_of(arrival.attributes or {}), self._rows(arrival.except_)
        if meaning or passed_over or arrival.is_for_everyone:
            return [content, meaning, passed_over, arrival.is_for_everyone]
        return content

    def _require_format_2(self, what: str) -> None:
        if not self._has_format_2:  # An upgrade may have come since the period opened.
            require_format_2(self.roster.next_settings.format, what)

    def _repeat_or_correct(self, key: str, digest: int) -> Duplicate | Rejection | None:
        """None if the item is a corrected copy of one that was cancelled, and is now marked."""
        mark = Mark.unpack(self.marks[key])
        contents = (*mark.former, mark.digest)
        if digest in contents:
            return Duplicate(mark.seq)
        if not mark.cancelled:
            return _in_use(key)
        if len(contents) >= MAX_COPIES:
            return Rejection(f"the id {quote(key)} has had {MAX_COPIES} contents: use a new one")
        self.marks[key] = Mark(self.period, self.seq + 1, digest, former=contents).pack()
        return None

    def _repeat(self, key: str, digest: int) -> Duplicate | Rejection:
        first = Mark.unpack(self.marks[key])
        return Duplicate(first.seq or None) if digest == first.digest else _in_use(key)


def _digest(data: object) -> int:
    return crc32(_canonical(data).encode())


def _in_use(key: str) -> Rejection:
    return Rejection(f"the id {quote(key.strip())} was already used, with other content")
