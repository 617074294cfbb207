"""Who says where an item goes: the market's algorithm, or a record of what was decided."""

from collections.abc import Mapping

from classfair.formats import SEASONS
from classfair.market.agents.roster import Roster
from classfair.market.agents.season import add_classes, carried_over, past_of
from classfair.market.items.lots import lot_of, share_of
from classfair.market.items.taking_back import TakenBack
from classfair.market.settings import overridden
from classfair.matching import check_unit, find_algorithm, goes_by_stops
from classfair.matching.base import decide_amount
from classfair.matching.ledger import Ledger, Rows, large_enough, overwrite
from classfair.matching.poorest_first import PoorestFirst
from classfair.matching.stops import in_grains
from classfair.schemas.arrival import Arrival
from classfair.schemas.market import Snapshot


class Decider:
    """As it stands, it gives every item to nobody. One that follows a record overrides `decide`."""

    def decide(
        self, arrival: Arrival, likes: Rows, seq: int, size: float, back: TakenBack | None
    ) -> dict[str, float]:
        """Each agent's share of the whole item. After `back`, that includes what was kept."""
        return {}

    def record(self, arrival: Arrival, seq: int, charges: Mapping[str, float]) -> None:
        """Is told of a record or a correction in place of `decide`, with what it adds to loads."""

    def take_back(self, back: TakenBack) -> None:
        """Is told what is taken back, before the decision that follows."""

    def next_opening(self, seq: int, new_month: bool, ms: int) -> Snapshot | None:
        """How the next period opens. With None, the roster and all ids go on as they are."""
        return None


class ByAlgorithm(Decider):
    """One period's algorithm, with its ledger."""

    def __init__(
        self, opening: Snapshot, roster: Roster, overrides: Mapping[str, object] | None
    ) -> None:
        settings = self._settings = roster.in_force
        self._overrides = overrides
        check_unit(settings.algorithm, settings.unit)
        self._opening, self._roster, self._names = opening, roster, roster.names
        past = past_of(opening)
        self.ledger = Ledger(
            roster.class_of, roster.capacity, roster.weights, past, roster.profiles
        )
        if roster.flights is not None:
            self.ledger.agent_columns.update(roster.flights.counts)
        self.follow_roster()
        self.algorithm = find_algorithm(settings.algorithm)(self.ledger, settings)
        for name, column in self.ledger.carried.items():
            overwrite(column, opening.carried.get(name, ()))
        self._sized = bool(settings.unit)
        self._needs_list = not vars(type(self.algorithm)).get("takes_rows")
        self.sharing = None
        """If items are decided as lots, this does it."""
        if goes_by_stops(settings) and isinstance(self.algorithm, PoorestFirst):
            self.sharing = self.algorithm.sharing

    def decide(
        self, arrival: Arrival, likes: Rows, seq: int, size: float, back: TakenBack | None
    ) -> dict[str, float]:
        if back is not None and not back.part:
            return dict(back.kept)
        if self.sharing is not None:
            lot = lot_of(self._settings, arrival, size, back)
            likes = large_enough(likes, self.ledger.capacity, lot.least_capacity())
            amounts = self.sharing.share_out(likes, seq, lot)
            return self._with_whole({} if back is None else dict(back.kept), amounts, size)
        if back is not None:
            return self._place(likes, seq, back.part, size, dict(back.kept))
        if self._sized:
            return self._place(likes, seq, 1, size, {})
        shares: dict[str, float] = {}
        for agent, share in self.algorithm.decide(self._as_taken(likes), seq).items():
            shares[self._names[agent]] = share
        return shares

    def record(self, arrival: Arrival, seq: int, charges: Mapping[str, float]) -> None:
        for agent, amount in charges.items():
            self.algorithm.record(self._roster.rows[agent], amount, seq)

    def take_back(self, back: TakenBack) -> None:
        opening, roster = self._opening, self._roster
        for agent, amount in back.refunds(opening.period).items():
            self.algorithm.take_back(roster.rows[agent], amount)
        for agent, record, amount in back.lowered_records(opening.period):
            if opening.span_start <= record["period"] < opening.period:
                class_ = roster.classes.get(record["class"])
                self.algorithm.lower_record(roster.rows[agent], class_, amount)

    def follow_roster(self) -> None:
        """Make room for the agents and classes that have joined."""
        self.ledger.grow()
        add_classes(self.ledger.past, self._opening, self._roster.classes)

    def next_opening(self, seq: int, new_month: bool, ms: int) -> Snapshot:
        upcoming = self._roster.renewed(self._opening.period + 1, seq, self.ledger.carried)
        then = overridden(upcoming.settings, self._overrides)
        if not SEASONS.is_in(then.format):
            return upcoming
        return carried_over(self._opening, self._roster, self.ledger, upcoming, then, new_month, ms)

    def _place(
        self, likes: Rows, seq: int, part: float, size: float, shares: dict[str, float]
    ) -> dict[str, float]:
        """Decide this part of an item, and add that to its shares."""
        algorithm, names = self.algorithm, self._names
        if algorithm.whole:
            offered = size if part == 1 else in_grains(part * size)
            likes = self._as_taken(large_enough(likes, self.ledger.capacity, offered))
            return self._with_whole(shares, decide_amount(algorithm, likes, seq, offered), size)
        amounts = decide_amount(algorithm, self._as_taken(likes), seq, part * size)
        for agent, amount in amounts.items():
            if share := shares.get(names[agent], 0) + amount / size:
                shares[names[agent]] = min(share, 1.0)
        return shares

    def _with_whole(
        self, shares: dict[str, float], amounts: dict[int, float], size: float
    ) -> dict[str, float]:
        """Add amounts that are whole stops. An agent that gets more moves to the end, where the
        audit looks for the new stops in their order."""
        for agent, amount in amounts.items():
            name = self._names[agent]
            shares[name] = share_of(shares.pop(name, 0) * size + amount, size)
        return shares

    def _as_taken(self, likes: Rows) -> list[int]:
        """The likers in the form that the algorithm takes: see `Algorithm.takes_rows`."""
        return list(likes) if self._needs_list else likes  # type: ignore[return-value]
