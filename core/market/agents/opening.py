"""The settings and agents that a market opens with, checked."""

from collections.abc import Iterable, Mapping, Sized
from typing import Any

from classfair.errors import InputError, validated
from classfair.formats import MARKET_FORMAT, RULES, SEASONS, UNITS
from classfair.matching import accepts, check_options, check_unit, check_weights
from classfair.schemas.base import quote
from classfair.schemas.limits import MAX_AGENTS, MAX_CLASSES, MAX_RULES
from classfair.schemas.market import (
    LONG_REMEMBER,
    LONG_REMEMBER_IDS,
    Agent,
    Member,
    Settings,
    Snapshot,
)
from classfair.schemas.rows import plain_row, rows_of
from classfair.schemas.rules import rules_of
from classfair.schemas.settings import user_settings

AgentLike = Agent | Mapping[str, Any]


def new_settings(**chosen: object) -> Settings:
    """Checked settings, with the default for whatever is None. The default seed is random."""
    given = {name: value for name, value in chosen.items() if value is not None}
    for name, declared in user_settings().items():
        if declared.mark.algorithm and given.get(name) not in (None, declared.mark.off):
            given.setdefault("algorithm", declared.mark.algorithm)
    settings = validated(Settings, given | {"format": MARKET_FORMAT})
    check_options(settings.algorithm, settings.model_dump(include=set(given)))
    check_unit(settings.algorithm, settings.unit)
    return settings


def checked_unit(unit: str | None) -> str | None:
    return new_settings(unit=unit).unit


def with_long_memory(settings: Settings) -> Settings:
    """For people, who publish a growing sheet again and again, rather than for programs."""
    return settings.model_copy(update={"remember": LONG_REMEMBER, "max_ids": LONG_REMEMBER_IDS})


def as_arguments(settings: Settings) -> dict[str, Any]:
    """The arguments that give these settings again."""
    return settings.model_dump(
        include={n for n in user_settings() if accepts(settings.algorithm, n)}
    )


def checked_agent(given: object, where: str = "") -> Agent:
    """It may also be a row of a pandas or Polars table."""
    try:
        return validated(Agent, given, where)
    except InputError:
        return validated(Agent, plain_row(given), where)


def list_members(agents: Iterable[AgentLike]) -> tuple[dict[str, Member], dict[str, float | None]]:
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
        member = members[agent.agent] = new_member(agent)
        if member.rules:
            headers.update(rule.header for rule in member.rules)
            check_rule_count(len(headers))
        check_counts(len(members), len(given))
    if not members:
        raise InputError("a market needs at least one agent")
    return members, given


def first_period(agents: Iterable[AgentLike], settings: Settings) -> Snapshot:
    """The opening of a new market."""
    members, given = list_members(agents)
    weights = {name: weight or 1.0 for name, weight in given.items()}
    check_weights(settings.algorithm, weights.values(), settings.unit)
    opening = Snapshot(
        settings=settings, next_settings=settings, weights=weights, next_weights=weights
    )
    return opening.model_copy(update={"members": list(members.values())})


def check_opening(opening: Snapshot) -> None:
    """Refuse an opening from outside that no market could have had."""
    check_counts(len(opening.members), len(opening.weights))
    check_weights(opening.settings.algorithm, opening.weights.values())
    check_unit(opening.settings.algorithm, opening.settings.unit)
    check_rule_count(len(headers := {r.header for member in opening.members for r in member.rules}))
    classes = {member.class_ for member in opening.members if member.status != "gone"}
    if (
        classes != opening.weights.keys()
        or (opening.next_weights, opening.next_settings) != (opening.weights, opening.settings)
        or len({member.agent for member in opening.members}) < len(opening.members)
        or any(len(column) != len(classes) for column in opening.carried.values())
        or (opening.settings.unit is not None and not UNITS.is_in(opening.settings.format))
        or (headers and not RULES.is_in(opening.settings.format))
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
    )


def new_member(agent: Agent) -> Member:
    class_, capacity = agent.class_, agent.capacity
    wants, rules = sorted_tags(agent.wants), rules_of(agent)
    return Member(agent.agent, class_, capacity, wants, "active", class_, capacity, rules)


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
