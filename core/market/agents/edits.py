"""The changes that turn a roster into what an edited agents file says."""

from collections.abc import Collection, Iterable, Iterator
from functools import partial
from typing import Any

from classfair.errors import Rejected, validated
from classfair.formats import PLACES
from classfair.market.agents.opening import AgentLike, list_members
from classfair.market.agents.roster import Roster
from classfair.market.agents.weighing import needs_by_class
from classfair.matching import find_algorithm
from classfair.schemas.attributes import digits
from classfair.schemas.base import quote
from classfair.schemas.events import Attend, Change, Configure, Join, Update, new_change_id
from classfair.schemas.limits import MAX_WEIGHT, NO_LIMIT
from classfair.schemas.market import Member
from classfair.schemas.profile import FLIGHT, REMOVED
from classfair.schemas.rules import as_fields, spelled
from classfair.schemas.status import Edit
from classfair.schemas.times import instant_ms


def plan(
    roster: Roster, agents: Iterable[AgentLike], algorithm: str | None = None, zone: str = "UTC"
) -> list[tuple[Change, Edit]]:
    """Each change with its description. Making them on `roster` shows that none will be refused.

    A list with no weights at all leaves the weights as they are, and likewise for needs, tiers,
    places, goals, starts and ends. Dates are in the time `zone`.
    """
    members, given = list_members(agents, roster.next_settings, zone)
    members = _with_unstated_kept(roster, members)
    if roster.next_settings.weigh_by == "need":
        given = {}
    weights = {name: weight or 1.0 for name, weight in given.items()} if any(given.values()) else {}
    planned = []
    for change, edit in _differences(roster, members, weights, algorithm):
        roster.apply(change)
        planned.append((change, edit))
    return planned


def _with_unstated_kept(roster: Roster, members: dict[str, Member]) -> dict[str, Member]:
    if not PLACES.is_in(roster.next_settings.format):
        return {name: member.without_place() for name, member in members.items()}
    listed = members.values()
    names = ("need", "tier", *FLIGHT)
    unstated = [name for name in names if not any(getattr(m.profile, name) for m in listed)]
    kept = dict(members)
    for old in roster.members:
        if new := members.get(old.agent):
            profile = new.profile._replace(**{n: getattr(old.profile, n) for n in unstated})
            if not (profile.start or profile.end):  # Its dates were emptied, to end its flight.
                profile = profile._replace(goal=None)
            if new.place is None and old.place:  # No change can take a place away.
                profile = profile._replace(lat=old.place[0], lon=old.place[1])
            kept[old.agent] = new._replace(profile=profile)
    return kept


def _differences(
    roster: Roster, members: dict[str, Member], weights: dict[str, float], algorithm: str | None
) -> Iterator[tuple[Change, Edit]]:
    staying = {m.agent: m for m in roster.members if m.status in ("active", "paused")}
    for name in (name for name in staying if name not in members):
        leave = Attend(type="leave", id=new_change_id(), agent=name)
        yield leave, Edit(action="leave", agent=name, now=["leaves"])
    # Under an algorithm without weights, a new class starts equal and is weighted next period.
    weighted = all(
        find_algorithm(s.algorithm).weighted for s in (roster.settings, roster.next_settings)
    )
    needs = needs_by_class(members.values(), roster.settings.flights)
    for name, member in members.items():
        if name not in staying:
            weight = None
            if roster.settings.weigh_by == "need":
                if member.class_ not in roster.classes and not _comes_back(roster, name):
                    weight = min(needs[member.class_], MAX_WEIGHT)
            elif weighted and member.class_ not in roster.next_weights:
                weight = weights.get(member.class_)
            yield _join(member, weight, roster)
        elif update := _update(staying[name], member, roster.next_settings.flights):
            yield update
    changed = {name: w for name, w in weights.items() if w != roster.next_weights[name]}
    algorithm = None if algorithm == roster.next_settings.algorithm else algorithm
    if changed or algorithm:
        later = [
            f"class {quote(name)} has the weight {weight:g}" for name, weight in changed.items()
        ]
        later += [f"the algorithm is {algorithm}"] if algorithm else []
        fields = {"id": new_change_id(), "algorithm": algorithm, "weights": changed}
        yield validated(Configure, fields), Edit(action="configure", next_period=later)


