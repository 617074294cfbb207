"""A market, and the one step that every event goes through.

The matcher, the auditor, replay and the audit of files all call `step`. They differ only in their
decider, so they agree on which events count, on who likes an item, and on what has moved.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from classfair.errors import InputError
from classfair.formats import MARKET_FORMAT, require_keys
from classfair.market.agents.opening import check_places
from classfair.market.agents.roster import Roster
from classfair.market.agents.weighing import weighed
from classfair.market.deciders import ByAlgorithm, Decider
from classfair.market.items import answers, records
from classfair.market.items.checking import (
    check_classes_and_page,
    check_own_stops,
    check_time,
    require_fields,
    size_of,
)
from classfair.market.items.life import Life
from classfair.market.items.lots import amounts_of
from classfair.market.items.marks import Mark, mark_key
from classfair.market.items.memory import Memory, digest_of, digest_of_item
from classfair.market.items.taking_back import TakenBack
from classfair.market.liking.lookup import rows_named
from classfair.market.liking.passing_over import Page, excepted_classes, outside, page_of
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
    Change,
    Clock,
    Close,
    Event,
    Join,
    Malformed,
    Retry,
    Return,
    Upgrade,
)
from classfair.schemas.market import OBSERVE, LastItem, Snapshot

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
        if (own.weigh_by, own.flights) != (other.weigh_by, other.flights):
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

    @property
    def last_item(self) -> LastItem | None:
        """None if there is nothing of it to keep."""
        page, lead_ms = self.page, None if self._flights is None else self._flights.lead_ms
        if page.name is None and lead_ms is None:
            return None
        return LastItem(page=page.name, classes=page.classes, lead_ms=lead_ms)

    def use(self, memory: Memory) -> None:
        """Judge the events to come by this memory, in place of the last."""
        self._memory = memory

    def life_of(self, item: str) -> Life | None:
        return self._memory.life_of(item)

    def step(self, event: Event, decider: Decider | None = None, ms: int = 0) -> Result:
        """Apply one event. By default, the market's own algorithm decides.

        `ms` is the time of the event's entry in Unix milliseconds, or 0. Only flights read it.
        """
        if decider is None:
            decider = self.decider
        if isinstance(event, Arrival):
            return self._arrive(event, decider, ms)
        try:
            if self._is_behind:
                upcoming = overridden(self.roster.next_settings, self._overrides)
                require_keys(type(event), event.to_dict(), upcoming.format)
        except InputError as error:
            return Rejection(str(error))
        if isinstance(event, Return):
            return self._answer(event, decider, ms)
        if isinstance(event, Close):
            return self._close(event, decider, ms)
        return self._change(event)

    def step_batch(
        self, events: Iterable[Event], most_work: int, times: Sequence[int] = ()
    ) -> Batch:
        """Apply events in order, each at its time if there are `times`. It stops early when a
        period closes, or after `most_work`, to which a like adds 1 and a share 8."""
        results: list[Result] = []
        touched, roster = column_of_rows(), self.roster
        work, most_touched = 0, max(len(roster.names), _FEW_ROWS)
        for event in events:
            result = self.step(event, None, times[len(results)] if times else 0)
            results.append(result)
            if isinstance(result, Decided):
                decided = result
                work += len(decided.likes) + 8 * len(decided.decision["shares"])
                if len(touched) <= most_touched:
                    touched += decided.likes
                    if decided.back is not None:
                        touched.extend(self._rows(list(decided.back.before.decision["shares"])))
                    if "recorded" in decided.decision or "corrected" in decided.decision:
                        touched.extend(self._rows(list(decided.decision["shares"])))
                decided.likes = _NOBODY
            if work >= most_work or self.roster is not roster:
                break
        touched.extend(roster.changed)
        if roster.flights is not None:
            touched.extend(roster.flights.begun)
            roster.flights.begun.clear()
        return Batch(results, touched if len(touched) <= most_touched else None)

    def digest(self, arrival: Arrival) -> int:
        """The checksum that the item's mark would have. Raises `InputError` if it is at fault."""
        if "given" in (arrival.others or ()):
            return digest_of_item(arrival, [], [], self._size(arrival))
        named, passed_over = self._rows(arrival.likes), self._rows(arrival.except_)
        return digest_of_item(arrival, named, passed_over, self._size(arrival))

    def _open(self, opening: Snapshot) -> None:
        self.opening, self.period, self.seq = opening, opening.period, opening.seq
        self.settings = overridden(opening.settings, self._overrides)
        self.roster = Roster(opening, self.settings)
        self.decider = ByAlgorithm(opening, self.roster, self._overrides)
        last = opening.last_item
        self.page = Page(last.page, last.classes) if last else Page()
        self._flights = self.roster.flights
        self._has_stops = self.settings.stops > 0
        self._is_observed = opening.settings.algorithm == OBSERVE
        self._row_of, self._likers = self.roster.rows, self.roster.likers
        self._unit, self._is_behind = self.settings.unit, opening.settings.format < MARKET_FORMAT

    def _arrive(self, arrival: Arrival, decider: Decider, ms: int) -> Result:
        way = None
        try:
            if arrival.others is not None or self._is_observed:
                way = records.way_in(arrival, self.roster)
            is_left_out = way == "left out"
            named, size = self._rows(None if is_left_out else arrival.likes), self._size(arrival)
            if self._is_behind:  # An upgrade counts here at once, and not from the next period.
                require_fields(arrival, self.roster.next_settings.format)
            if arrival.others is not None and not is_left_out:
                check_classes_and_page(arrival, self.roster, self._overrides is not None)
            if arrival.others is not None and not self._has_stops:
                check_own_stops(arrival, self.roster.settings)
            if self._flights is not None and not ms and way != "history":
                check_time(arrival)
            passed_over = self._rows(None if is_left_out else arrival.except_)
        except InputError as error:
            return Rejection(str(error))
        memory, item, seq = self._memory, arrival.item, self.seq + 1
        digest = digest_of_item(arrival, named, passed_over, size)
        if (refusal := memory.admit(item, digest, self.period, seq)) is not None:
            return refusal
        self.seq = seq
        likes = _NOBODY if is_left_out else self._likers.of(arrival, named, passed_over)
        if way is None or way == "recorded":
            if arrival.others is not None or self.page.name is not None:
                self.page.turn_to(page_of(arrival))
            if self._flights is not None:
                self._flights.arrive(arrival.at, ms)
            likes = self._narrowed(arrival, likes, size or 1)
        decision: DecisionRecord = {"seq": seq, "period": self.period, "item": item, "shares": {}}
        if arrival.meta is not None:
            decision["meta"] = arrival.meta
        if size is not None:
            decision["size"] = size
        if way is None:
            decision["shares"] = decider.decide(arrival, likes, seq, size or 1, None)
        else:
            decider.record(arrival, seq, records.write_down(arrival, way, decision, self.roster))
        if self._has_stops or (way is not None and self._gives_amounts()):
            decision["amounts"] = amounts_of(decision["shares"], size or 1)
        if self.page.name is not None and way != "history":
            members = self.roster.members
            self.page.went_to([members[self._row_of[each]].class_ for each in decision["shares"]])
        if self._flights is not None:
            self._flights.count(decision)
        if item in memory.keeping:
            memory.lives[item] = Life(arrival, decision)
        return Decided(arrival, decision, likes)

    def _narrowed(self, arrival: Arrival, likes: Rows, size: float) -> Rows:
        """Without the classes that the item passes over, and the agents that flights hold back."""
        if arrival.others is not None and (
            names := [*excepted_classes(arrival), *self.page.classes]
        ):
            classes = self.roster.classes
            rows = {classes[name] for name in names if name in classes}
            likes = outside(likes, self.roster.class_of, rows)
        return likes if self._flights is None else self._flights.wanting(likes, size)

    def _gives_amounts(self) -> bool:
        """Whether an item that several agents come to hold is held in whole stops."""
        return bool(self._unit) and self.algorithm.whole

    def _answer(self, event: Return, decider: Decider, ms: int) -> Result:
        memory, key = self._memory, mark_key(event)
        # Not what a client looks up anew when it is asked to send the event again.
        looked_up = ("content", "expired") if isinstance(event, Retry) else ()
        digest = digest_of(_without(event.model_dump(exclude_none=True), "seq", "by", *looked_up))
        if repeat := memory.repeat(key, digest):
            return repeat
        mark, life = memory.mark_of(event.item), memory.life_of(event.item)
        try:
            life = answers.answered(event, mark, life, self.roster, self.period)
            if isinstance(event, Accept):
                memory.follow(after := life.once_accepted(event.agent, event.seq or life.seq))
                memory.note(key, digest, self.period)
                return Accepted(life, after, event.agent)
            back = answers.taken_back(event, life, self.roster, self.period)
            if isinstance(event, Retry):
                content = self._content(event, mark)
                back = back._replace(before=answers.with_content(life, event, content))
        except InputError as error:
            return Duplicate() if answers.may_come_late(event) else Rejection(str(error))
        in_amounts = "amounts" in life.decision or (back.makes_parts and self._gives_amounts())
        if reason := answers.why_unplaceable(back, self.settings, in_amounts):
            return Rejection(reason)
        self.seq += 1
        decided = self._decide_again(back, decider, in_amounts or self._has_stops, ms)
        memory.note(key, digest, self.period, self.seq)
        return decided

    def _decide_again(
        self, back: TakenBack, decider: Decider, in_amounts: bool, ms: int
    ) -> Decided:
        arrival, seq, period = back.before.arrival, self.seq, self.period
        decider.take_back(back)
        if back.part:
            self.page.turn_to(None)
        if back.part and self._flights is not None:
            self._flights.offer_again(arrival.at, ms)
        likes = self._likers_again(back)
        if back.kind == "corrected" and back.agent is not None:
            decider.record(arrival, seq, back.charges(period))
            class_ = self.roster.members[self._row_of[back.agent]].class_
            life = back.once_corrected(seq, period, None if self._is_observed else class_)
        else:
            shares = decider.decide(arrival, likes, seq, back.before.size, back)
            life = back.once_decided_again(seq, period, shares)
        if in_amounts:
            life.decision["amounts"] = amounts_of(life.decision["shares"], life.size)
        if self._flights is not None:
            self._flights.recount(back.before.decision, life.decision)
        self._memory.follow(life)
        return Decided(arrival, life.decision, likes, back, life)

    def _content(self, event: Retry, mark: Mark | None) -> Arrival | None:
        """The item that a retry brings, if it is the one that the id was marked with."""
        if event.content is None or mark is None:
            return None
        content = event.content.arrival()
        if content.item != event.item or self.digest(content) != mark.digest:
            raise InputError(f'its "content" is not what item {quote(event.item)} arrived with')
        return content

    def _likers_again(self, back: TakenBack) -> Rows:
        """The agents that like what is offered again, on the roster as it stands."""
        if not (back.part or (self._is_observed and back.charges(self.period))):
            return _NOBODY
        life = back.before
        refusing = [*life.decision.get("declined", ())]
        if back.kind == "retried":
            refusing = [agent for agent in refusing if agent not in life.expired]
        elif back.part and back.agent is not None:
            refusing.append(back.agent)
        passed_over = self._rows([*refusing, *(life.arrival.except_ or ())])
        likes = self._likers.of(life.arrival, self._rows(life.arrival.likes), passed_over)
        return self._narrowed(life.arrival, likes, back.part * life.size) if back.part else likes

    def _change(self, event: Change | Upgrade | Clock | Malformed) -> Result:
        if isinstance(event, Clock):
            return Applied()
        if isinstance(event, Malformed):
            return Rejection(event.reason)
        if isinstance(event, Upgrade):
            return Applied() if self.roster.upgrade(event.format) else Duplicate()
        content = event.model_dump(mode="json", exclude_none=True, exclude={"by"})
        key, digest = mark_key(event), digest_of(content)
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

    def _close(self, event: Close, decider: Decider, ms: int) -> Result:
        if event.period > self.period:
            return Rejection(f"period {event.period} has not begun: this is {self.period}")
        if event.period < self.period:
            return Duplicate()
        self._memory.age_lives_before(self.period)
        self.period += 1
        if opening := decider.next_opening(self.seq, bool(event.new_month), ms):
            if last_item := self.last_item:
                opening = opening.model_copy(update={"last_item": last_item})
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


def _without(data: Mapping[str, object], *keys: str) -> dict[str, object]:
    return {key: value for key, value in data.items() if key not in keys}
