"""Deciding a log again: to check it, or to see what another algorithm would have done."""

import json
from collections.abc import Mapping

from classfair.errors import CheckFailed
from classfair.files.log import LoggedEvent, LogReader
from classfair.market.lots import EveryItem
from classfair.market.market import Market
from classfair.market.results import Decided, Result
from classfair.schemas.base import printable, quote
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import Return


class Replay:
    """With `overrides`, those settings decide. Without, a decision that differs is an error."""

    def __init__(self, log: LogReader, overrides: Mapping[str, object] | None = None) -> None:
        self.market = Market(log.opening, log.marks, overrides)
        if log.returns:
            self.market.intake.keeping = EveryItem()
            self.market.intake.lots = {lot.arrival.item: lot for lot in log.earlier_items()}
        self.decided = self.differing = 0
        self.left_out = 0
        """Returns that no longer apply, as when the agent that declined would not have held it."""
        self._log = log
        self._strict = not overrides

    def apply(self, logged: LoggedEvent) -> Result:
        event = logged.event
        if not self._strict and isinstance(event, Return):  # Decisions now count differently.
            event = event.model_copy(update={"seq": None})
        result = self.market.apply(event)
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
