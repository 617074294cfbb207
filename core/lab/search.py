"""Tries to break a floor, by changing a small market one step at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import exp
from random import Random
from typing import NamedTuple

from classfair.lab.workloads import Workload
from classfair.market.opening import as_arguments
from classfair.offline.allocator import Allocator
from classfair.schemas.events import ItemRecord
from classfair.schemas.market import Agent, Settings
from classfair.schemas.report import Report

_AGENTS, _ITEMS, _CLASSES = 7, 8, 4
_WEIGHTS = (1, 2, 3, 5)
_STEPS_PER_CLIMB = 500
_TEMPERATURE = 0.005


@dataclass(frozen=True)
class _Market:
    class_of: tuple[int, ...]
    capacity: tuple[int, ...]
    weights: tuple[int, ...]
    likes: tuple[frozenset[int], ...]
    seed: int

    def workload(self) -> Workload:
        agents = [
            Agent(agent=f"a{n}", class_=f"C{c}", capacity=size, weight=self.weights[c])
            for n, (c, size) in enumerate(zip(self.class_of, self.capacity, strict=True))
        ]
        items = [
            ItemRecord(item=f"o{n}", likes=[f"a{agent}" for agent in sorted(likes)])
            for n, likes in enumerate(self.likes, 1)
        ]
        return Workload(agents, items)


class Worst(NamedTuple):
    ratio: float
    market: Workload
    seed: int


def search(
    settings: Settings,
    measure: str,
    steps: int,
    weighted: bool = False,
    good_enough: float = -1.0,
    on_progress: Callable[[int], object] = lambda done: None,
) -> Worst:
    """The lowest ratio that simulated annealing finds. It starts from random markets."""
    random, worst = Random(settings.seed), None
    for step in range(steps):
        if not step % _STEPS_PER_CLIMB:
            current, height = _start(random), 2.0
            on_progress(step)
        candidate = _change(current, random, weighted)
        report = _report(candidate, settings)
        ratio = report.ratios.get(measure, 1.0)
        if worst is None or ratio < worst.ratio:
            worst = Worst(ratio, candidate.workload(), candidate.seed)
        if ratio <= good_enough:
            break
        new_height = _height(report, measure)
        if random.random() < exp(min(height - new_height, 0) / _TEMPERATURE):
            current, height = candidate, new_height
    assert worst is not None
    return worst


def _report(market: _Market, settings: Settings) -> Report:
    agents, items = market.workload()
    allocator = Allocator(agents, **as_arguments(settings.model_copy(update={"seed": market.seed})))
    allocator.allocate_many(items)
    return allocator.report()


def _height(report: Report, measure: str) -> float:
    """On most small markets cef1 and cmms are 1, so their exact twins show the way down."""
    twin = {"cef1": "cef", "cmms": "cprop"}.get(measure, measure)
    ratio, witness = report.ratios.get(measure, 1.0), report.set_by.get(twin)
    if witness is None or twin == measure:
        return ratio
    figures = report.classes[witness.class_]
    owed = figures.optimistic[witness.other] if witness.other else figures.prop
    return (ratio + min((figures.value + 1) / (owed + 1), 1.0)) / 2


def _start(random: Random) -> _Market:
    classes = random.randint(1, _CLASSES)
    return _Market(
        class_of=tuple(n % classes for n in range(_AGENTS)),
        capacity=(1,) * _AGENTS,
        weights=(1,) * _CLASSES,
        likes=tuple(frozenset(random.sample(range(_AGENTS), 2)) for _ in range(4)),
        seed=0,
    )


def _change(market: _Market, random: Random, weighted: bool) -> _Market:
    likes, agent, move = list(market.likes), random.randrange(_AGENTS), random.random()
    item = random.randrange(len(likes))
    if move < 0.1:
        return replace(market, class_of=_with(market.class_of, agent, random.randrange(_CLASSES)))
    if move < 0.13:
        size = random.choice((1, 1, 2, 3))
        return replace(market, capacity=_with(market.capacity, agent, size), seed=market.seed + 1)
    if move < 0.2 and weighted:
        weight = random.choice(_WEIGHTS)
        return replace(market, weights=_with(market.weights, market.class_of[agent], weight))
    if move < 0.3 and len(likes) > 1:
        del likes[item]
    elif move < 0.45 and len(likes) < _ITEMS:
        likes.insert(
            random.randint(0, len(likes)),
            random.choice([likes[item], likes[item] ^ {agent}, frozenset([agent])]),
        )
    elif move < 0.52:
        likes.insert(random.randrange(len(likes)), likes.pop(item))
    else:
        likes[item] ^= {agent}
    return replace(market, likes=tuple(likes))


def _with(values: tuple[int, ...], place: int, value: int) -> tuple[int, ...]:
    return (*values[:place], value, *values[place + 1 :])
