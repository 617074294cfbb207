"""A market's settings, checked: when it is created, changed, or replayed with others."""

from collections.abc import Mapping
from typing import Any

from classfair.errors import InputError, validated
from classfair.formats import MARKET_FORMAT, MONTHS, features_of, require_keys
from classfair.matching import accepts, check_options, check_unit, find_algorithm
from classfair.schemas.events import Configure
from classfair.schemas.limits import MAX_STOPS
from classfair.schemas.market import (
    DEFAULT_ALGORITHM,
    DEFAULT_WITH_UNIT,
    LONG_REMEMBER,
    LONG_REMEMBER_IDS,
    MONTH,
    OBSERVE,
    Settings,
)
from classfair.schemas.settings import user_settings


def new_settings(**chosen: object) -> Settings:
    """Checked settings, with the default for whatever is None. The default seed is random."""
    given = {name: value for name, value in chosen.items() if value is not None}
    if given.get("stops") == 0:
        raise InputError(f"stops: give 1 to {MAX_STOPS} or, for items to go whole, none")
    settings = validated(Settings, given | {"format": MARKET_FORMAT})
    given = settings.model_dump(include=set(given))
    if "algorithm" not in given and (needed := _algorithm_for(given)):
        settings = settings.model_copy(update={"algorithm": needed})
    check_options(settings.algorithm, given)
    check_settings(settings)
    return settings


def changed_settings(settings: Settings, change: Configure) -> Settings:
    """The settings after a change. Raises `InputError` if they would not fit together."""
    given = change.model_dump(include=set(user_settings()), exclude_none=True)
    require_keys(Configure, given, settings.format)
    if "remember" in given:
        given["max_ids"] = None
    if settings.algorithm == DEFAULT_ALGORITHM and _algorithm_for(given) == DEFAULT_WITH_UNIT:
        given.setdefault("algorithm", DEFAULT_WITH_UNIT)  # Any other was chosen on purpose.
    changed = _updated(settings, given)
    check_options(changed.algorithm, given)
    check_settings(changed)
    if change.weights and changed.weigh_by == "need":
        raise InputError("the classes are weighed by need, so they cannot be given weights")
    return changed


def overrides_for(settings: Settings, chosen: Mapping[str, object]) -> dict[str, Any]:
    """Checked settings to replay a log with, in place of its own. None leaves one as it is.

    Another algorithm goes without the log's settings that it lacks. If it takes weights, though, it
    keeps those by need, as it does the stated ones.
    """
    stated = {name: value for name, value in chosen.items() if value is not None}
    given = validated(Settings, stated).model_dump(include=set(stated))
    if "algorithm" not in given and (needed := _algorithm_for(given)):
        given["algorithm"] = needed
    algorithm = given.get("algorithm", settings.algorithm)
    check_options(algorithm, given)
    if "algorithm" in given:
        given |= {name: _off(name) for name in _options() if not accepts(algorithm, name)}
    if any(given.get(name, _off(name)) != _off(name) for name in (*_options(), "span", "match")):
        given["format"] = MARKET_FORMAT  # Or the log of an earlier one would carry nothing over.
    check_settings(_updated(settings, given))
    if find_algorithm(algorithm).weighted and "weigh_by" not in stated:
        given.pop("weigh_by", None)
    return given


def overridden(settings: Settings, overrides: Mapping[str, object] | None) -> Settings:
    """Another slack counts only while the market prefers distance."""
    if not overrides:
        return settings
    other = _updated(settings, overrides)
    return other if other.prefer == "distance" else other.model_copy(update={"slack": 0.0})


def check_settings(settings: Settings) -> None:
    """Refuse settings that do not fit together."""
    name = settings.algorithm
    for option in _options():
        if not accepts(name, option) and getattr(settings, option) != _off(option):
            flag, off = option.replace("_", "-"), _off(option)
            undo = f"--no-{flag}" if off is False else f"--{flag} {off}"
            raise InputError(f"{name} cannot take the market's --{flag}: give {undo} as well")
    check_unit(name, settings.unit)
    for setting, feature in features_of(Settings).items():
        if setting in (*_options(), "match") and getattr(settings, setting) != _off(setting):
            feature.require(settings.format)
    if settings.span == MONTH:
        MONTHS.require(settings.format)
    if settings.slack and settings.prefer != "distance":
        raise InputError("a slack saves distance, so it needs --prefer distance")
    if settings.flights and (settings.stops or settings.prefer == "distance"):
        other = "--stops" if settings.stops else "--prefer distance"
        raise InputError(f"flights choose an agent by its pace, so they cannot go with {other}")
    if settings.crate and not settings.stops:
        raise InputError("a crate is what one stop takes, so it needs --stops")
    if settings.stops and not settings.unit:
        raise InputError("stops share out an amount, so they need a market with a --unit")


def checked_unit(unit: str | None) -> str | None:
    return new_settings(unit=unit).unit


def with_long_memory(settings: Settings) -> Settings:
    """For people, who publish a growing sheet again and again, rather than for programs."""
    return settings.model_copy(update={"remember": LONG_REMEMBER, "max_ids": LONG_REMEMBER_IDS})


def as_arguments(settings: Settings) -> dict[str, Any]:
    """The arguments that give these settings again."""
    taken = settings.model_dump(
        include={n for n in user_settings() if accepts(settings.algorithm, n)}
    )
    return {name: value for name, value in taken.items() if value != _off(name)}


def _updated(settings: Settings, given: Mapping[str, object]) -> Settings:
    """What depends on another setting goes when that does: a slack, a crate, required floors."""
    gone: dict[str, object] = {}
    if given.get("prefer", "distance") != "distance":
        gone["slack"] = 0.0
    if given.get("stops") == 0:
        gone["crate"] = None
    if given.get("algorithm", OBSERVE) != OBSERVE:
        gone["require"] = None
    return settings.model_copy(update=gone | dict(given))


def _algorithm_for(given: Mapping[str, object]) -> str | None:
    """The algorithm that these settings ask for, where none is named."""
    marks = ((each.mark, given.get(name)) for name, each in user_settings().items())
    asked = {mark.algorithm for mark, value in marks if value not in (None, mark.off)}
    if OBSERVE in asked:
        return OBSERVE
    return DEFAULT_WITH_UNIT if DEFAULT_WITH_UNIT in asked or given.get("span") == MONTH else None


def _options() -> list[str]:
    """The settings that must be off under an algorithm that does not take them. The others, gamma
    and span, lie dormant."""
    changing = user_settings(changing=True).items()
    return [name for name, each in changing if each.mark.algorithm]


def _off(setting: str) -> object:
    return user_settings()[setting].mark.off
