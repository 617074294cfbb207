"""A market in memory, for notebooks and experiments."""

from collections.abc import Iterable, Mapping
from typing import Any

from classfair.arguments import takes_settings
from classfair.errors import InputError, Rejected, validated
from classfair.market.agents.opening import AgentLike, check_flights, first_period
from classfair.market.items.checking import about_item, checked_arrival
from classfair.market.items.memory import EVERY_ITEM, Memory
from classfair.market.market import Market
from classfair.market.ranges import Selection
from classfair.market.results import Decided, Duplicate, Rejection, Result
from classfair.market.settings import new_settings
from classfair.offline.audited_market import MarketAudit
from classfair.schemas.arrival import Arrival
from classfair.schemas.decisions import Decision, DecisionRecord
from classfair.schemas.events import (
    Accept,
    Cancel,
    Close,
    Correct,
    Decline,
    Event,
    Item,
    ItemLike,
    Retry,
    Return,
    Update,
    new_change_id,
)
from classfair.schemas.market import DEFAULT_REMEMBER
from classfair.schemas.report import Report
from classfair.schemas.rows import rows_of


@takes_settings()
class Allocator:
    """A market in memory, decided by the same code as the service, with no server.

    Args:
        agents: Each an `Agent`, or a mapping with its fields.

    Raises:
        InputError: An agent or a setting is at fault.
    """

    def __init__(
        self, agents: Iterable[AgentLike], *, remember: int = DEFAULT_REMEMBER, **settings: Any
    ) -> None:
        opening = first_period(agents, new_settings(remember=remember, **settings))
        check_flights(opening.members, opening.settings)
        self._market = Market(opening, Memory(keeping=EVERY_ITEM))
        self._audit = MarketAudit(self._market)
        self._records: list[DecisionRecord] = []
        self._arrivals: dict[str, Arrival] = {}  # The market lets go of an old item's content.

    @property
    def seed(self) -> int:
        """The seed that gives the same decisions again."""
        return self._market.roster.settings.seed

    @property
    def decisions(self) -> list[Decision]:
        """Every decision so far, in order."""
        return [Decision.model_validate(record) for record in self._records]

    def allocate(self, item: ItemLike) -> Decision:
        """Decide an item.

        Args:
            item: An `Item`, or a mapping with its fields.

        Returns:
            Its decision. An item that was given before gets its newest one.

        Raises:
            InputError: The item is malformed.
            Rejected: It names an unknown agent, its size does not suit the market, or its id was
                used with other content.
        """
        arrival = checked_arrival(item)
        return self._decide(arrival)

    def allocate_many(self, items: Iterable[ItemLike]) -> list[Decision]:
        """Decide items in order.

        Args:
            items: Each as for `allocate`.

        Returns:
            A decision for each.

        Raises:
            InputError: An item is malformed or `Rejected`. Those before it stay decided.
        """
        return [self.allocate(item) for item in rows_of(items)]

    def decline(
        self,
        item: str,
        agent: str,
        *,
        seq: int | None = None,
        size: float | str | None = None,
        by: str | None = None,
    ) -> Decision:
        """Hand an agent's share back, and offer it to the others.

        Args:
            item: The item's id.
            agent: The agent's id.
            seq: The decision that this answers. By default, the item's newest.
            size: Hands back only this much: in the unit or, with none, as a share of the item.
            by: Who acted. It never affects a decision.

        Returns:
            The decision that replaces the item's last.

        Raises:
            Rejected: The agent holds none of it, or the item is unknown, too old or cancelled.
        """
        fields = {"id": new_change_id(), "item": item, "agent": agent, "seq": seq, "by": by}
        return self._decide(validated(Decline, fields | {"size": size}))

    def cancel(self, item: str, *, seq: int | None = None, by: str | None = None) -> Decision:
        """Take every share of an item back, and free its id for a corrected copy.

        Args:
            item: The item's id.
            seq: The decision that this answers. By default, the item's newest.
            by: Who acted. It never affects a decision.

        Returns:
            The decision that replaces the item's last.

        Raises:
            Rejected: The item is unknown or cancelled.
        """
        return self._decide(
            validated(Cancel, {"id": new_change_id(), "item": item, "seq": seq, "by": by})
        )

    def accept(
        self, item: str, agent: str, *, seq: int | None = None, by: str | None = None
    ) -> None:
        """Note that an agent takes its share. There is no clock here, so nothing would expire.

        Args:
            item: The item's id.
            agent: The agent's id.
            seq: The decision that this answers. By default, the item's newest.
            by: Who acted. It never affects a decision.

        Raises:
            Rejected: The agent holds none of it, or the item is unknown, too old or cancelled.
        """
        fields = {"id": new_change_id(), "item": item, "agent": agent, "seq": seq, "by": by}
        self._apply(validated(Accept, fields))

    def correct(
        self,
        item: str,
        agent: str,
        size: float | str,
        *,
        seq: int | None = None,
        by: str | None = None,
    ) -> Decision:
        """Set what an agent really got of an item. Nothing is offered again.

        Args:
            item: The id of any item that the market remembers.
            agent: The agent's id. It need not hold any of the item.
            size: In the unit or, with none, as a share. It may be 0. An increase draws first on
                the unplaced part, and any other difference changes the item's size.
            seq: The decision that this answers. By default, the item's newest.
            by: Who acted. It never affects a decision.

        Returns:
            The decision that replaces the item's last.

        Raises:
            Rejected: The agent or the item is unknown, or the item was cancelled.
        """
        fields = {"id": new_change_id(), "item": item, "agent": agent, "seq": seq, "by": by}
        return self._decide(validated(Correct, fields | {"size": size}))

    def retry(
        self,
        item: str,
        *,
        attributes: Mapping[str, Any] | None = None,
        seq: int | None = None,
        by: str | None = None,
    ) -> Decision:
        """Offer the unplaced part of an item again, to all but those that have declined it.

        Args:
            item: The id of any item that the market remembers.
            attributes: These take the place of the item's own of the same name, such as `time`.
            seq: The decision that this answers. By default, the item's newest.
            by: Who acted. It never affects a decision.

        Returns:
            The decision that replaces the item's last.

        Raises:
            Rejected: Nothing of the item is unplaced, or it is unknown or cancelled.
        """
        fields = {"id": new_change_id(), "item": item, "seq": seq, "by": by}
        event = validated(Retry, fields | {"attributes": attributes})
        if event.item in self._arrivals:
            content = Item.model_validate(self._arrivals[event.item].to_dict())
            event = event.model_copy(update={"content": content})
        return self._decide(event)

    def raise_capacity(self, agent: str, capacity: int, *, by: str | None = None) -> None:
        """Give an agent more room, at once and in later periods.

        Args:
            agent: The agent's id.
            capacity: Its new capacity.
            by: Who acted. It never affects a decision.

        Raises:
            Rejected: There is no such agent, or its capacity is higher already.
        """
        fields = {"id": new_change_id(), "agent": agent, "capacity": capacity, "now": True}
        self._apply(validated(Update, fields | {"by": by}))

    def close_period(self, *, new_month: bool = False, by: str | None = None) -> int:
        """End the open period, and renew every capacity.

        Args:
            new_month: Whether this close ends a monthly span. There is no clock here to say so.
            by: Who acted. It never affects a decision.

        Returns:
            The number of the closed period.
        """
        period = self._market.period
        self._market.step(
            validated(Close, {"period": period, "new_month": new_month or None, "by": by})
        )
        self._audit.close()
        return period

    def report(self, *, allocated: bool = False, periods: tuple[int, int] | None = None) -> Report:
        """Audit the decisions so far.

        Args:
            allocated: Whether to add fair shares of the placed items only, for the open period.
            periods: The first and the last period to cover. By default, only the open one.

        Returns:
            The report, with the floors that hold for it.

        Raises:
            InputError: There are no such periods, or both arguments are given.
        """
        chosen = Selection.of(periods, None, None).periods
        if chosen is None:
            return self._audit.open.report(allocated=allocated).report
        if allocated:
            raise InputError("shares of the placed items are only for the open period")
        return self._audit.over(*chosen)

    def _decide(self, event: Arrival | Return) -> Decision:
        result = self._apply(event)
        seq = result.seq if isinstance(result, Duplicate) else None
        return Decision.model_validate(self._records[seq - 1 if seq else -1])

    def _apply(self, event: Event) -> Result:
        result = self._market.step(event)
        if isinstance(result, Rejection):
            arrival = isinstance(event, Arrival) and event.item
            raise Rejected(about_item(arrival, result.reason) if arrival else result.reason)
        if isinstance(result, Decided):
            self._audit.add(result)
            self._records.append(result.decision)
            if isinstance(event, Arrival):
                self._arrivals[event.item] = event
        return result
