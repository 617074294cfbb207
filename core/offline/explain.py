"""Why an item went where it did, and all that happened to it afterwards."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from classfair.errors import CheckFailed, NotFound, suggest
from classfair.log.reading import LogReader
from classfair.market.deciders import Decider
from classfair.market.items.life import is_recorded
from classfair.market.items.lots import lot_of
from classfair.market.items.taking_back import TakenBack
from classfair.market.market import Market
from classfair.market.results import Decided, Rejection, Result, Stepped, answer_in
from classfair.matching.ledger import Rows
from classfair.offline.recounting import amounts_changed, of_a_record, of_a_revision
from classfair.offline.replay import Replay
from classfair.offline.scene import Scene, scene_before
from classfair.offline.stated_rule import rule_of
from classfair.offline.telling import told
from classfair.offline.watching import watching
from classfair.schemas.arrival import Arrival
from classfair.schemas.base import quote
from classfair.schemas.decisions import Decision
from classfair.schemas.events import Correct, Decline, Return
from classfair.schemas.lab import Explanation, Step
from classfair.schemas.market import OBSERVE, Snapshot
from classfair.schemas.times import moment

_IDS_FOR_A_HINT = 20_000


class Stretch(NamedTuple):
    """Some of a market's past: a log, or a period on the server."""

    market: Market
    read: Callable[[Decider], Iterator[Stepped]]
    has_returns: bool

    @classmethod
    def of(cls, log: LogReader) -> "Stretch":
        replay = Replay(log)
        return cls(replay.market, replay.read, log.returns)


def explain(
    stretches: Iterable[Stretch],
    item: str,
    period: int | None = None,
    source: str = "the log",
    agent: str | None = None,
) -> Explanation:
    """From the item's first decision on: in this period, if one is given."""
    teller = _Teller(item, period, agent)
    for stretch in stretches:
        teller.read(stretch)
    if teller.story is None:
        where = f"period {period} of {source}" if period else source
        hint = suggest(item, teller.others - {item})
        raise NotFound(f"{where} has no decision on item {quote(item)}{hint}")
    return teller.story


class _Teller(Decider):
    """It lets the market's algorithm decide, and looks at the market just before it does."""

    def __init__(self, item: str, period: int | None, agent: str | None) -> None:
        self.story: Explanation | None = None
        self.others: set[str] = set()
        self._item, self._period, self._agent = item, period, agent
        self._newest: Decision | None = None
        self._scene = Scene([], [], [])
        self._ended = False

    def read(self, stretch: Stretch) -> None:
        market = self._market = stretch.market
        for line in () if self._ended else stretch.read(self):
            event = line.event
            if line.fault:
                raise CheckFailed(f"decision {market.seq} does not replay: {line.fault}")
            begun = self._newest or self._period in (None, market.period)
            if isinstance(event, Return) and event.item == self._item and begun:
                self._returned(event, line.result, line.ms)
            elif isinstance(event, Arrival) and event.item == self._item and begun:
                self._arrived(line.result, line.ms)
            elif isinstance(event, Arrival) and len(self.others) < _IDS_FOR_A_HINT:
                self.others.add(event.item)
            stands = self._newest and not stretch.has_returns and not self._newest.cancelled
            if self._ended or stands:
                return

    def decide(
        self, arrival: Arrival, likes: Rows, seq: int, size: float, back: TakenBack | None
    ) -> dict[str, float]:
        market = self._market
        if arrival.item != self._item:
            return market.decider.decide(arrival, likes, seq, size, back)
        scene = Scene([], [], [])
        if back is None or (back.part and market.settings.algorithm != OBSERVE):
            declined = {*back.before.decision.get("declined", ()), back.agent} if back else set()
            if back and back.kind == "retried":
                declined -= {*back.before.expired}
            lot = lot_of(market.settings, arrival, size, back)
            scene = scene_before(market, arrival, lot, seq, self._agent, declined)
        with watching(market) as seen:
            shares = market.decider.decide(arrival, likes, seq, size, back)
        self._scene = scene._replace(stops=told(seen, market.settings))
        return shares

    def record(self, arrival: Arrival, seq: int, charges: Mapping[str, float]) -> None:
        market = self._market
        if arrival.item == self._item:
            self._scene = Scene([], [], [])
            if market.settings.algorithm == OBSERVE:
                lot = lot_of(market.settings, arrival, 1, None)
                self._scene = scene_before(market, arrival, lot, seq, self._agent)
        market.decider.record(arrival, seq, charges)

    def take_back(self, back: TakenBack) -> None:
        self._market.decider.take_back(back)

    def next_opening(self, seq: int, new_month: bool, ms: int) -> Snapshot:
        return self._market.decider.next_opening(seq, new_month, ms)

    def _arrived(self, result: Result, ms: int) -> None:
        if isinstance(result, Rejection):
            self._tell(rejections=[*self._tell().rejections, result.reason])
        elif isinstance(result, Decided) and self._newest and not self._newest.cancelled:
            self._ended = True  # Its id was forgotten, so this is another item.
        elif isinstance(result, Decided):
            outcome = self._outcome(result) | {"by": (result.arrival.others or {}).get("by")}
            if self._newest:
                self._add(Step(action="correct", time=moment(ms), **outcome))
            else:
                self._tell(**outcome, **self._rule())
            self._newest = outcome["decision"]

    def _returned(self, event: Return, result: Result, ms: int) -> None:
        step = Step(
            action="amend" if isinstance(event, Correct) else event.type,
            time=moment(ms),
            agent=getattr(event, "agent", None),
            by=event.by,
        )
        if isinstance(event, Decline) and event.expired:
            step = step.model_copy(update={"action": "expire"})
        if isinstance(result, Rejection) and self._newest:
            self._add(step.model_copy(update={"rejection": result.reason}))
        if not (lives := answer_in(result)):
            return
        if self._newest is None:
            self._newest = Decision.model_validate(lives[0].decision)
            self._tell(decision=self._newest, notes=["It was decided before the log begins."])
        if isinstance(result, Decided):
            step = step.model_copy(update=self._outcome(result))
            self._newest = step.decision
        self._add(step)

    def _outcome(self, decided: Decided) -> dict[str, Any]:
        scene, back, roster = self._scene, decided.back, self._market.roster
        notes, amounts = list[str](), dict[str, float]()
        if back is not None:
            notes, amounts = [*of_a_revision(decided, back, roster)], amounts_changed(decided, back)
        elif is_recorded(decided.decision):
            notes = [*of_a_record(decided, roster, scene.candidates)]
        was_offered = back.part if back else not {"history", "left_out"} & decided.decision.keys()
        scene = scene if was_offered else Scene([], [], [])
        return scene._replace(notes=[*notes, *scene.notes]).with_outcome(decided) | amounts

    def _add(self, step: Step) -> None:
        self._tell(later=[*self._tell().later, step])

    def _tell(self, **fields: object) -> Explanation:
        story = self.story or Explanation(item=self._item, **self._rule())
        self.story = story.model_copy(update=fields)
        return self.story

    def _rule(self) -> dict[str, Any]:
        settings = self._market.settings
        rule = rule_of(self._market.algorithm, settings)
        return {"algorithm": settings.algorithm, "rule": rule, "unit": settings.unit}
