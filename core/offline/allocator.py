"""A market in memory, for notebooks and experiments."""

from collections.abc import Iterable

from classfair.errors import Rejected
from classfair.fairness.period import PeriodAudit
from classfair.market.items import checked_arrival
from classfair.market.market import Market
from classfair.market.opening import AgentLike, first_period, new_settings
from classfair.market.results import Decided, Duplicate, Rejection
from classfair.schemas.base import quote
from classfair.schemas.decisions import Decision, DecisionRecord
from classfair.schemas.events import ItemLike
from classfair.schemas.market import DEFAULT_ALGORITHM
from classfair.schemas.report import Report


class Allocator:
    """One period of a market, decided by the same code as the service, with no server.

    Args:
        agents: Each an `Agent`, or a mapping with its fields.
        algorithm: The name of the rule that decides.
        seed: Fixes the random draws. By default it is itself random.
        gamma: For threshold-filling only: 1 is fairest, and 0 places most.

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
    ) -> None:
        settings = new_settings(algorithm=algorithm, seed=seed, gamma=gamma)
        self._market = Market(first_period(agents, settings))
        self._audit = PeriodAudit(self._market.roster, settings)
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
            self._audit.add(result.likes, result.decision["shares"])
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

    def report(self, *, allocated: bool = False) -> Report:
        """Audit the decisions so far.

        Args:
            allocated: Whether to add fair shares of the placed items only.

        Returns:
            The report, with the algorithm's floors.
        """
        return self._audit.report(allocated=allocated)
