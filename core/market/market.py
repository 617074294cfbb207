"""A market, and the one step that every event goes through.

The matcher, the auditor, replay and the audit of files all call `step`. They differ only in their
decider, so they agree on which events count, on who likes an item, and on what has moved.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from classfair.errors import InputError
from classfair.formats import MARKET_FORMAT, RETURNS, require_keys
from classfair.market.agents.opening import check_places
from classfair.market.agents.roster import Roster
from classfair.market.agents.weighing import weighed
from classfair.market.deciders import ByAlgorithm, Decider
from classfair.market.items import answers
from classfair.market.items.checking import check_own_stops, require_fields, size_of
from classfair.market.items.life import Life, TakenBack
from classfair.market.items.lots import amounts_of
from classfair.market.items.marks import mark_key
from classfair.market.items.memory import Memory, digest_of, digest_of_item
from classfair.market.liking.lookup import rows_named
from classfair.market.results import Accepted, Applied, Decided, Duplicate, Rejection, Result
from classfair.market.settings import overridden
from classfair.matching.base import Algorithm
from classfair.matching.ledger import Ledger, Rows, column_of_rows
from classfair.schemas.arrival import Arrival
from classfair.schemas.base import quote
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import (
    Accept,
    Attend,
    Cancel,
    Change,
    Clock,
    Close,
    Event,
    Join,
    Malformed,
    Return,
    Upgrade,
)
from classfair.schemas.market import Snapshot

_FEW_ROWS = 1000
_NOBODY = column_of_rows()


class Batch(NamedTuple):
    results: list[Result]
    """Their `likes` are empty, since keeping them would push the ledger out of the CPU's cache."""
    touched: Rows | None
    """The agents whose ledger rows may have changed, with repeats. None stands for all."""


