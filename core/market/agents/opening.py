"""The agents that a market opens with, checked."""

from collections.abc import Iterable, Mapping, Sized
from typing import Any

from classfair.errors import InputError, validated
from classfair.formats import MONTHLY_HOURS, PLACES, RULES, SEASONS, UNITS
from classfair.market.agents.weighing import weighed
from classfair.market.settings import check_settings
from classfair.matching import check_weights
from classfair.schemas.base import quote
from classfair.schemas.events import Update
from classfair.schemas.limits import MAX_AGENTS, MAX_CLASSES, MAX_RULES, NO_LIMIT
from classfair.schemas.market import (
    Agent,
    Member,
    Settings,
    Snapshot,
    states_capacity,
)
from classfair.schemas.profile import FLIGHT, ProfileFields, lacks_zone, zoned
from classfair.schemas.rows import plain_row, rows_of
from classfair.schemas.rules import has_monthly_hours, states_rules

AgentLike = Agent | Mapping[str, Any]
_PROFILE = tuple(ProfileFields.model_fields)


def checked_agent(given: object, where: str = "") -> Agent:
    """It may also be a row of a pandas or Polars table."""
    try:
        return validated(Agent, given, where)
    except InputError:
        return validated(Agent, plain_row(given), where)


def list_members(
    agents: Iterable[AgentLike], settings: Settings, zone: str
) -> tuple[dict[str, Member], dict[str, float | None]]:
    """Check a list of agents. Returns them by name, and each class with its weight, if given."""
    check_counts(len(agents) if isinstance(agents, Sized) else 0, 0)
    members: dict[str, Member] = {}
    given: dict[str, float | None] = {}
    headers: set[str] = set()
    for number, row in enumerate(rows_of(agents), 1):
        agent = checked_agent(row, f"agent {number}")
        if agent.agent in members:
            raise InputError(f"agent {number}: {quote(agent.agent)} is listed twice")
        if given.get(agent.class_) is None:
            given[agent.class_] = agent.weight
        elif agent.weight not in (None, given[agent.class_]):
            raise InputError(f"agent {number}: class {quote(agent.class_)} has two weights")
        if lacks_zone(agent):
            agent = zoned(agent, zone)
        member = members[agent.agent] = new_member(agent, settings.flights)
        if member.rules:
            headers.update(rule.header for rule in member.rules)
            check_rule_count(len(headers))
        check_counts(len(members), len(given))
    if not members:
        raise InputError("a market needs at least one agent")
    return members, given


def first_period(agents: Iterable[AgentLike], settings: Settings, zone: str = "UTC") -> Snapshot:
    """The opening of a new market, whose dates are in this time zone."""
    members, given = list_members(agents, settings, zone)
    weights = {name: weight or 1.0 for name, weight in given.items()}
    check_weights(settings.algorithm, weights.values(), settings.unit)
    opening = Snapshot(
        settings=settings, next_settings=settings, weights=weights, next_weights=weights
    )
    check_places(members.values(), settings)
    return weighed(opening.model_copy(update={"members": list(members.values())}), settings)


def check_places(members: Iterable[Member], settings: Settings) -> None:
    if settings.prefer != "distance":
        return
    present = (each for each in members if each.status in ("active", "paused"))
    if lacking := [each.agent for each in present if each.place is None]:
        others = f", nor have {len(lacking) - 1:,} more" * (len(lacking) > 1)
        raise InputError(
            f'agent {quote(lacking[0])} has no "lat" and "lon"{others}, and the market prefers '
            "distance: give each agent its place"
        )


def check_flights(agents: Iterable[Agent | Update | Member], settings: Settings) -> None:
    """Or else a campaign would be served past its end, with no word of why."""
    if settings.flights:
        return
    for agent in agents:
        fields = agent.profile if isinstance(agent, Member) else agent
        if stated := [name for name in FLIGHT if getattr(fields, name)]:
            raise InputError(
                f'agent {quote(agent.agent)} has "{stated[0]}", which counts only in a market with '
                "--flights"
            )


def check_opening(opening: Snapshot) -> None:
    """Refuse an opening from outside that no market could have had."""
    check_counts(len(opening.members), len(opening.weights))
    check_weights(opening.settings.algorithm, opening.weights.values())
    check_settings(settings := opening.settings)
    check_places(opening.members, settings)
    stated = opening.next_weights
    check_rule_count(len(headers := {r.header for member in opening.members for r in member.rules}))
    classes = {member.class_ for member in opening.members if member.status != "gone"}
    if (
        classes != opening.weights.keys()
        or opening.next_settings != settings
        or list(stated) != list(opening.weights)
        or (stated != opening.weights and settings.weigh_by != "need")
        or (opening.mean_weight is None) == bool(settings.slack)
        or (
            any(any(each.profile) for each in opening.members) and not PLACES.is_in(settings.format)
        )
        or len({member.agent for member in opening.members}) < len(opening.members)
        or any(len(column) != len(classes) for column in opening.carried.values())
        or (opening.settings.unit is not None and not UNITS.is_in(opening.settings.format))
        or (headers and not RULES.is_in(opening.settings.format))
        or (
            not MONTHLY_HOURS.is_in(settings.format)
            and any(has_monthly_hours(member.rules) for member in opening.members)
        )
        or not _season_fits(opening)
    ):
        raise InputError("its agents, classes and settings do not fit together")


def _season_fits(opening: Snapshot) -> bool:
    if (season := opening.season) is None:
        return True
    return (
        SEASONS.is_in(opening.settings.format)
        and 1 <= season.span_start <= opening.period
        and len(season.starts) <= opening.period
        and len(season.last_period) == len(season.last_seq) <= len(opening.members)
        and max(len(season.had), len(season.flown)) <= len(opening.members)
    )


def new_member(agent: Agent, flights: bool) -> Member:
    class_ = agent.class_
    capacity = NO_LIMIT if flights and not states_capacity(agent) else agent.capacity
    wants = sorted_tags(agent.wants)
    member = Member(agent.agent, class_, capacity, wants, "active", class_, capacity)
    try:
        return member.restated(agent) if states_terms(agent) else member
    except ValueError as error:
        raise InputError(f"agent {quote(agent.agent)}: {error}") from None


def states_terms(fields: Agent | Update) -> bool:
    """Whether it has a rule or a part of a profile."""
    return states_rules(fields) or any(getattr(fields, name) is not None for name in _PROFILE)


def sorted_tags(wants: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(set(wants)))


def check_counts(agents: int, classes: int) -> None:
    if agents > MAX_AGENTS:
        raise InputError(f"a market may have {MAX_AGENTS:,} agents")
    if classes > MAX_CLASSES:
        raise InputError(f"a market may have {MAX_CLASSES} classes")


def check_rule_count(headers: int) -> None:
    if headers > MAX_RULES:
        raise InputError(f"a market may have {MAX_RULES} different rules, such as only:country")
