"""Why an item went where it did, and all that happened to it afterwards."""

from collections.abc import Iterable
from typing import Any

from classfair.errors import NotFound, suggest
from classfair.files.log import LoggedEvent, LogReader
from classfair.market.results import Accepted, Decided, Rejection, Result, TakenBack
from classfair.offline.replay import Replay
from classfair.offline.scene import Scene, scene_before
from classfair.schemas.arrival import Arrival
from classfair.schemas.base import quote
from classfair.schemas.decisions import Decision
from classfair.schemas.events import Cancel, Decline, Return
from classfair.schemas.lab import Explanation, Step
from classfair.schemas.times import moment

_IDS_FOR_A_HINT = 20_000


def explain(
    logs: Iterable[LogReader],
    item: str,
    period: int | None = None,
    source: str = "the log",
    agent: str | None = None,
) -> Explanation:
    """From the item's first decision on: in this period, if one is given. Logs come in order."""
    teller = _Teller(item, period, agent)
    for log in logs:
        teller.read(log)
    if teller.story is None:
        where = f"period {period} of {source}" if period else source
        hint = suggest(item, teller.others - {item})
        raise NotFound(f"{where} has no decision on item {quote(item)}{hint}")
    return teller.story


class _Teller:
    def __init__(self, item: str, period: int | None, agent: str | None) -> None:
        self.story: Explanation | None = None
        self.others: set[str] = set()
        self._item, self._period, self._agent = item, period, agent
        self._newest: Decision | None = None
        self._scene = Scene([], [], [])
        self._ended = False

    def read(self, log: LogReader) -> None:
        replay = Replay(log)
        market = self._market = replay.market
        market.on_offering_again = self._before_offering_again
        for logged in log.events():
            if self._ended or (self._newest and not log.returns and not self._newest.cancelled):
                return
            event = logged.event
            begun = self._newest or self._period in (None, market.intake.period)
            if not (isinstance(event, Arrival | Return) and event.item == self._item and begun):
                replay.apply(logged)
                if isinstance(event, Arrival) and len(self.others) < _IDS_FOR_A_HINT:
                    self.others.add(event.item)
            elif isinstance(event, Arrival):
                size = (logged.decision and logged.decision.get("size")) or 1
                scene = scene_before(market, event, size, market.intake.seq + 1, self._agent)
                self._arrived(replay.apply(logged), scene, logged)
            else:
                self._scene = Scene([], [], [])
                self._returned(event, replay.apply(logged), logged)
        log.finish()

    def _arrived(self, result: Result, scene: Scene, logged: LoggedEvent) -> None:
        if isinstance(result, Rejection):
            self._tell(rejections=[*self._tell().rejections, result.reason])
        elif isinstance(result, Decided) and self._newest and not self._newest.cancelled:
            self._ended = True  # Its id was forgotten, so this is another item.
        elif isinstance(result, Decided):
            outcome = scene.with_outcome(result)
            if self._newest:
                self._add(Step(action="correct", time=moment(logged.ms), **outcome))
            else:
                self._tell(**outcome, **self._rule())
            self._newest = outcome["decision"]

    def _returned(self, event: Return, result: Result, logged: LoggedEvent) -> None:
        step = Step(
            action="expire" if isinstance(event, Decline) and event.expired else event.type,
            time=moment(logged.ms),
            agent=None if isinstance(event, Cancel) else event.agent,
        )
        if isinstance(result, Rejection) and self._newest:
            self._add(step.model_copy(update={"rejection": result.reason}))
        answer = result.back if isinstance(result, Decided) else result
        if not isinstance(answer, TakenBack | Accepted):
            return
        if self._newest is None:
            self._newest = Decision.model_validate(answer.lot.decision)
            self._tell(decision=self._newest, notes=["It was decided before the log begins."])
        if isinstance(result, Decided):
            step = step.model_copy(update=self._scene.with_outcome(result))
            self._newest = step.decision
        self._add(step)

    def _before_offering_again(self, back: TakenBack) -> None:
        if (lot := back.lot).arrival.item == self._item:
            declined = {*lot.decision.get("declined", ()), back.agent}
            seq = self._market.intake.seq
            self._scene = scene_before(
                self._market, lot.arrival, lot.size, seq, self._agent, declined
            )

    def _add(self, step: Step) -> None:
        self._tell(later=[*self._tell().later, step])

    def _tell(self, **fields: object) -> Explanation:
        story = self.story or Explanation(item=self._item, **self._rule())
        self.story = story.model_copy(update=fields)
        return self.story

    def _rule(self) -> dict[str, Any]:
        settings, rule = self._market.settings, self._market.algorithm.rule
        return {"algorithm": settings.algorithm, "rule": rule, "unit": settings.unit}
