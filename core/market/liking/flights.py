"""Flights: an agent likes an item only between its dates, and while it is behind its allowance.

They go by the items' own times, and read no clock. All times are in Unix milliseconds.
"""

from collections.abc import Iterable, Mapping
from math import inf

from classfair.matching.ledger import HALF_GRAIN, Column, Rows, add_exactly, as_rows, column
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.market import Flown, Member, Snapshot
from classfair.schemas.numbers import GRAINS
from classfair.schemas.times import LAST_MS, instant_ms

PACE_PERCENT = 105
"""An allowance grows a little faster than time passes, so that a quiet last hour costs no goal."""


class Flights:
    """Its columns are by agent. The roster keeps them up to date, and the market counts in them."""

    def __init__(self, opening: Snapshot, rows: Mapping[str, int]) -> None:
        self._rows, self._seq = rows, opening.seq
        self.lead_ms = opening.last_item.lead_ms if opening.last_item else None
        self.at = 0.0
        """The time of the item that was offered last."""
        self.start, self.end, self.goal = column(), column(), column()
        """Infinite times, and a goal of 0, stand for none."""
        self.delivered, self.began, self._after_seq = column(), column(), column()
        self.pace = column()
        """For those that liked the last item: delivered / allowance, or 1 without a goal."""
        self.begun: list[int] = []
        """The agents whose flights have begun since whoever saves the columns last cleared this."""
        self._quiet_from, self._quiet_until = inf, -inf
        for row, member in enumerate(opening.members):
            self.put(row, member, joins=True)
        for row, own in enumerate(opening.season.flown if opening.season else ()):
            self.delivered[row], self.began[row], self._after_seq[row] = map(float, own)

    @property
    def counts(self) -> dict[str, Column]:
        """The columns that decisions change. They are saved with the ledger."""
        return {"delivered": self.delivered, "began": self.began, "after seq": self._after_seq}

    def flown(self) -> list[Flown]:
        rows = zip(self.delivered, self.began, self._after_seq, strict=True)
        return [Flown(delivered, int(began), int(seq)) for delivered, began, seq in rows]

    def put(self, row: int, member: Member, joins: bool) -> None:
        profile = member.profile
        start = instant_ms(profile.start) if profile.start else -inf
        if joins or start != self.start[row]:
            _put(row, [(self.delivered, 0), (self.began, 0), (self._after_seq, self._seq)])
        end = instant_ms(profile.end) if profile.end else inf
        _put(row, [(self.start, start), (self.end, end), (self.goal, profile.goal or 0)])
        _put(row, [(self.pace, 1)])
        self._quiet_from, self._quiet_until = inf, -inf

    def arrive(self, at: str | None, ms: int) -> None:
        """Is told of a new item, with its own time if it has one, and that of its entry."""
        ms = min(ms, LAST_MS)
        time = instant_ms(at) if at else ms
        self.at, self.lead_ms = float(time), time - ms
        if not self._quiet_from <= self.at < self._quiet_until:
            self._begin_flights(self.at)

    def offer_again(self, at: str | None, ms: int) -> None:
        """An item that states no time goes by that of the event which has it offered again."""
        self.at = float(instant_ms(at) if at else min(ms, LAST_MS) or self.time_at(0))

    def time_at(self, ms: int) -> int:
        """What time the items would say it is, when the server's clock says `ms`. So a day that is
        sent in a minute, or with no server, has its own time. Before the first item it is 0."""
        return 0 if self.lead_ms is None else min(ms, LAST_MS) + self.lead_ms

    def allowance(self, row: int, at: float) -> float:
        began = self.began[row]
        if not began or at <= began:
            return 0.0
        if at >= self.end[row]:
            return self.goal[row]
        return self.goal[row] * min(
            1.0, PACE_PERCENT * (at - began) / (100 * (self.end[row] - began))
        )

    def wanting(self, likes: Rows, size: float) -> Rows:
        """Those of the likers whose flights take an item of this size now."""
        start, end, goal, at = self.start, self.end, self.goal, self.at
        delivered, began, pace = self.delivered, self.began, self.pace
        percent, grains, half_grain = PACE_PERCENT, GRAINS, HALF_GRAIN
        kept = []
        for number in range(len(likes)):
            row = likes[number]
            if not start[row] <= at < end[row]:
                continue
            if goal[row]:
                if not began[row] or delivered[row] + size > goal[row] + half_grain:
                    continue
                # Each side is one product of two whole numbers, so that equals tie.
                had = round(delivered[row] * grains) * 100.0 * (end[row] - began[row])
                due = goal[row] * grains * percent * (at - began[row])
                if had >= due:
                    continue
                pace[row] = max(had / due, delivered[row] / goal[row])
            kept.append(row)
        return likes if len(kept) == len(likes) else as_rows(kept)

    def count(self, decision: DecisionRecord) -> None:
        """Is told of the first decision on an item."""
        self._seq = decision["seq"]
        if "history" not in decision:
            for agent, share in decision["shares"].items():
                add_exactly(self.delivered, self._rows[agent], share * decision.get("size", 1))

    def recount(self, before: DecisionRecord, after: DecisionRecord) -> None:
        """Is told of a decision that replaces another. What an agent got before its count began,
        or only in the books, stays out of the count however it is changed."""
        self._seq = after["seq"]
        for agent in before["shares"].keys() | after["shares"].keys():
            row, more = self._rows[agent], _held(after, agent) - _held(before, agent)
            was_counted = before["seq"] > self._after_seq[row] and "history" not in before
            if was_counted or (more > 0 and "corrected" not in after):
                add_exactly(self.delivered, row, max(more, -self.delivered[row]))

    def _begin_flights(self, at: float) -> None:
        """Also notes for how long around this time no other flight can begin."""
        first, last = -inf, inf
        for row, (start, end) in enumerate(zip(self.start, self.end, strict=True)):
            if self.began[row] or start == -inf:
                continue
            if at < start:
                last = min(last, start)
            elif at >= end:
                first = max(first, end)
            else:
                self.began[row] = at
                self.begun.append(row)
        self._quiet_from, self._quiet_until = first, last


def _put(row: int, values: Iterable[tuple[Column, float]]) -> None:
    for target, value in values:
        target[row : row + 1] = column([value])  # A slice, since the row may be new.


def _held(decision: DecisionRecord, agent: str) -> float:
    return decision["shares"].get(agent, 0) * decision.get("size", 1)
