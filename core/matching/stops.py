"""How a lot goes from tier to tier and from stop to stop.

The algorithm walks this way to decide an item, and the audit walks it again to check the decision.
They differ only in who they say takes each stop.
"""

from classfair.matching.ledger import HALF_GRAIN, Rows, as_rows
from classfair.matching.places import Point
from classfair.schemas.numbers import GRAINS


class Lot:
    """What is to be placed: an item, or the part of one that was handed back.

    In a market without stops, it has one stop and a `crate` of 0, and goes whole or not at all.
    """

    __slots__ = ("amount", "crate", "point", "stops")

    def __init__(self, amount: float, stops: int, crate: float, point: Point | None) -> None:
        self.amount = amount
        self.stops = stops
        """For each tier."""
        self.crate = crate
        self.point = point
        """Where it is, in a market that prefers distance."""

    def least_capacity(self) -> float:
        """An agent whose whole capacity is less than this does not like the lot."""
        return min(self.crate, self.amount) if self.crate else self.amount

    def least_load(self, left: float, stops: int) -> float:
        """What a stop has to take, for the stops that remain to place all that is left."""
        crates = max(_times(left, self.crate), 1) if self.crate else 1
        needed = (crates + stops - 1) // stops
        return left if needed == crates else in_grains(needed * self.crate)

    def taken(self, room: float, least: float, left: float) -> float:
        """What an agent with this much room takes at a stop."""
        if room > left - HALF_GRAIN:
            return left
        if not self.crate:
            return 0.0
        crates = _times(max(room, 0.0), self.crate)
        if room > least - HALF_GRAIN:  # The last crate carries any odd remainder, and stays whole.
            crates = min(crates, _times(left, self.crate) - 1)
        return in_grains(crates * self.crate)


class Walk:
    """`tier_of` has each agent's tier, or is None in a market without tiers."""

    def __init__(self, tier_of: Rows | None) -> None:
        self.tier_of = tier_of

    def walk(self, likes: Rows, lot: Lot) -> float:
        """Offer each tier in turn what is left. Returns what nobody took."""
        if self.tier_of is None:
            return self._through_tier(likes, lot, lot.amount)
        left, tier = lot.amount, _next_tier(likes, self.tier_of, 0)
        while left and tier:
            left = self._through_tier(in_tiers(likes, self.tier_of, tier, tier), lot, left)
            tier = _next_tier(likes, self.tier_of, tier) if left else 0
        return left

    def stop(self, likers: Rows, lot: Lot, least: float, left: float) -> float:
        """Give some of what is `left` to one of a tier's likers, and return how much.

        An agent is able if it has room for `least`. Giving nothing ends the tier.
        """
        raise NotImplementedError

    def _through_tier(self, likers: Rows, lot: Lot, left: float) -> float:
        stops = lot.stops if len(likers) else 0
        while stops and left:
            taken = self.stop(likers, lot, lot.least_load(left, stops), left)
            left, stops = in_grains(left - taken), stops - 1 if taken else 0
        return left


def in_tiers(likes: Rows, tier_of: Rows, first: int, last: int) -> Rows:
    kept = []
    for number in range(len(likes)):
        if first <= tier_of[likes[number]] <= last:
            kept.append(likes[number])
    return likes if len(kept) == len(likes) else as_rows(kept)


def in_grains(amount: float) -> float:
    return round(amount * GRAINS) / GRAINS


def _next_tier(likes: Rows, tier_of: Rows, after: int) -> int:
    """Or 0, if these agents have no later one."""
    found = 0
    for number in range(len(likes)):
        tier = tier_of[likes[number]]
        if tier > after and (tier < found or not found):
            found = tier
    return found


def _times(amount: float, crate: float) -> int:
    return int(round(amount * GRAINS) // round(crate * GRAINS))
