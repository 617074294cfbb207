"""Who says where an item goes: the market's algorithm, or a record of what was decided."""

from classfair.formats import SEASONS
from classfair.market.agents.roster import Roster
from classfair.market.agents.season import add_classes, next_season, past_of
from classfair.market.items.life import TakenBack
from classfair.matching import check_unit, find_algorithm
from classfair.matching.base import decide_amount
from classfair.matching.ledger import Ledger, Rows, large_enough, overwrite
from classfair.schemas.arrival import Arrival
from classfair.schemas.market import Settings, Snapshot


class Decider:
    """As it stands, it gives every item to nobody. One that follows a record overrides `decide`."""

    def decide(
        self, arrival: Arrival, likes: Rows, seq: int, size: float, back: TakenBack | None
    ) -> dict[str, float]:
        """Each agent's share of the whole item. After `back`, that includes what was kept."""
        return {}

    def take_back(self, back: TakenBack) -> None:
        """Is told of a decline or a cancel, before it is asked to decide what follows."""

    def next_opening(self, seq: int) -> Snapshot | None:
        """How the next period opens. With None, the roster and all ids go on as they are."""
        return None


class ByAlgorithm(Decider):
    """One period's algorithm, with its ledger."""

    def __init__(self, opening: Snapshot, roster: Roster, settings: Settings) -> None:
        check_unit(settings.algorithm, settings.unit)
        self._opening, self._roster, self._names = opening, roster, roster.names
        self.ledger = Ledger(roster.class_of, roster.capacity, roster.weights, past_of(opening))
        self.follow_roster()
        self.algorithm = find_algorithm(settings.algorithm)(self.ledger, settings)
        for name, column in self.ledger.carried.items():
            overwrite(column, opening.carried.get(name, ()))
        self._sized = bool(settings.unit)
        self._needs_list = not vars(type(self.algorithm)).get("takes_rows")

    def decide(
        self, arrival: Arrival, likes: Rows, seq: int, size: float, back: TakenBack | None
    ) -> dict[str, float]:
        if back is not None:
            kept = dict(back.kept)
            return self._place(likes, seq, back.part, size, kept) if back.part else kept
        if self._sized:
            return self._place(likes, seq, 1, size, {})
        shares: dict[str, float] = {}
        for agent, share in self.algorithm.decide(self._as_taken(likes), seq).items():
            shares[self._names[agent]] = share
        return shares

    def take_back(self, back: TakenBack) -> None:
        for agent, amount in back.refunds(self._opening.period).items():
            self.algorithm.take_back(self._roster.rows[agent], amount)

    def follow_roster(self) -> None:
        """Make room for the agents and classes that have joined."""
        self.ledger.grow()
        add_classes(self.ledger.past, self._opening, self._roster.classes)

    def next_opening(self, seq: int) -> Snapshot:
        upcoming = self._roster.renewed(self._opening.period + 1, seq, self.ledger.carried)
        if not SEASONS.is_in(upcoming.settings.format):
            return upcoming
        season = next_season(self._opening, self._roster, self.ledger, upcoming)
        return upcoming.model_copy(update={"season": season})

    def _place(
        self, likes: Rows, seq: int, part: float, size: float, shares: dict[str, float]
    ) -> dict[str, float]:
        """Decide this part of an item, and add that to its shares."""
        algorithm, names = self.algorithm, self._names
        if algorithm.whole:
            likes = large_enough(likes, self.ledger.capacity, size)
        amounts = decide_amount(algorithm, self._as_taken(likes), seq, part * size)
        for agent, amount in amounts.items():
            share = 1 if algorithm.whole else shares.get(names[agent], 0) + amount / size
            if share:
                shares[names[agent]] = min(share, 1.0)
        return shares

    def _as_taken(self, likes: Rows) -> list[int]:
        """The likers in the form that the algorithm takes: see `Algorithm.takes_rows`."""
        return list(likes) if self._needs_list else likes  # type: ignore[return-value]
