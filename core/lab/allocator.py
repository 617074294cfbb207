"""A market in memory, for notebooks and experiments."""

from collections.abc import Iterable

from classfair.errors import Rejected
from classfair.fairness.audit import audit
from classfair.fairness.extras import with_allocated_shares
from classfair.fairness.tally import Tally
from classfair.intake import Duplicate, Rejection, checked_items
from classfair.market import Market
from classfair.roster import AgentLike, first_period, new_settings
from classfair.schemas.base import quote
from classfair.schemas.decisions import Decision, DecisionRecord
from classfair.schemas.events import ItemLike
from classfair.schemas.market import DEFAULT_ALGORITHM
from classfair.schemas.report import Report


class Allocator:
    """One period of a market, decided by the same code as the service, with no server."""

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
        self._tally = Tally(self._market.roster)
        self._records: list[DecisionRecord] = []

    @property
    def seed(self) -> int:
        return self._market.roster.settings.seed

    @property
    def decisions(self) -> list[Decision]:
        return [Decision.model_validate(record) for record in self._records]

    def allocate(self, item: ItemLike) -> Decision:
        """Decide an item. One that was given before gets its first decision."""
        (event,) = checked_items([item])
        result = self._market.apply(event)
        if isinstance(result, Rejection):
            raise Rejected(f"item {quote(event['item'])}: {result.reason}")
        if isinstance(result, dict):
            self._tally.add(self._market.roster.likers_of(event), result["shares"])
            self._records.append(result)
        seq = result.seq if isinstance(result, Duplicate) else None
        return Decision.model_validate(self._records[seq - 1 if seq else -1])

    def allocate_many(self, items: Iterable[ItemLike]) -> list[Decision]:
        return [self.allocate(item) for item in items]

    def report(self, *, allocated: bool = False) -> Report:
        """The report so far. `allocated` adds fair shares of the placed items only."""
        report = audit(self._tally, self._market.settings)
        return with_allocated_shares(report, self._tally) if allocated else report
