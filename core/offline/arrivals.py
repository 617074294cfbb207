"""A market's items, apart from any decisions on them."""

from collections.abc import Iterable, Mapping
from itertools import count

from classfair.errors import InputError
from classfair.fairness.period import PeriodAudit
from classfair.market.agents.opening import AgentLike, first_period
from classfair.market.deciders import Decider
from classfair.market.items.checking import about_item, checked_arrival, without_own_stops
from classfair.market.items.taking_back import TakenBack
from classfair.market.liking.passing_over import page_of
from classfair.market.market import Market
from classfair.market.results import Decided, Rejection
from classfair.market.settings import new_settings
from classfair.matching.ledger import Rows
from classfair.schemas.arrival import Arrival
from classfair.schemas.base import quote
from classfair.schemas.market import Snapshot
from classfair.schemas.profile import FLIGHT
from classfair.schemas.report import TOLERANCE
from classfair.schemas.rows import rows_of

ONLY_IN_A_MARKET = (
    'which only a market can follow: measure these events with "run", or their log with "replay"'
)


class Arrivals(Decider):
    """Each item once, with the agents that like it. `overrides` are as for a `Market`.

    Who likes the later items of a page depends on the `shares` of the earlier ones, by item.
    """

    def __init__(
        self,
        agents: Iterable[AgentLike],
        periods: Iterable[Iterable[object]],
        unit: str | None = None,
        overrides: Mapping[str, object] | None = None,
        shares: Mapping[str, Mapping[str, float]] | None = None,
    ) -> None:
        self._opening = opening_for_any_decisions(agents, unit)
        market = Market(self._opening, overrides=overrides or {})
        self._shares = shares or {}
        self.roster = market.roster
        self.undecided: dict[str, Decided] = {}
        """Each item, to be `given`."""
        self.periods: list[list[str]] = []
        """The items of each."""
        numbers = count()
        for items in periods:
            self.periods.append([])
            for given in rows_of(items):
                self._add(market, checked_arrival(given, next(numbers)))

    @property
    def paged(self) -> str | None:
        """The first item that has a page."""
        return next((item for item, each in self.undecided.items() if page_of(each.arrival)), None)

    def decide(
        self, arrival: Arrival, likes: Rows, seq: int, size: float, back: TakenBack | None
    ) -> dict[str, float]:
        stated = self._shares.get(arrival.item, {}) if page_of(arrival) else {}
        return {agent: share for agent, share in stated.items() if agent in self.roster.rows}

    def _add(self, market: Market, arrival: Arrival) -> None:
        result = market.step(to_be_decided(arrival), self)
        if isinstance(result, Rejection):
            raise InputError(about_item(arrival.item, result.reason))
        if isinstance(result, Decided):
            self.undecided[arrival.item] = result
            self.periods[-1].append(arrival.item)

    def given(self, item: str, shares: dict[str, float]) -> Decided:
        undecided = self.undecided[item]
        return Decided(undecided.arrival, {**undecided.decision, "shares": shares}, undecided.likes)

    def audits(
        self, tolerance: float = TOLERANCE, whole: bool = True, lenient: bool = False
    ) -> list[PeriodAudit]:
        """An empty audit for each period."""
        audits, seq = [], 0
        for number, items in enumerate(self.periods, 1):
            opening = self._opening.model_copy(update={"period": number, "seq": seq})
            audits.append(
                PeriodAudit(
                    self.roster, None, opening, tolerance=tolerance, whole=whole, lenient=lenient
                )
            )
            seq += len(items)
        return audits


def to_be_decided(arrival: Arrival) -> Arrival:
    """The item, for a market that only stands in for its own. Such a market keeps no records."""
    if (own := arrival.others) and ("given" in own or own.get("history")):
        raise InputError(f"item {quote(arrival.item)} is a record, {ONLY_IN_A_MARKET}")
    return without_own_stops(arrival)


def opening_for_any_decisions(agents: Iterable[AgentLike], unit: str | None) -> Snapshot:
    """No algorithm runs on it. The one that it names accepts any weights, sizes and parts."""
    opening = first_period(agents, new_settings(algorithm="equal-filling", unit=unit))
    for member in opening.members:
        if stated := [name for name in FLIGHT if getattr(member.profile, name)]:
            raise InputError(
                f'agent {quote(member.agent)} has "{stated[0]}", and neither audit nor hindsight '
                'covers flights: use "run", "replay" or "compare" with --flights'
            )
    return opening
