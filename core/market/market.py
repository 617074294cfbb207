"""A market: event in, outcome out. Decisions depend only on the events and the seed."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

from classfair.market.intake import Intake
from classfair.market.marks import Mark, Marks
from classfair.market.results import Applied, Decided, Result
from classfair.market.season import add_classes, next_season, past_of
from classfair.matching import find_algorithm
from classfair.matching.ledger import Ledger, overwrite
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import Arrival, Event
from classfair.schemas.market import Snapshot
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
        self._open(snapshot, marks or {})

    def apply(self, event: Event) -> Result:
        return self.apply_batch([event])[0]

    def apply_batch(self, events: Iterable[Event], max_likes: int = sys.maxsize) -> list[Result]:
        """Apply events in order. Stops early when a period closes, or after `max_likes` likes."""
        intake, admit, decide = self.intake, self.intake.admit, self.algorithm.decide
        names, period, touched = intake.roster.names, intake.period, self.touched
        results: list[Result] = []
        touched.clear()
        for event in events:
            if not isinstance(event, Arrival):
                results.append(result := intake.change(event))
                if result == Applied(closed=True):
                    self._renew()
                    break
                self.ledger.grow()
                add_classes(self.ledger.past, self.opening, self.roster.classes)
            elif isinstance(likes := admit(event), list):
                seq, shares = intake.seq, {}
                for agent, share in decide(likes, seq).items():
                    shares[names[agent]] = share
                decision: DecisionRecord = {
                    "seq": seq,
                    "period": period,
                    "item": event.item,
                    "shares": shares,
                }
                if event.meta is not None:
                    decision["meta"] = event.meta
                results.append(Decided(decision, likes))
                touched += likes
                if len(touched) >= max_likes:
                    break
            else:
                results.append(likes)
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
                remaining=member.capacity - load,
                wants=list(member.wants),
                weight=weight,
                last_served=self.last_served(row),
                next_class=_if_other(member.next_class, member.class_),
                next_capacity=_if_other(member.next_capacity, member.capacity),
                next_weight=_if_other(roster.next_weights[member.next_class], weight),
            )

    def last_served(self, row: int) -> int | None:
        """The last period in which the agent was given something."""
        past = self.ledger.past
        return past.period if self.ledger.load[row] else int(past.last_period[row]) or None

    def _open(self, snapshot: Snapshot, marks: Marks) -> None:
        self.opening = snapshot
        self.intake = Intake(snapshot, marks)
        roster = self.roster = self.intake.roster
        self.ledger = Ledger(roster.class_of, roster.capacity, roster.weights, past_of(snapshot))
        add_classes(self.ledger.past, snapshot, roster.classes)
        self.settings = roster.settings.model_copy(update=self._overrides)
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
            marks = {key: m for key, m in marks.items() if Mark.unpack(m).period >= oldest}
        self._open(opening, marks)


def _if_other(upcoming: _T, current: _T) -> _T | None:
    return None if upcoming == current else upcoming
