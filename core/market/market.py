"""A market: event in, outcome out. Decisions depend only on the events and the seed."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple, TypeVar

from classfair.market.intake import Intake
from classfair.market.marks import Marks, period_at
from classfair.market.results import Applied, Decided, Result, TakenBack
from classfair.market.season import add_classes, next_season, past_of
from classfair.matching import check_unit, find_algorithm
from classfair.matching.base import decide_amount
from classfair.matching.ledger import Ledger, large_enough, overwrite
from classfair.schemas.arrival import Arrival
from classfair.schemas.events import Event, Return
from classfair.schemas.market import Snapshot
from classfair.schemas.rules import as_fields
from classfair.schemas.status import AgentStatus

_T = TypeVar("_T")

_FEW_ROWS = 1000
_NOBODY: list[int] = []


class Batch(NamedTuple):
    results: list[Result]
    """Their `likes` are empty, since keeping them would push the ledger out of the CPU's cache."""
    touched: list[int] | None
    """The agents whose ledger rows may have changed, with repeats. None stands for all."""


class Market:
    """`overrides` replace the settings that decide, in every period, to ask what if."""

    def __init__(
        self,
        snapshot: Snapshot,
        marks: Marks | None = None,
        overrides: Mapping[str, object] | None = None,
    ) -> None:
        self._overrides = overrides
        self.on_offering_again: Callable[[TakenBack], object] | None = None
        """Is called once a declined part is off the books, before it is decided again."""
        self._open(snapshot, marks or {})

    def apply(self, event: Event) -> Result:
        intake = self.intake
        if isinstance(event, Arrival):
            return self._decide(event)
        if isinstance(event, Return):
            answer = intake.admit_return(event)
            return self._replace(answer) if isinstance(answer, TakenBack) else answer
        result = intake.change(event)
        if result == Applied(closed=True):
            self._renew()
        else:
            self.ledger.grow()
            add_classes(self.ledger.past, self.opening, self.roster.classes)
        return result

    def apply_batch(self, events: Iterable[Event], most_work: int = sys.maxsize) -> Batch:
        """Apply events in order. Stops early when a period closes, or after `most_work`, to which
        a like adds 1 and a share 8."""
        results: list[Result] = []
        touched: list[int] = []
        intake, work, most_touched = self.intake, 0, max(len(self._names), _FEW_ROWS)
        for event in events:
            result = self._decide(event) if isinstance(event, Arrival) else self.apply(event)
            results.append(result)
            if isinstance(result, Decided):
                decided = result
                work += len(decided.likes) + 8 * len(decided.decision["shares"])
                if len(touched) <= most_touched:
                    touched += decided.likes
                    touched += decided.back.refunds if decided.back else ()
                decided.likes = _NOBODY
            if work >= most_work or self.intake is not intake:
                break
        return Batch(results, touched if len(touched) <= most_touched else None)

    def agent_statuses(self, first_row: int = 0) -> Iterator[AgentStatus]:
        """Every agent that counts in this period."""
        roster = self.roster
        for row in range(first_row, len(roster.members)):
            member, load = roster.members[row], self.ledger.load[row]
            if member.status == "gone":
                continue
            weight = roster.weights[roster.class_of[row]]
            yield AgentStatus(
                agent=member.agent,
                class_=member.class_,
                status=member.status,
                capacity=member.capacity,
                load=load,
                remaining=round(member.capacity - load, 9)
                if self.settings.unit
                else member.capacity - load,
                wants=list(member.wants),
                weight=weight,
                last_served=self.last_served(row),
                next_class=_if_other(member.next_class, member.class_),
                next_capacity=_if_other(member.next_capacity, member.capacity),
                next_weight=_if_other(roster.next_weights[member.next_class], weight),
                **as_fields(member.rules),
            )

    def last_served(self, row: int) -> int | None:
        """The last period in which the agent was given something."""
        past = self.ledger.past
        return past.period if self.ledger.was_served(row) else int(past.last_period[row]) or None

    def _decide(self, arrival: Arrival) -> Result:
        intake, names = self.intake, self._names
        if not isinstance(likes := intake.admit(arrival), list):
            return likes
        shares: dict[str, float] = {}
        if self._sized:
            self._place(likes, 1, intake.size, shares)
        else:
            by_row = self.algorithm.decide(likes, intake.seq)
            for agent, share in by_row.items():
                shares[names[agent]] = share
        return Decided(intake.record(arrival, shares), likes)

    def _replace(self, back: TakenBack) -> Decided:
        for agent, amount in back.refunds.items():
            self.algorithm.take_back(agent, amount)
        likes, shares = self.intake.likers_again(back), dict(back.kept)
        if back.part:
            if self.on_offering_again:
                self.on_offering_again(back)
            self._place(likes, back.part, back.lot.size, shares)
        return Decided(self.intake.record_return(back, shares), likes, back)

    def _place(self, likes: list[int], part: float, size: float, shares: dict[str, float]) -> None:
        """Decide this part of an item, and add that to its shares."""
        algorithm, names = self.algorithm, self._names
        if algorithm.whole:
            likes = large_enough(likes, self.ledger.capacity, size)
        for agent, amount in decide_amount(algorithm, likes, self.intake.seq, part * size).items():
            share = 1 if algorithm.whole else shares.get(names[agent], 0) + amount / size
            if share:
                shares[names[agent]] = min(share, 1.0)

    def _open(self, snapshot: Snapshot, marks: Marks) -> None:
        self.opening = snapshot
        self.intake = Intake(snapshot, marks)
        roster = self.roster = self.intake.roster
        self.ledger = Ledger(roster.class_of, roster.capacity, roster.weights, past_of(snapshot))
        add_classes(self.ledger.past, snapshot, roster.classes)
        self.settings = roster.settings.model_copy(update=self._overrides)
        self.intake.algorithm = self.settings.algorithm
        check_unit(self.settings.algorithm, self.settings.unit)
        self.algorithm = find_algorithm(self.settings.algorithm)(self.ledger, self.settings)
        for name, column in self.ledger.carried.items():
            overwrite(column, snapshot.carried.get(name, ()))
        self._names, self._sized = roster.names, bool(self.settings.unit)

    def _renew(self) -> None:
        intake = self.intake
        opening = self.roster.renewed(intake.period + 1, intake.seq, self.ledger.carried)
        if opening.settings.format > 1:
            season = next_season(self.opening, self.roster, self.ledger, opening)
            opening = opening.model_copy(update={"season": season})
        oldest = opening.remembered.start
        marks = intake.marks
        if oldest > self.opening.remembered.start:
            marks = {key: m for key, m in marks.items() if period_at(m) >= oldest}
        self._open(opening, marks)
        self.roster.likers.take_over(intake.roster.likers)
        self.intake.keeping = intake.keeping
        self.intake.lots = {
            item: lot
            for item, lot in intake.lots.items()
            if lot.decision["period"] == intake.period
        }


def _if_other(upcoming: _T, current: _T) -> _T | None:
    return None if upcoming == current else upcoming