def _join(member: Member, weight: float | None, roster: Roster) -> tuple[Change, Edit]:
    name, class_, capacity, wants = member[:4]
    join = Join(
        id=new_change_id(),
        agent=name,
        class_=class_,
        capacity=capacity,
        wants=list(wants),
        weight=weight,
        **member.stated(),
    )
    edit, terms = (
        partial(Edit, action="join", agent=name),
        f"in {quote(class_)}, with {_room(capacity, roster.next_settings.flights)}",
    )
    if _comes_back(roster, name):
        return join, edit(now=["comes back"], next_period=[f"is {terms}"])
    return join, edit(now=[f"joins {terms}"])


def _comes_back(roster: Roster, agent: str) -> bool:
    return agent in roster.rows and roster.members[roster.rows[agent]].status == "left"


def _room(capacity: int, flights: bool) -> str:
    return "no limit" if flights and capacity == NO_LIMIT else f"capacity {capacity:,}"


def _profile_changes(old: Member, new: Member, flights: bool) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    was, now, need = old.profile, new.profile, new.need_with(flights)
    if now.need != was.need and (now.need or need != old.need_with(flights)):
        changes["need"] = need
    if now.goal != was.goal:
        changes["goal"] = now.goal or REMOVED
    for name, before, after in (("start", was.start, now.start), ("end", was.end, now.end)):
        if (before and instant_ms(before)) != (after and instant_ms(after)):
            changes[name] = after or REMOVED
    if new.tier != old.tier:
        changes["tier"] = new.tier
    if new.profile.lat is not None and new.place != old.place:
        changes |= {"lat": new.profile.lat, "lon": new.profile.lon}
    return changes


def _update(old: Member, new: Member, flights: bool) -> tuple[Change, Edit] | None:
    added = [rule for rule in new.rules if rule not in old.rules]
    kept = {rule.header for rule in new.rules}
    dropped = [rule for rule in old.rules if rule.header not in kept]
    rules = as_fields(added)
    for rule in dropped:
        rules.setdefault(rule.kind, {})[rule.name] = None
    update = Update(
        id=new_change_id(),
        agent=new.agent,
        class_=new.class_ if new.class_ != old.next_class else None,
        capacity=new.capacity if new.capacity != old.next_capacity else None,
        wants=list(new.wants) if new.wants != old.wants else None,
        **rules,
        **(profile := _profile_changes(old, new, flights)),
    )
    now = [] if update.wants is None else [f"wants {' | '.join(new.wants) or 'no tags'}"]
    now += [f"has the rule {spelled(rule)}" for rule in added]
    now += [f"has no rule {rule.header}" for rule in dropped]
    for name, value in profile.items():
        text = value if isinstance(value, str) else digits(value)
        now.append(f"has no {name}" if value == REMOVED else f"has the {name} {text}")
    if profile.get("start") and old.profile.start:
        now.append("begins a new flight, with nothing delivered")
    later = [f"moves to {quote(new.class_)}"] if update.class_ else []
    if update.capacity:
        before = _room(old.next_capacity, flights).removeprefix("capacity ")
        later.append(f"has {_room(new.capacity, flights)}, not {before}")
    if not now and not later:
        return None
    return update, Edit(action="update", agent=new.agent, now=now, next_period=later)


def check_spelling(name: str, classes: Collection[str]) -> None:
    """Refuse a new class that is more likely a slip for an old one."""
    for known in () if name in classes else classes:
        if known.casefold().split() == name.casefold().split():
            raise Rejected(
                f"the class {quote(name)} differs only in case or spacing from one that exists "
                f"(did you mean {quote(known)}?)"
            )
