"""Deciding a log again: to check it, or to see what other settings or agents would have done."""

import json
from collections.abc import Iterable, Iterator, Mapping

from classfair.errors import CheckFailed
from classfair.log.reading import LoggedEvent
from classfair.log.series import Log
from classfair.market.agents.opening import AgentLike
from classfair.market.deciders import Decider
from classfair.market.items.memory import EVERY_ITEM, Memory
from classfair.market.market import Market
from classfair.market.results import Decided, Duplicate, Result, Stepped
from classfair.market.schedule import in_later_month
from classfair.offline.other_roster import OtherRoster
from classfair.schemas.arrival import Arrival
from classfair.schemas.base import printable, quote
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import Close, Event, Return
from classfair.schemas.market import MONTH


class Replay:
    """With `overrides` those settings decide, and with `agents` they are the roster. With neither,
    a decision that differs is an error."""

    def __init__(
        self,
        log: Log,
        overrides: Mapping[str, object] | None = None,
        agents: Iterable[AgentLike] | None = None,
    ) -> None:
        keeping = EVERY_ITEM if log.returns else ()
        self.other_roster = (
            None
            if agents is None
            else OtherRoster(agents, log.opening, overrides or {}, log.policy.timezone)
        )
        if self.other_roster is None:
            opening = log.opening
            self._memory = Memory(log.marks, keeping, log.earlier_items() if log.returns else ())
        else:
            opening, self._memory = self.other_roster.opening, Memory(keeping=keeping)
        self.market = Market(opening, self._memory, overrides or None)
        self.decided = self.differing = 0
        self.left_out = 0
        """Returns that no longer apply, as when the agent that declined would not have held it."""
        self.ms = log.opened_ms
        """The time of the event that was applied last, if the log has times."""
        self._log = log
        self._strict = not overrides and agents is None
        self._opened_ms = log.opened_ms

    def read(self, decider: Decider | None = None) -> Iterator[Stepped]:
        """Every event of the log. At its end, it checks that the log is whole."""
        for logged in self._log.events():
            yield Stepped(logged.event, logged.ms, self.apply(logged, decider), logged.decision)
        self._log.finish()

    def apply(self, logged: LoggedEvent, decider: Decider | None = None) -> Result:
        self.ms = logged.ms
        event = logged.event if self._strict else self._adapted(logged)
        result = Duplicate() if event is None else self.market.step(event, decider, logged.ms)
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

    def _adapted(self, logged: LoggedEvent) -> Event | None:
        """The event as the other market would have had it, if at all."""
        event, market = logged.event, self.market
        self._opened_ms = self._opened_ms or logged.ms
        if isinstance(event, Arrival) and logged.decision and not (logged.ms or event.at):
            self._check_needs_no_time(logged.line, event)
        if self.other_roster is not None:
            if isinstance(event, Arrival):
                # The log says which items counted. Ids cannot: their digests go by the roster.
                if logged.decision is None:
                    return None
                self._memory.marks.pop(event.item, None)
            if (adapted := self.other_roster.adapted(event)) is None:
                return None
            event = adapted
        if isinstance(event, Return):  # Decisions now count differently.
            return event.model_copy(update={"seq": None})
        if isinstance(event, Close) and event.period == market.period:
            opened_ms, self._opened_ms = self._opened_ms, logged.ms
            newly_monthly = market.settings.span == MONTH != market.roster.settings.span
            if newly_monthly and in_later_month(logged.ms, opened_ms, self._log.policy.timezone):
                return event.model_copy(update={"new_month": True})
        return event

    def _check_needs_no_time(self, line: int, item: Arrival) -> None:
        if self.market.settings.flights and not (item.others or {}).get("history"):
            raise self._log.findings.fatal(
                line, f'item {quote(item.item)} has no "at", and the log has no time for it either'
            )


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
