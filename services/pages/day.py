"""A day's deliveries, each with its state in words and what can still be done about it."""

from typing import NamedTuple

from classfair.schemas.decisions import Delivery, DeliveryState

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


def day_row(each: Delivery, period: int) -> DayRow:
    state = "Offered" if each.answer_by else _STATES[each.state]
    stands = each.state in ("given", "accepted", "unplaced")
    return DayRow(each, state, stands, each.period >= period - 1 or bool(each.answer_by))
