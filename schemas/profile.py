"""An agent's profile: its need, its tier, its place and its flight."""

from typing import Annotated, NamedTuple, TypeVar

from pydantic import AfterValidator, Field, PlainSerializer, WithJsonSchema, WrapValidator

from classfair.schemas.base import Model, Since
from classfair.schemas.limits import MAX_GOAL, MAX_TIER, MAX_WEIGHT, MIN_WEIGHT
from classfair.schemas.times import End, Time, in_zone, instant_ms, is_instant


def _check_need(need: float) -> float:
    if not MIN_WEIGHT <= need <= MAX_WEIGHT:
        advice = ": for an agent to get nothing for now, pause it" * (need == 0)
        raise ValueError(f"a need is above 0 and at most {MAX_WEIGHT:,.0f}, not {need:g}{advice}")
    return need


Need = Annotated[
    float,
    AfterValidator(_check_need),
    WithJsonSchema({"type": "number", "minimum": MIN_WEIGHT, "maximum": MAX_WEIGHT}),
]
Tier = Annotated[int, Field(ge=1, le=MAX_TIER)]
Goal = Annotated[int, Field(ge=1, le=MAX_GOAL)]
_GOAL_SCHEMA = {"type": "integer", "minimum": 1, "maximum": MAX_GOAL}
FLIGHT = ("goal", "start", "end")
REMOVED = ""
"""In an update, this takes a goal, a start or an end away."""


class ProfileFields(Model):
    """An agent's `lat` and `lon` belong to its profile too, but are declared with its rules."""

    need: Annotated[Need | None, Since(3, "an agent's need")] = None
    """How much it should get beside the others, such as the people that it serves. By default, its
    capacity or, if it has no limit, its goal or else 1."""
    tier: Annotated[Tier | None, Since(3, "an agent's tier")] = None
    """In a market with tiers, it is offered only what the lower ones leave. By default, 1."""
    goal: Annotated[Goal | None, Since(3, "an agent's goal")] = None
    """In a market with flights: how much it is to get, evenly, between its start and its end."""
    start: Annotated[Time | None, Since(3, "an agent's start")] = None
    """In a market with flights: it gets no item from before this time. Without an offset it is in
    the market's time zone, but a plain XADD must give one."""
    end: Annotated[End | None, Since(3, "an agent's end")] = None
    """Likewise, none from this time on. A date includes that day."""


_OR_REMOVED = WrapValidator(lambda given, check: given if given == REMOVED else check(given))


class ProfileChanges(ProfileFields):
    """The same fields, where an empty text takes a part of a flight away."""

    goal: Annotated[
        Goal | None,
        _OR_REMOVED,
        PlainSerializer(lambda goal: goal),
        WithJsonSchema({"anyOf": [_GOAL_SCHEMA, {"enum": [REMOVED, None]}]}),
        Since(3, "an agent's goal"),
    ] = None
    """Its goal from now on, or "" for none."""
    start: Annotated[Time | None, _OR_REMOVED, Since(3, "an agent's start")] = None
    """Its start, or "" for none. Another start begins its count of what was delivered anew."""
    end: Annotated[End | None, _OR_REMOVED, Since(3, "an agent's end")] = None
    """Its end, or "" for none. A date includes that day."""


class Profile(NamedTuple):
    """As the roster keeps it. None stands for what was never stated."""

    need: float | None = None
    tier: int | None = None
    lat: float | None = None
    lon: float | None = None
    """While the agent has the rule within:km, its place is kept in that rule and not here."""
    goal: int | None = None
    start: str | None = None
    end: str | None = None


NO_PROFILE = Profile()
_Fields = TypeVar("_Fields", bound=ProfileFields)


def check_flight(goal: int | None, start: str | None, end: str | None) -> None:
    """Raises `ValueError`. Times that lack an offset are compared only with each other."""
    if goal and not (start and end):
        lacking = " and no ".join(name for name, own in (("start", start), ("end", end)) if not own)
        raise ValueError(f"a goal is spread between a start and an end, and it has no {lacking}")
    if not (start and end) or is_instant(start) != is_instant(end):
        return
    if instant_ms(in_zone(end, "UTC")) <= instant_ms(in_zone(start, "UTC")):
        raise ValueError(f"it would end at {end}, which is not after its start at {start}")


def lacks_zone(fields: ProfileFields | Profile) -> bool:
    return any(time and not is_instant(time) for time in (fields.start, fields.end))


def zoned(fields: _Fields, zone: str) -> _Fields:
    """With the offset of this zone on a start or an end that has none."""
    times = {name: getattr(fields, name) for name in ("start", "end")}
    return fields.model_copy(update={n: in_zone(time, zone) for n, time in times.items() if time})
