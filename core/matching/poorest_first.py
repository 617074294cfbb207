"""Match-and-Shift with the classes in order of poverty, which allows weights."""

from classfair.formats import RECORDS
from classfair.matching.base import Promise, SizedAlgorithm
from classfair.matching.ledger import LOWERED, Column, Ledger, Rows, Shares, add_exactly
from classfair.matching.match_and_shift import MatchAndShift
from classfair.matching.stops import Lot, Walk
from classfair.matching.turns import WITHIN_A_CLASS, Turns
from classfair.schemas.market import Settings
from classfair.schemas.numbers import GRAINS


class PoorestFirst(SizedAlgorithm):
    rule = (
        "The item goes to the class that has received least for its weight in this period or span, "
        "among those with an agent that likes it and has room. A tie goes to the one that had "
        f"least before. {WITHIN_A_CLASS}"
    )
    takes_rows = True
    weighted = True
    options = ("span", "prefer", "slack", "weigh_by", "tiers", "stops", "crate", "flights")

    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        super().__init__(ledger, settings)
        self.turns = Turns(ledger, settings, by_history=True)
        self.value = ledger.by_class("received")
        if RECORDS.is_in(settings.format):
            ledger.by_class(LOWERED)
        self.sharing = Sharing(ledger, settings, self.turns)

    @classmethod
    def promise(cls, settings: Settings) -> Promise:
        return MatchAndShift.promise(settings)  # With unequal weights there is no cmms to hold.

    def decide(self, likes: list[int], seq: int, size: float = 1) -> Shares:
        winner = self.turns.take(likes, self.sharing.wealth(), seq, size)
        if winner is None:
            return {}
        add_exactly(self.value, self.ledger.class_of[winner], size)
        return self.ledger.give(winner, size)

    def welcome(self, agent: int) -> None:
        self.turns.within.welcome(agent)

    def record(self, agent: int, amount: float, seq: int) -> None:
        super().record(agent, amount, seq)
        add_exactly(self.value, self.ledger.class_of[agent], amount)
        self.turns.within.note_gift(agent, seq)

    def lower_record(self, agent: int, class_: int | None, amount: float) -> None:
        """Or else one typing error would starve a class for the rest of its span."""
        if class_ is not None:
            add_exactly(self.value, class_, -amount)
            add_exactly(self.ledger.by_class(LOWERED), class_, amount)
        self.turns.within.lower(agent, amount)

    def take_back(self, agent: int, amount: float) -> None:
        """The class gets its turn back, so nobody has a reason to accept what they cannot use."""
        super().take_back(agent, amount)
        add_exactly(self.value, self.ledger.class_of[agent], -amount)

    def notes(self, likes: list[int], seq: int, classes: list[str]) -> list[str]:
        return self.turns.describe(likes, self.sharing.wealth(), classes)


class Sharing(Walk):
    """Poorest-first at each stop of a lot. With one stop, one tier and no slack, it is `decide`."""

    def __init__(self, ledger: Ledger, settings: Settings, turns: Turns) -> None:
        super().__init__(ledger.profiles.tier if settings.tiers else None)
        self._ledger, self._turns, self._sized = ledger, turns, bool(settings.unit)
        self._value, self._in_span = ledger.by_class("received"), ledger.past.in_span
        self._slack = settings.slack * (GRAINS if self._sized else 1) / ledger.past.mean_weight
        self._seq = 0
        self._given: Shares = {}

    def share_out(self, likes: Rows, seq: int, lot: Lot) -> Shares:
        """The amount for each agent, in the order of the stops."""
        self._seq, self._given = seq, {}
        self._turns.within.notice(likes, lot.amount)
        self.walk(likes, lot)
        return self._given

    def stop(self, likers: Rows, lot: Lot, least: float, left: float) -> float:
        ledger = self._ledger
        agent = self._turns.next_stop(likers, self.wealth(), self.margin(), least, left, lot.point)
        amount = lot.taken(ledger.capacity[agent] - ledger.load[agent], least, left)
        if amount:
            add_exactly(self._value, ledger.class_of[agent], amount)
            add_exactly(ledger.load, agent, amount)
            self._turns.within.note_gift(agent, self._seq)
            self._given[agent] = self._given.get(agent, 0.0) + amount
        return amount

    def wealth(self) -> Column:
        """What each class has received in this span, for its weight."""
        return _wealth(self._value, self._in_span, self._ledger.weight, self._sized)

    def margin(self) -> float:
        """How much more `wealth` than the poorest a class may have, and still be served."""
        return self._slack * self._ledger.weight_scale() if self._slack else 0.0


def _wealth(value: Column, in_span: Column, weight: Column, sized: bool) -> Column:
    wealth = weight[:]
    for class_ in range(len(weight)):
        total = value[class_] + in_span[class_]
        if sized:  # In whole numbers, so that equals tie.
            total = round(total * GRAINS)
        wealth[class_] = total / weight[class_]
    return wealth
