"""The weights that are in force in a span."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import fsum

from classfair.schemas.market import Member, Settings, Snapshot
from classfair.schemas.times import instant_ms


def needs_by_class(members: Iterable[Member], flights: bool, now_ms: int = 0) -> dict[str, float]:
    """A paused agent counts. One that has left, or whose flight has ended by now, does not."""
    needs = defaultdict[str, list[float]](list)
    for member in members:
        has_ended = now_ms and (end := member.profile.end) and instant_ms(end) <= now_ms
        if member.status in ("active", "paused") and not (flights and has_ended):
            needs[member.class_].append(member.need_with(flights))
    return {name: fsum(own) for name, own in needs.items()}


def weighed(
    opening: Snapshot,
    settings: Settings,
    kept: Mapping[str, float] | None = None,
    mean_weight: float | None = None,
    now_ms: int = 0,
) -> Snapshot:
    """The opening, with the weights that these settings give its classes.

    In the middle of a span, the weights that are `kept` and the `mean_weight` stay as they were.
    """
    weights = opening.next_weights
    if settings.weigh_by == "need":
        known = needs_by_class(opening.members, settings.flights, now_ms) | dict(kept or {})
        weights = {name: known.get(name, stated) for name, stated in weights.items()}
    if not settings.slack:
        mean_weight = None
    elif mean_weight is None:
        mean_weight = fsum(weights.values()) / len(weights) if weights else 1.0
    return opening.model_copy(update={"weights": weights, "mean_weight": mean_weight})
