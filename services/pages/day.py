"""A day's deliveries, each with its state in words and what can still be done about it."""

from collections.abc import Iterable
from typing import NamedTuple

from classfair.schemas.decisions import Delivery, DeliveryState, Offer

_STATES: dict[DeliveryState, str] = {
    "given": "Given",
    "accepted": "Accepted",
    "declined": "Declined",
    "expired": "No answer in time",
    "cancelled": "Cancelled",
    "unplaced": "Not placed",
}


class DayRow(NamedTuple):
    delivery: Delivery
    state: str
    stands: bool
    is_recent: bool
    """Whether it is of the open period or the last, so that a return can still name it."""


def day_rows(deliveries: Iterable[Delivery], offers: Iterable[Offer], period: int) -> list[DayRow]:
    offered = {(offer.seq, offer.agent) for offer in offers}
    return [
        DayRow(
            each,
            "Offered" if (each.seq, each.agent) in offered else _STATES[each.state],
            each.state in ("given", "accepted", "unplaced"),
            each.period >= period - 1,
        )
        for each in deliveries
    ]
