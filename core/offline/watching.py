"""What the algorithm saw and did at each stop of one decision.

Nothing here decides. It stands between the algorithm's own stages, and notes what passes.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from classfair.market.market import Market
from classfair.market.standing import last_served
from classfair.matching.choosing import ByNeed, Chooser
from classfair.matching.ledger import Rows, Shares
from classfair.matching.places import Point
from classfair.matching.poorest_first import PoorestFirst, Sharing
from classfair.matching.stops import Lot, in_grains
from classfair.matching.turns import Turns
from classfair.schemas.market import Member


class Liker(NamedTuple):
    """An agent, just before a stop."""

    member: Member
    room: float
    last_served: int
    """The period of its last gift, where that counts. Otherwise 0."""
    had: float = 0.0
    standing: float = 0.0
    km: float | None = None
    need: float = 0.0
    pace: float | None = None
    """In a market with flights: the part of its allowance that it has had, or 1 without a goal."""
    delivered: float = 0.0
    allowance: float = 0.0


class ClassTotal(NamedTuple):
    received: float
    """In this span."""
    wealth: float
    """That for its weight, as the algorithm compares it."""


class Seen(NamedTuple):
    """One stop."""

    lot: Lot
    least: float
    left: float
    likers: list[Liker]
    """Those of the stop's tier."""
    able: list[Liker]
    """Those that had room for `least`."""
    compared: list[Liker]
    """Those among which `prefer` chose. It is empty if there was no choice."""
    classes: dict[str, ClassTotal]
    weighted: bool
    tiers: set[int]
    """Those that had an agent that liked the item."""
    taker: Liker | None
    amount: float


@contextmanager
def watching(market: Market) -> Iterator[list[Seen]]:
    """Collects the stops of what the market decides meanwhile, if it goes by stops."""
    decider, own = market.decider, market.decider.sharing
    if own is None:
        yield []
        return
    turns = _turns(market)
    chooser = _WatchedChooser(market, turns.within)
    sharing = _WatchedSharing(market, chooser)
    decider.sharing, turns.within = sharing, chooser
    try:
        yield sharing.seen
    finally:
        decider.sharing, turns.within = own, chooser.own


def looked_at(market: Market, row: int, lot: Lot, chooser: Chooser | None = None) -> Liker:
    ledger, chooser = market.ledger, chooser or _turns(market).within
    member = market.roster.members[row]
    room = max(in_grains(ledger.capacity[row] - ledger.load[row]), 0)  # A record may overfill it.
    if not isinstance(chooser, ByNeed):
        return Liker(member, room, (last_served(ledger, row) or 0) if ledger.past.rotates else 0)
    km = None if lot.point is None else chooser.km(row, lot.point)
    flights = market.roster.flights
    need = member.need_with(flights is not None)
    liker = Liker(member, room, 0, chooser.had(row), chooser.standing(row), km, need)
    if flights is None:
        return liker
    allowance = flights.allowance(row, flights.at) if flights.goal[row] else 0.0
    delivered = flights.delivered[row]
    return liker._replace(pace=flights.pace[row], delivered=delivered, allowance=allowance)


def _turns(market: Market) -> Turns:
    assert isinstance(market.algorithm, PoorestFirst)
    return market.algorithm.turns


class _WatchedChooser(Chooser):
    def __init__(self, market: Market, own: Chooser) -> None:
        super().__init__(market.ledger, market.settings)
        self.own = own
        self.compared: list[int] = []

    def notice(self, likes: Rows, size: float) -> None:
        self.own.notice(likes, size)

    def choose(self, able: Rows, count: int, point: Point | None) -> int:
        self.compared = list(able[:count])
        return self.own.choose(able, count, point)


class _WatchedSharing(Sharing):
    def __init__(self, market: Market, chooser: _WatchedChooser) -> None:
        super().__init__(market.ledger, market.settings, _turns(market))
        self.seen: list[Seen] = []
        self._market, self._chooser, self._tiers = market, chooser, set[int]()

    def share_out(self, likes: Rows, seq: int, lot: Lot) -> Shares:
        self._tiers = {self._market.roster.members[row].tier for row in likes}
        return super().share_out(likes, seq, lot)

    def stop(self, likers: Rows, lot: Lot, least: float, left: float) -> float:
        market, chooser, ledger = self._market, self._chooser, self._market.ledger
        before = {row: looked_at(market, row, lot, chooser.own) for row in likers}
        loads, able = list(ledger.load), ledger.able_to_take(list(likers), least)
        totals = zip(ledger.by_class("received"), ledger.past.in_span, self.wealth(), strict=True)
        classes = {
            name: ClassTotal(now + earlier, wealth)
            for name, (now, earlier, wealth) in zip(market.roster.classes, totals, strict=True)
        }
        chooser.compared = []
        amount = super().stop(likers, lot, least, left)
        seen = Seen(
            lot,
            least,
            left,
            likers=list(before.values()),
            able=[before[row] for row in able],
            compared=[before[row] for row in chooser.compared],
            classes=classes,
            weighted=len(set(ledger.weight)) > 1,
            tiers=self._tiers,
            taker=next((before[row] for row in before if ledger.load[row] != loads[row]), None),
            amount=amount,
        )
        self.seen.append(seen)
        return amount
