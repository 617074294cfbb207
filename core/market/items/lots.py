"""The lot that a decision is to place, and the amounts that it gives."""

from collections.abc import Mapping

from classfair.market.items.taking_back import TakenBack
from classfair.matching.places import place_of
from classfair.matching.stops import Lot, in_grains
from classfair.schemas.arrival import Arrival
from classfair.schemas.market import Settings


def lot_of(settings: Settings, arrival: Arrival, size: float, back: TakenBack | None) -> Lot:
    """After `back`, it is the part that is offered again. Its holders have used up stops,
    unless that is a retry."""
    stops, crate, point = settings.stops, 0.0, None
    if stops:
        own = arrival.others or {}
        stops, crate = own.get("stops", stops), own.get("crate") or settings.crate or 1.0
    if arrival.attributes and settings.prefer == "distance":
        point = place_of(arrival.attributes)
    if back is not None:
        size = in_grains(back.part * size)
        stops -= 0 if back.kind == "retried" else len(back.kept)
    return Lot(size, max(stops, 1), crate, point)


def share_of(amount: float, size: float) -> float:
    amount = in_grains(amount)
    return 1 if amount == size else amount / size


def amounts_of(shares: Mapping[str, float], size: float) -> dict[str, float]:
    """A whole amount is an int, which JSON shows with no point."""
    amounts: dict[str, float] = {}
    for agent, share in shares.items():
        amount = in_grains(share * size)
        amounts[agent] = amount if amount % 1 else int(amount)
    return amounts
