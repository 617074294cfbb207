"""A market's items, apart from any decisions on them."""

from collections.abc import Iterable
from typing import Any

from classfair.errors import InputError
from classfair.market.intake import Intake
from classfair.market.items import checked_arrival
from classfair.market.opening import AgentLike, first_period, new_settings
from classfair.market.results import Rejection
from classfair.schemas.base import quote
from classfair.schemas.events import ItemLike


class Arrivals:
    """Each item once, with the agents that like it."""

    def __init__(self, agents: Iterable[AgentLike], items: Iterable[ItemLike]) -> None:
        # No algorithm runs here. This one is named because it accepts any weights.
        intake = Intake(first_period(agents, new_settings(algorithm="equal-filling")), {})
        self.roster = intake.roster
        self.likes: dict[str, list[int]] = {}
        self.meta: dict[str, Any] = {}
        for number, given in enumerate(items):
            arrival = checked_arrival(given, number)
            likes = intake.admit(arrival)
            if isinstance(likes, Rejection):
                raise InputError(f"item {quote(arrival.item)}: {likes.reason}")
            if isinstance(likes, list):
                self.likes[arrival.item] = likes
            if arrival.meta is not None:
                self.meta[arrival.item] = arrival.meta
