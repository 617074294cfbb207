"""The stops of a decision, in a dispatcher's words."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from math import isclose

from classfair.matching.choosing import TIE
from classfair.matching.stops import Lot, in_grains
from classfair.offline.watching import Liker, Seen
from classfair.schemas.lab import Stop
from classfair.schemas.market import Settings
from classfair.schemas.numbers import tidy

_NAMED = 4
_RIVALS = 3


def told(seen: Sequence[Seen], settings: Settings) -> list[Stop]:
    stops: list[Stop] = []
    for tier, group in groupby(seen, lambda s: s.likers[0].member.tier if settings.tiers else None):
        own = list(group)
        for number, each in enumerate(own, 1):
            reasons = list(_reasons(each, settings))
            if tier and tier > 1 and not stops:
                reasons.insert(0, "No agent of an earlier tier liked it.")
            if each is own[-1]:
                reasons += _end_of_tier(each, tier, each is seen[-1], settings.unit)
            stop = Stop(
                tier=tier,
                number=number,
                left=each.left,
                least=each.least,
                agent=each.taker.member.agent if each.taker else None,
                amount=each.amount,
                reasons=reasons,
            )
            stops.append(stop)
    return stops


def too_small(agents: Sequence[str], lot: Lot, unit: str | None) -> str:
    who = f"{listed(agents)} {'is' if len(agents) == 1 else 'are'}"
    return f"{who} too small for {_smallest_load(lot, lot.amount, unit)}, even when empty."


def listed(names: Iterable[str], word: str = "and") -> str:
    *first, last = every = list(dict.fromkeys(names))
    if len(every) > _NAMED + 1:
        first, last = every[:_NAMED], f"{len(every) - _NAMED:,} more"
    return f"{', '.join(first)} {word} {last}" if first else last


def so_much(value: float, unit: str | None) -> str:
    return f"{_number(value)} {unit or ('item' if value == 1 else 'items')}"


def _reasons(stop: Seen, settings: Settings) -> Iterator[str]:
    unit, taker = settings.unit, stop.taker
    if taker is None:
        most = max(stop.likers, key=lambda each: each.room)
        if not most.room:
            yield "Every agent that liked it was full."
            return
        yield f"No agent had room for {_smallest_load(stop.lot, stop.left, unit)}."
        yield f"{most.member.agent} had the most room: {so_much(most.room, unit)}."
        return
    if stop.least < stop.left:
        yield (
            f"For the remaining stops to place {so_much(stop.left, unit)}, this one had to take "
            f"at least {so_much(stop.least, unit)}."
        )
    if not stop.able:
        yield f"No agent had room for {so_much(stop.least, unit)}."
        yield f"{taker.member.agent} had the most room: {so_much(taker.room, unit)}."
        return
    if len(stop.able) == 1 and taker.km is None:
        where = " in this tier" * settings.tiers
        yield (
            f"{taker.member.agent} was the only agent{where} that liked it and had room for "
            f"{so_much(stop.least, unit)}."
        )
        return
    if stop.lot.crate:
        names = listed(each.member.agent for each in stop.able)
        yield f"{names} had room for {so_much(stop.least, unit)}."
    yield from _of_the_class(stop, taker, settings)
    classes = {each.member.class_ for each in (taker, *stop.compared)}
    if settings.slack:  # No class that is as poor as one within the slack is outside it.
        richest = max(stop.classes[name].wealth for name in classes)
        classes = {name for name, total in stop.classes.items() if total.wealth <= richest}
    passed = [e for e in stop.able if e.member.class_ in classes and _fits_less(stop, e, taker)]
    if passed:
        yield (
            f"{taker.member.agent} had room for all that was left, and "
            f"{listed(each.member.agent for each in passed)} did not."
        )
    if taker.km is not None:
        yield from _of_distance(stop, taker, taker.km, unit)
    elif rivals := [each for each in stop.compared if each is not taker]:
        if settings.prefer == "distance":
            yield "The item has no place, so it went by need."
        if settings.flights:
            yield from _of_pace(taker, rivals, unit)
        elif settings.prefer == "room":
            yield from _of_room(taker, rivals)
        else:
            yield from _of_need(taker, rivals, unit)
    elif not passed:
        where = taker.member.class_ + " in this tier" * settings.tiers
        yield f"{taker.member.agent} was the only agent of {where} that could take it."


def _of_the_class(stop: Seen, taker: Liker, settings: Settings) -> Iterator[str]:
    totals, served, unit = stop.classes, taker.member.class_, settings.unit
    own, weight = totals[served], " for its weight" * stop.weighted
    able = sorted(dict.fromkeys(e.member.class_ for e in stop.able), key=lambda c: totals[c].wealth)
    if poorer := [c for c, total in totals.items() if total.wealth < own.wealth and c not in able]:
        behind = "was" if len(poorer) == 1 else "were"
        yield (
            f"{listed(poorer)} {behind} ahead of {served} in line, but "
            f"had no agent{' in this tier' * settings.tiers} that liked the item and had room."
        )
    if (first := totals[able[0]]).wealth < own.wealth:
        yield (
            f"Of the classes with room, {able[0]} had received least{weight}: "
            f"{so_much(first.received, unit)}. {served} had received "
            f"{so_much(own.received, unit)}, but the slack of {so_much(settings.slack, unit)} let "
            "it go first."
        )
    elif len(able) == 1:
        yield f"Only {served} had an agent that could take it."
    else:
        level = [name for name in able if name != served and totals[name].wealth == own.wealth]
        yield (
            f"It was the turn of {served}. Of the classes with room, it had received "
            f"least{weight}: {so_much(own.received, unit)}"
            + (f", level with {listed(level)}." if level else ".")
        )


def _of_distance(stop: Seen, taker: Liker, km: float, unit: str | None) -> Iterator[str]:
    name = taker.member.agent
    nearer = sorted((e for e in stop.likers if (e.km or 0) < km), key=lambda e: e.km or 0)
    others = "the others in its tier" if len(stop.tiers) > 1 else "the others"
    is_nearest = not nearer and len(stop.likers) > 1
    yield f"{name} is {_km(km)} away{f', and none of {others} is nearer' * is_nearest}."
    for each in nearer[:_RIVALS]:
        if each in stop.compared:
            why = f"has had {_part(each.standing)}, where {name} has had {_part(taker.standing)}"
        elif each not in stop.able:
            why = f"had room for only {so_much(each.room, unit)}" if each.room else "was full"
        elif _fits_less(stop, each, taker):
            why = "had no room for all that was left"
        else:
            why = f"it was not the turn of its class, {each.member.class_}"
        yield f"{each.member.agent} is nearer, at {_km(each.km or 0)}, but {why}."
    if len(nearer) > _RIVALS:
        yield f"Of the others, {len(nearer) - _RIVALS:,} more would have been nearer too."


def _of_pace(taker: Liker, rivals: list[Liker], unit: str | None) -> Iterator[str]:
    def facts(agent: Liker) -> str:
        if not agent.allowance:
            return f"{agent.member.agent} has no goal, and so comes after any agent that has one"
        had, allowance = _number(agent.delivered), so_much(agent.allowance, unit)
        part = f"{100 * (agent.pace or 0):.3g}%"
        return f"{agent.member.agent} has had {had} of an allowance of {allowance}, or {part}"

    rivals = sorted(rivals, key=lambda each: each.pace or 0)
    tied = [each for each in rivals if (each.pace or 0) <= (taker.pace or 0) * (1 + TIE)]
    if taker.allowance:
        yield f"{facts(taker)}. No agent of its class that could take it has had a smaller part."
        yield from (f"{facts(each)}." for each in rivals[:_RIVALS])
    if tied:
        names = listed(each.member.agent for each in (taker, *tied))
        yield f"{names} {'were level' if taker.allowance else 'have no goal'}, so it went by need."
        yield from _of_need(taker, tied, unit)


def _of_need(taker: Liker, rivals: list[Liker], unit: str | None) -> Iterator[str]:
    def filled(agent: Liker) -> float:
        return agent.had / agent.need

    def facts(agent: Liker) -> str:
        member, had = agent.member, so_much(agent.had, unit) if agent.had else "nothing"
        verb = "serves" if member.profile.need else "has a capacity of"
        verb = verb if agent.pace is None else "has a need of"
        return f"{member.agent} {verb} {_number(agent.need)} and has had {had}"

    rivals = sorted(rivals, key=filled)
    yield f"{facts(taker)}, which is least for its need."
    yield from (f"{facts(each)}." for each in rivals[:_RIVALS])
    if isclose(filled(rivals[0]), filled(taker)):
        yield "A tie goes to the greater need, and then to the first on the roster."


def _of_room(taker: Liker, rivals: list[Liker]) -> Iterator[str]:
    name = taker.member.agent
    if later := [each.member.agent for each in rivals if each.last_served > taker.last_served]:
        yield f"{name} had waited more periods than {listed(later)}."
    if level := [each.member.agent for each in rivals if each.last_served <= taker.last_served]:
        yield f"For the room that it had left, {name} had liked no more than {listed(level)}."


def _end_of_tier(stop: Seen, tier: int | None, is_last: bool, unit: str | None) -> Iterator[str]:
    left = in_grains(stop.left - stop.amount)
    if left and stop.amount:
        yield f"That was the last stop allowed{' in this tier' * bool(tier)}."
    if left and is_last and tier:
        yield "No agent of a later tier liked it."
    if left and is_last:
        yield f"So {so_much(left, unit) if unit else 'it'} stayed unplaced."
    elif is_last and tier and max(stop.tiers) > tier:
        yield "Nothing was left for a later tier."


def _fits_less(stop: Seen, agent: Liker, taker: Liker) -> bool:
    return agent.room < stop.left <= taker.room


def _smallest_load(lot: Lot, left: float, unit: str | None) -> str:
    crate = 0 < lot.crate < left
    return f"one crate of {so_much(lot.crate, unit)}" if crate else so_much(left, unit)


def _part(standing: float) -> str:
    if not standing:
        return "nothing"
    if round(standing, 2) < 1:
        return f"{standing:.0%} of its part"
    times = round(standing, 2)
    return {1.0: "just its part", 2.0: "twice its part"}.get(times, f"{times:g} times its part")


def _km(km: float) -> str:
    return f"{tidy(round(km, 1)):,} km"


def _number(value: float) -> str:
    return f"{tidy(round(value, 3)):,}"