class Market:
    """Only `step` changes it. `overrides` replace the settings that decide, to ask what if."""

    def __init__(
        self,
        opening: Snapshot,
        memory: Memory | None = None,
        overrides: Mapping[str, object] | None = None,
    ) -> None:
        self._memory = memory or Memory()
        self._overrides = overrides
        own, other = opening.settings, overridden(opening.settings, overrides)
        if own.weigh_by != other.weigh_by:
            opening = weighed(opening, other)
        elif own.slack != other.slack:
            opening = weighed(opening, other, opening.weights, opening.mean_weight)
        if own.prefer != other.prefer:
            check_places(opening.members, other)
        self._open(opening)

    @property
    def ledger(self) -> Ledger:
        return self.decider.ledger

    @property
    def algorithm(self) -> Algorithm:
        return self.decider.algorithm

    def use(self, memory: Memory) -> None:
        """Judge the events to come by this memory, in place of the last."""
        self._memory = memory

    def life_of(self, item: str) -> Life | None:
        return self._memory.lives.get(item)

    def step(self, event: Event, decider: Decider | None = None) -> Result:
        """Apply one event. By default, the market's own algorithm decides."""
        if decider is None:
            decider = self.decider
        if isinstance(event, Arrival):
            return self._arrive(event, decider)
        if isinstance(event, Return):
            return self._answer(event, decider)
        if isinstance(event, Close):
            return self._close(event, decider)
        return self._change(event)

    def step_batch(self, events: Iterable[Event], most_work: int) -> Batch:
        """Apply events in order. It stops early when a period closes, or after `most_work`, to
        which a like adds 1 and a share 8."""
        results: list[Result] = []
        touched, roster = column_of_rows(), self.roster
        work, most_touched = 0, max(len(roster.names), _FEW_ROWS)
        for event in events:
            result = self.step(event)
            results.append(result)
            if isinstance(result, Decided):
                decided = result
                work += len(decided.likes) + 8 * len(decided.decision["shares"])
                if len(touched) <= most_touched:
                    touched += decided.likes
                    if decided.back is not None:
                        touched.extend(self._rows(list(decided.back.refunds(self.period))))
                decided.likes = _NOBODY
            if work >= most_work or self.roster is not roster:
                break
        touched.extend(roster.changed)
        return Batch(results, touched if len(touched) <= most_touched else None)

    def digest(self, arrival: Arrival) -> int:
        """The checksum that the item's mark would have. Raises `InputError` if it is at fault."""
        named, passed_over = self._rows(arrival.likes), self._rows(arrival.except_)
        return digest_of_item(arrival, named, passed_over, self._size(arrival))

    def _open(self, opening: Snapshot) -> None:
        self.opening, self.period, self.seq = opening, opening.period, opening.seq
        self.settings = overridden(opening.settings, self._overrides)
        self.roster = Roster(opening, self.settings)
        self.decider = ByAlgorithm(opening, self.roster, self._overrides)
        self._has_stops = self.settings.stops > 0
        self._row_of, self._likers = self.roster.rows, self.roster.likers
        self._unit, self._is_behind = self.settings.unit, opening.settings.format < MARKET_FORMAT

    def _arrive(self, arrival: Arrival, decider: Decider) -> Result:
        try:
            named, size = self._rows(arrival.likes), self._size(arrival)
            if self._is_behind:  # An upgrade counts here at once, and not from the next period.
                require_fields(arrival, self.roster.next_settings.format)
            if arrival.others is not None and not self._has_stops:
                check_own_stops(arrival, self.roster.settings)
            passed_over = self._rows(arrival.except_)
        except InputError as error:
            return Rejection(str(error))
        memory, item, seq = self._memory, arrival.item, self.seq + 1
        digest = digest_of_item(arrival, named, passed_over, size)
        if (refusal := memory.admit(item, digest, self.period, seq)) is not None:
            return refusal
        self.seq = seq
        likes = self._likers.of(arrival, named, passed_over)
        shares = decider.decide(arrival, likes, seq, size or 1, None)
        decision: DecisionRecord = {
            "seq": seq,
            "period": self.period,
            "item": item,
            "shares": shares,
        }
        if arrival.meta is not None:
            decision["meta"] = arrival.meta
        if size is not None:
            decision["size"] = size
            if self._has_stops:
                decision["amounts"] = amounts_of(shares, size)
        if item in memory.keeping:
            memory.lives[item] = Life(arrival, decision)
        return Decided(arrival, decision, likes)

    def _answer(self, event: Return, decider: Decider) -> Result:
        memory, key = self._memory, mark_key(event)
        # Not its seq, which a client looks up anew when it is asked to send the event again.
        digest = digest_of(event.model_dump(exclude={"seq"}, exclude_none=True))
        if repeat := memory.repeat(key, digest):
            return repeat
        mark, life = memory.mark_of(event.item), memory.lives.get(event.item)
        try:
            RETURNS.require(self.roster.next_settings.format, f"to {event.type} an item")
            life = answers.answered(event, mark, life, self.roster, self.period)
        except InputError as error:
            return Duplicate() if answers.may_come_late(event) else Rejection(str(error))
        if isinstance(event, Accept):
            memory.follow(after := life.once_accepted(event.agent, event.seq or life.seq))
            memory.note(key, digest, self.period)
            return Accepted(life, after, event.agent)
        if isinstance(event, Cancel):
            back = TakenBack.by_cancel(life)
        else:
            back = TakenBack.by_decline(life, event.agent, bool(event.expired))
        if reason := answers.why_unplaceable(back, self.settings):
            return Rejection(reason)
        self.seq += 1
        decider.take_back(back)
        likes = self._likers_again(back)
        shares = decider.decide(life.arrival, likes, self.seq, life.size, back)
        with_amounts = self._has_stops or "amounts" in life.decision
        amounts = amounts_of(shares, life.size) if with_amounts else None
        after = life.once_decided_again(back, self.seq, self.period, shares, amounts)
        memory.follow(after)
        memory.note(key, digest, self.period, self.seq)
        return Decided(life.arrival, after.decision, likes, back, after)

    def _likers_again(self, back: TakenBack) -> Rows:
        """The agents that like what was declined, on the roster as it stands."""
        if back.agent is None:
            return _NOBODY
        arrival, declined = back.before.arrival, back.before.decision.get("declined", ())
        passed_over = self._rows([*declined, back.agent, *(arrival.except_ or ())])
        return self._likers.of(arrival, self._rows(arrival.likes), passed_over)

    def _change(self, event: Change | Upgrade | Clock | Malformed) -> Result:
        if isinstance(event, Clock):
            return Applied()
        if isinstance(event, Malformed):
            return Rejection(event.reason)
        if isinstance(event, Upgrade):
            return Applied() if self.roster.upgrade(event.format) else Duplicate()
        key, digest = mark_key(event), digest_of(event.to_dict())
        if repeat := self._memory.repeat(key, digest):
            return repeat
        roster = self.roster
        was_away = isinstance(event, Join | Attend) and not roster.is_active(event.agent)
        try:
            roster.apply(event)
        except InputError as error:
            return Rejection(str(error))
        self._memory.note(key, digest, self.period)
        self.decider.follow_roster()
        if isinstance(event, Join | Attend) and was_away and roster.is_active(event.agent):
            self.algorithm.welcome(roster.rows[event.agent])
        return Applied()

    def _close(self, event: Close, decider: Decider) -> Result:
        if event.period > self.period:
            return Rejection(f"period {event.period} has not begun: this is {self.period}")
        if event.period < self.period:
            return Duplicate()
        try:
            upcoming = overridden(self.roster.next_settings, self._overrides)
            require_keys(Close, event.to_dict(), upcoming.format)
        except InputError as error:
            return Rejection(str(error))
        self._memory.forget_lives_before(self.period)
        self.period += 1
        if opening := decider.next_opening(self.seq, bool(event.new_month)):
            if opening.remembered.start > self.opening.remembered.start:
                self._memory.forget_ids_before(opening.remembered.start)
            likers = self._likers
            self._open(opening)
            self._likers.take_over(likers)
        return Applied(closed=True)

    def _rows(self, agents: list[str] | None) -> list[int]:
        try:
            return rows_named(self._row_of, agents) if agents else []
        except KeyError as error:
            raise InputError(f"no agent {quote(error.args[0])}") from None

    def _size(self, arrival: Arrival) -> float | None:
        return size_of(arrival, self._unit) if self._unit or arrival.size is not None else None
