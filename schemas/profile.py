"""An agent's profile: what the choice of an agent reads, beside its room."""

from typing import Annotated, NamedTuple

from pydantic import AfterValidator, Field, WithJsonSchema

from classfair.schemas.base import Model, Since
from classfair.schemas.limits import MAX_TIER, MAX_WEIGHT, MIN_WEIGHT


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


class ProfileFields(Model):
    """An agent's `lat` and `lon` belong to its profile too, but are declared with its rules."""

    need: Annotated[Need | None, Since(3, "an agent's need")] = None
    """How much it should get beside the others, such as the people that it serves. By default, its
    capacity."""
    tier: Annotated[Tier | None, Since(3, "an agent's tier")] = None
    """In a market with tiers, it is offered only what the lower ones leave. By default, 1."""


class Profile(NamedTuple):
    """As the roster keeps it. None stands for what was never stated."""

    need: float | None = None
    tier: int | None = None
    lat: float | None = None
    lon: float | None = None
    """While the agent has the rule within:km, its place is kept in that rule and not here."""


NO_PROFILE = Profile()
