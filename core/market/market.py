"""A market: event in, outcome out. Decisions depend only on the events and the seed."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar

from classfair.market.intake import Intake
from classfair.market.marks import Marks, period_at
from classfair.market.results import Applied, Decided, Result, TakenBack
from classfair.market.season import add_classes, next_season, past_of
from classfair.matching import check_unit, find_algorithm
from classfair.matching.base import decide_amount
from classfair.matching.ledger import Ledger, large_enough, overwrite
from classfair.schemas.events import Arrival, Event, Return
from classfair.schemas.market import Snapshot
from classfair.schemas.rules import as_fields
from classfair.schemas.status import AgentStatus

_T = TypeVar("_T")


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
        return self.apply_batch([event])[0]

    def apply_batch(self, events: Iterable[Event], max_likes: int = sys.maxsize) -> list[Result]:
        """Apply events in order. Stops early when a period closes, or after `max_likes` likes."""
        intake, admit, decide = self.intake, self.intake.admit, self.algorithm.decide
        names, sized, touched = intake.roster.names, self.settings.unit, self.touched
        results: list[Result] = []
        touched.clear()
        for event in events:
            if isinstance(event, Arrival):
                if not isinstance(likes := admit(event), list):
                    results.append(likes)
                    continue
                shares: dict[str, float] = {}
                if sized:
                    self._place(likes, 1, intake.size, shares)
                else:
                    for agent, share in decide(likes, intake.seq).items():
                        shares[names[agent]] = share
                results.append(Decided(intake.record(event, shares), likes))
                touched += likes
            elif isinstance(event, Return):
                answer = intake.admit_return(event)
                results.append(self._replace(answer) if isinstance(answer, TakenBack) else answer)
            else:
                results.append(result := intake.change(event))
                if result == Applied(closed=True):
                    self._renew()
                    break
                self.ledger.grow()
                add_classes(self.ledger.past, self.opening, self.roster.classes)
            if len(touched) >= max_likes:
                break
        return results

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

    def _replace(self, back: TakenBack) -> Decided:
        for agent, amount in back.refunds.items():
            self.algorithm.take_back(agent, amount)
        likes, shares = self.intake.likers_again(back), dict(back.kept)
        if back.part:
            if self.on_offering_again:
                self.on_offering_again(back)
            self._place(likes, back.part, back.lot.size, shares)
        self.touched += [*back.refunds, *likes]
        return Decided(self.intake.record_return(back, shares), likes, back)

    def _place(self, likes: list[int], part: float, size: float, shares: dict[str, float]) -> None:
        """Decide this part of an item, and add that to its shares."""
        algorithm, names = self.algorithm, self.roster.names
        if algorithm.whole:
            likes = large_enough(likes, self.roster.capacity, size)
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
        self.touched: list[int] = []
        """The agents whose ledger rows the last batch may have changed, with repeats."""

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
