"""A market: event in, outcome out. Decisions depend only on the events and the seed."""

from collections.abc import Iterable

from classfair.intake import MARK, Applied, Duplicate, Intake, Marks, Rejection
from classfair.matching import find_algorithm
from classfair.matching.ledger import Ledger
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import Event
from classfair.schemas.market import Snapshot

Result = DecisionRecord | Applied | Duplicate | Rejection


class Market:
    def __init__(self, snapshot: Snapshot, marks: Marks | None = None) -> None:
        self._open(snapshot, marks or {})

    def apply(self, event: Event) -> Result:
        return self.apply_batch([event])[0]

    def apply_batch(self, events: Iterable[Event], max_likes: int | None = None) -> list[Result]:
        """Apply events in order. Stops early when a period closes, or after `max_likes` likes."""
        intake, decide = self.intake, self.algorithm.decide
        names, period, touched = intake.roster.names, intake.period, self.touched
        results: list[Result] = []
        work = 0
        for event in events:
            if not isinstance(event, dict):
                results.append(result := intake.change(event))
                if result == Applied(closed=True):
                    self._renew()
                    break
                self.ledger.grow()
                continue
            likes = intake.admit(event)
            if not isinstance(likes, list):
                results.append(likes)
                continue
            shares = {names[agent]: share for agent, share in decide(likes, intake.seq).items()}
            decision: DecisionRecord = {
                "seq": intake.seq,
                "period": period,
                "item": event["item"],
                "shares": shares,
            }
            if "meta" in event:
                decision["meta"] = event["meta"]
            results.append(decision)
            touched.update(likes)
            work += len(likes)
            if max_likes and work >= max_likes:
                break
        return results

    def _open(self, snapshot: Snapshot, marks: Marks) -> None:
        self.opening = snapshot
        self.intake = Intake(snapshot, marks)
        roster = self.roster = self.intake.roster
        self.ledger = Ledger(roster.class_of, roster.capacity, roster.weights)
        self.algorithm = find_algorithm(roster.settings.algorithm)(self.ledger, roster.settings)
        for name, column in self.ledger.carried.items():
            column[:] = snapshot.carried.get(name, column)
        self.touched: set[int] = set()
        """The agents whose ledger rows may have changed, for whoever saves them to clear."""

    def _renew(self) -> None:
        intake = self.intake
        opening = self.roster.renewed(intake.period + 1, intake.seq, self.ledger.carried)
        oldest = opening.period - opening.settings.remember + 1
        marks = {key: mark for key, mark in intake.marks.items() if MARK.unpack(mark)[0] >= oldest}
        self._open(opening, marks)
