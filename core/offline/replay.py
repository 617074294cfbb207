"""Deciding a log again: to check it, or to see what another algorithm would have done."""

import json
from collections.abc import Iterator, Mapping

from classfair.errors import CheckFailed
from classfair.log.reading import LoggedEvent, LogReader
from classfair.market.deciders import Decider
from classfair.market.items.memory import EVERY_ITEM, Memory
from classfair.market.market import Market
from classfair.market.results import Decided, Result, Stepped
from classfair.market.schedule import in_later_month
from classfair.schemas.base import printable, quote
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import Close, Event, Return
from classfair.schemas.market import MONTH


class Replay:
    """With `overrides`, those settings decide. Without, a decision that differs is an error."""

    def __init__(self, log: LogReader, overrides: Mapping[str, object] | None = None) -> None:
        lives, keeping = (log.earlier_items(), EVERY_ITEM) if log.returns else ((), ())
        self.market = Market(log.opening, Memory(log.marks, keeping, lives), overrides)
        self.decided = self.differing = 0
        self.left_out = 0
        """Returns that no longer apply, as when the agent that declined would not have held it."""
        self._log = log
        self._strict = not overrides
        self._opened_ms = log.opened_ms

    def read(self, decider: Decider | None = None) -> Iterator[Stepped]:
        """Every event of the log. At its end, it checks that the log is whole."""
        for logged in self._log.events():
            yield Stepped(logged.event, logged.ms, self.apply(logged, decider), logged.decision)
        self._log.finish()

    def apply(self, logged: LoggedEvent, decider: Decider | None = None) -> Result:
        event = logged.event if self._strict else self._adapted(logged)
        result = self.market.step(event, decider, logged.ms)
        made = result.decision if isinstance(result, Decided) else None
        self.decided += made is not None
        if self._strict:
            if made != logged.decision:
                raise CheckFailed(self._log.findings.at(logged.line, _difference(logged, made)))
        elif made:
            self.differing += not logged.decision or made["shares"] != logged.decision["shares"]
        else:
            self.left_out += logged.decision is not None
        return result

    def _adapted(self, logged: LoggedEvent) -> Event:
        """The event as a market with the other settings would have had it."""
        event, market = logged.event, self.market
        self._opened_ms = self._opened_ms or logged.ms
        if isinstance(event, Return):  # Decisions now count differently.
            return event.model_copy(update={"seq": None})
        if isinstance(event, Close) and event.period == market.period:
            opened_ms, self._opened_ms = self._opened_ms, logged.ms
            newly_monthly = market.settings.span == MONTH != market.roster.settings.span
            if newly_monthly and in_later_month(logged.ms, opened_ms, self._log.policy.timezone):
                return event.model_copy(update={"new_month": True})
        return event


def _difference(logged: LoggedEvent, made: DecisionRecord | None) -> str:
    either = made or logged.decision
    assert either is not None
    was, now = (
        printable(json.dumps(each, ensure_ascii=False)[:500]) if each else "no decision"
        for each in (logged.decision, made)
    )
    return (
        f"decision {either['seq']}, on item {quote(str(either['item']))}, differs\n"
        f"the log has:  {was}\nreplay gives: {now}"
    )
