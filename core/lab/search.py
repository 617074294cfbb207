"""Tries to break a floor, by changing a small market one step at a time."""

from collections.abc import Callable, Iterator
from math import exp
from random import Random
from typing import NamedTuple

from classfair.lab.mutations import (
    Happening,
    Item,
    Scope,
    SmallMarket,
    mutated,
    random_market,
    traits_read,
)
from classfair.lab.workloads import Workload
from classfair.market.agents.opening import first_period
from classfair.market.items.memory import EVERY_ITEM, Memory
from classfair.market.market import Market
from classfair.market.results import Applied, Decided, Rejection
from classfair.matching import find_algorithm
from classfair.offline.audited_market import MarketAudit
from classfair.schemas.arrival import Arrival
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import Attend, Cancel, Close, Decline, Event, Join, Update
from classfair.schemas.market import MONTH, Agent, Settings, Snapshot
from classfair.schemas.report import Report
from classfair.schemas.wire import parse_event

_STEPS_PER_CLIMB = 500
_TEMPERATURE = 0.005


class Worst(NamedTuple):
    ratio: float
    """The credited one."""
    agents: list[Agent]
    opening: Snapshot
    events: list[tuple[Event, DecisionRecord | None]]

    @property
    def market(self) -> Workload:
        """Its agents and items, without its settings or any other events."""
        items = [event.to_dict() for event, _ in self.events if isinstance(event, Arrival)]
        return Workload(self.agents, items)


def search(
    settings: Settings,
    measure: str,
    steps: int,
    scope: Scope,
    good_enough: float = -1.0,
    on_progress: Callable[[int], object] = lambda done: None,
) -> Worst:
    """The lowest ratio that simulated annealing finds. It starts from random markets."""
    random, worst = Random(settings.seed), None
    traits = traits_read(settings, scope.pages)
    for step in range(steps):
        if not step % _STEPS_PER_CLIMB:
            current, height = random_market(random), 2.0
            on_progress(step)
        candidate = mutated(current, random, scope, traits)
        run = _Run(candidate, settings)
        report = run.report()
        ratio = report.credited_ratios.get(measure, 1.0)
        if worst is None or ratio < worst.ratio:
            worst = Worst(ratio, run.agents, run.opening, run.events)
        if ratio <= good_enough:
            break
        new_height = _height(report, measure)
        if random.random() < exp(min(height - new_height, 0) / _TEMPERATURE):
            current, height = candidate, new_height
    assert worst is not None
    return worst


class _Run:
    def __init__(self, small: SmallMarket, settings: Settings) -> None:
        late = {each.agent for each in small.happenings if each.action == "join"}
        early = [n for n in range(len(small.class_of)) if n not in late]
        self.agents = [small.agent(n, settings) for n in early]
        varied = settings.span == 1 and find_algorithm(settings.algorithm).takes("span")
        span = small.span if varied else settings.span
        settings = settings.model_copy(update={"seed": small.seed, "span": span})
        self.opening = first_period(self.agents, settings)
        self.events: list[tuple[Event, DecisionRecord | None]] = []
        self._small, self._market = small, Market(self.opening, Memory(keeping=EVERY_ITEM))
        self._arrived: dict[str, Arrival] = {}
        self._audit = MarketAudit(self._market)
        for event in self._events():
            result = self._market.step(event)
            if isinstance(result, Decided):
                self._audit.add(result)
            elif result == Applied(closed=True):
                self._audit.close()
            if not isinstance(result, Rejection):
                self.events.append(
                    (event, result.decision if isinstance(result, Decided) else None)
                )

    def report(self) -> Report:
        """On the periods over which the algorithm promises its floors."""
        market = self._market
        first = 1 if market.algorithm.seamless else market.opening.span_start
        return self._audit.over(first, market.period)

    def _events(self) -> Iterator[Event]:
        small = self._small
        for number, item in enumerate(small.items):
            self._hour = number if self._market.settings.flights else None
            yield self._arrival(item, f"o{number + 1}")
            for each in small.happenings:
                if min(each.after, len(small.items) - 1) == number:
                    yield self._event(each)

    def _arrival(self, item: Item, name: str) -> Arrival:
        likes = [f"a{n}" for n in sorted(item.likes) if f"a{n}" in self._market.roster.rows]
        classes = tuple(n for n in item.except_classes if f"C{n}" in self._market.roster.classes)
        item, sized = item._replace(except_classes=classes), bool(self._market.settings.unit)
        self._arrived[name] = item.arrival(name, likes, sized, self._hour)
        return self._arrived[name]

    def _event(self, happening: Happening) -> Event:
        market, id_ = self._market, f"e{len(self.events) + 1}"
        item, agent = f"o{happening.item + 1}", f"a{happening.agent}"
        life = market.life_of(item)
        holders = [*life.decision["shares"]] if life else []
        holder = holders[happening.agent % len(holders)] if holders else agent
        like = self._small.items[min(happening.item, len(self._small.items) - 1)]
        amount = round(happening.part * (like.size if market.settings.unit else 1), 3)
        about = {"id": id_, "item": item, "agent": holder, "size": amount}
        match happening.action:
            case "decline":
                return Decline(id=id_, item=item, agent=holder)
            case "decline part":
                return parse_event({"type": "decline", **about})
            case "correct":
                return parse_event({"type": "correct", **about})
            case "add holder":
                return parse_event({"type": "correct", **about, "agent": agent})
            case "record":
                return parse_event(self._arrival(like, id_).to_dict() | {"given": {agent: amount}})
            case "retry":
                content = self._arrived[item].to_dict() if life else None
                return parse_event({"type": "retry", "id": id_, "item": item, "content": content})
            case "cancel":
                return Cancel(id=id_, item=item)
            case "raise":
                capacity = market.roster.capacity[market.roster.rows.get(agent, 0)]
                return Update(id=id_, agent=agent, capacity=int(capacity) + 1, now=True)
            case "join":
                return Join(id=id_, **dict(self._small.agent(happening.agent, market.settings)))
            case "close":
                ends_month = market.settings.span == MONTH and happening.agent == 0
                return Close(period=market.period, new_month=ends_month or None)
            case action:
                return Attend(type=action, id=id_, agent=agent)


def _height(report: Report, measure: str) -> float:
    """On most small markets cef1 and cmms are 1, so their exact twins show the way down."""
    twin = {"cef1": "cef", "cmms": "cprop"}.get(measure, measure)
    ratio, witness = report.credited_ratios.get(measure, 1.0), report.set_by.get(twin)
    if witness is None or twin == measure:
        return ratio
    figures = report.classes[witness.class_]
    owed = figures.optimistic[witness.other] if witness.other else figures.prop
    return (ratio + min((figures.value + figures.credit_in(measure) + 1) / (owed + 1), 1.0)) / 2
