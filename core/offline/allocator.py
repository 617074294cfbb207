"""A market in memory, for notebooks and experiments."""

from collections.abc import Iterable

from classfair.errors import InputError, Rejected
from classfair.market.items import checked_arrival
from classfair.market.market import Market
from classfair.market.opening import AgentLike, first_period, new_settings
from classfair.market.ranges import Selection
from classfair.market.results import Decided, Duplicate, Rejection
from classfair.offline.audited_market import MarketAudit
from classfair.schemas.base import quote
from classfair.schemas.decisions import Decision, DecisionRecord
from classfair.schemas.events import Close, ItemLike
from classfair.schemas.market import DEFAULT_ALGORITHM, DEFAULT_REMEMBER
from classfair.schemas.report import Report


class Allocator:
    """A market in memory, decided by the same code as the service, with no server.

    Args:
        agents: Each an `Agent`, or a mapping with its fields.
        algorithm: The name of the rule that decides.
        seed: Fixes the random draws. By default it is itself random.
        gamma: For threshold-filling only: 1 is fairest, and 0 places most.
        span: For poorest-first only: how many periods it evens out at a time.
        remember: For how many periods an id counts, its own included.

    Raises:
        InputError: An agent or a setting is at fault.
    """

    def __init__(
        self,
        agents: Iterable[AgentLike],
        *,
        algorithm: str = DEFAULT_ALGORITHM,
        seed: int | None = None,
        gamma: float | None = None,
        span: int | None = None,
        remember: int = DEFAULT_REMEMBER,
    ) -> None:
        settings = new_settings(
            algorithm=algorithm, seed=seed, gamma=gamma, span=span, remember=remember
        )
        self._market = Market(first_period(agents, settings))
        self._audit = MarketAudit(self._market)
        self._records: list[DecisionRecord] = []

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
            Its decision. An item that was given before gets its first one.

        Raises:
            InputError: The item is malformed.
            Rejected: It names an unknown agent, or its id was used with other content.
        """
        arrival = checked_arrival(item)
        result = self._market.apply(arrival)
        if isinstance(result, Rejection):
            raise Rejected(f"item {quote(arrival.item)}: {result.reason}")
        if isinstance(result, Decided):
            self._audit.add(result)
            self._records.append(result.decision)
        seq = result.seq if isinstance(result, Duplicate) else None
        return Decision.model_validate(self._records[seq - 1 if seq else -1])

    def allocate_many(self, items: Iterable[ItemLike]) -> list[Decision]:
        """Decide items in order.

        Args:
            items: Each as for `allocate`.

        Returns:
            A decision for each.

        Raises:
            InputError: An item is malformed or `Rejected`. Those before it stay decided.
        """
        return [self.allocate(item) for item in items]

    def close_period(self) -> int:
        """End the open period, and renew every capacity.

        Returns:
            The number of the closed period.
        """
        period = self._market.intake.period
        self._market.apply(Close(period=period))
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
