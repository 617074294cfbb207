"""What each kind of decision does to a tally: an item, a record, and all that revises an item."""

from array import array
from bisect import bisect_left
from math import fsum

from classfair.fairness.retracing import NOBODY
from classfair.fairness.tally import Impossible, Tally
from classfair.market.items.life import Life
from classfair.market.items.lots import lot_of
from classfair.market.items.taking_back import TakenBack, exact
from classfair.market.results import Decided
from classfair.matching.stops import Lot
from classfair.schemas.base import quote

Holdings = dict[int, dict[int, float]]
"""For each arrival of one item, the amount of it that each agent holds."""


class Counting:
    """`whole` says that the market's algorithm gives items whole."""

    def __init__(self, tally: Tally, whole: bool) -> None:
        self.tally = tally
        self.holdings: dict[int, Holdings] = {}
        """Of the items that were revised, by their first `seq`."""
        self._whole = whole

    def add(self, decided: Decided) -> None:
        """Count one decision, or raise `Impossible`."""
        tally, decision, lot = self.tally, decided.decision, None
        if tally.retracing is not None:
            size = decision.get("size", 1)
            lot = lot_of(tally.roster.in_force, decided.arrival, size, decided.back)
        if decided.back is not None:
            self._revise(decided, decided.back, lot)
        elif "history" in decision or "left_out" in decision:
            if tally.anomalies is not None:
                tally.anomalies["unknown_agent"] += "left_out" in decision
            tally.end_decision(len(tally.kind_of), len(tally.kind_of))
        elif "recorded" in decision and tally.anomalies is None:
            self._record(decided, lot)
        else:
            tally.add(decided.likes, decision["shares"], decision.get("size", 1), lot)

    def _record(self, decided: Decided, lot: Lot | None) -> None:
        tally, size, first = self.tally, decided.decision.get("size", 1), len(self.tally.kind_of)
        amounts = {
            name: exact(own * size, size) for name, own in decided.decision["shares"].items()
        }
        if self._whole and any(amount % 1 for amount in amounts.values()):
            tally.must_fit = True  # Even with no unit, some room is now less than an item.
        tally.record(
            amounts, exact(size - fsum(amounts.values()), size), lot.point if lot else None
        )
        tally.end_decision(first, first)

    def _revise(self, decided: Decided, back: TakenBack, lot: Lot | None) -> None:
        tally, decision, size = self.tally, decided.decision, back.before.size
        tally.loads.follow_roster()
        holdings, first = self._holdings_of(back.before, decision["seq"]), len(tally.kind_of)
        for name, amount in back.refunds(decision["period"]).items():
            tally.loads.take_back(tally.roster.rows[name], amount, tally.must_fit)
            self._shrink(holdings, tally.roster.rows[name], amount, size)
        if back.kind == "cancelled":
            tally.sizes.update(dict.fromkeys(holdings, 0.0))
        elif back.drawn:
            self._shrink_unplaced(holdings, back.drawn, size)
        elif back.part and back.agent is not None:
            self._stop_liking(holdings, tally.roster.rows[back.agent])
        held = self._place(decided, back, lot)
        if len(tally.kind_of) > first:
            tally.carried_in += bool(back.part and not holdings)
            holdings |= self._new_holdings(first, len(tally.kind_of), held)
        tally.end_decision(first, next(iter(holdings), first))
        tally.loads.only_grew = False

    def _place(self, decided: Decided, back: TakenBack, lot: Lot | None) -> dict[int, float]:
        """Count what is offered again, or what a correction adds. Returns what each agent got."""
        tally, shares = self.tally, decided.decision["shares"]
        if back.kind != "corrected":
            for name, share in back.kept.items():
                if shares.get(name, 0) < share - tally.tolerance:
                    raise Impossible(f"agent {quote(name)} has lost some of its share", name)
            return tally.arrive(decided.likes, back.added(shares), back.part, back.before.size, lot)
        charges = back.charges(decided.decision["period"])
        if charges and tally.anomalies is not None:
            return tally.arrive(decided.likes, dict.fromkeys(charges, 1), 1, back.raised, None)
        tally.record(charges, 0, lot.point if lot else None)
        return {tally.roster.rows[name]: amount for name, amount in charges.items()}

    def _holdings_of(self, life: Life, seq: int) -> Holdings:
        """An item that is first revised in this period has one decision in it, or none."""
        if life.first_seq not in self.holdings:
            tally, holdings = self.tally, Holdings()
            if (number := len(tally.starts) - (seq - life.seq)) >= 0:
                first, end = [*tally.starts[number : number + 2], len(tally.kind_of)][:2]
                shares = life.decision["shares"].items()
                held = {tally.roster.rows[name]: share * life.size for name, share in shares}
                holdings = self._new_holdings(first, end, held)
            self.holdings[life.first_seq] = holdings
        return self.holdings[life.first_seq]

    def _new_holdings(self, first: int, end: int, held: dict[int, float]) -> Holdings:
        """Of one decision's arrivals. If it has several, each was given whole or not at all."""
        if end == first + 1:
            return {first: held}
        holders, sizes = enumerate(self.tally.holders[first:end], first), self.tally.sizes
        return {n: {} if agent == NOBODY else {agent: sizes.get(n, 1)} for n, agent in holders}

    def _stop_liking(self, holdings: Holdings, agent: int) -> None:
        tally = self.tally
        for arrival, held in holdings.items():
            if agent not in held:
                likers = array("i", tally.kinds[tally.kind_of[arrival]])
                tally.kind_of[arrival] = tally.kind([each for each in likers if each != agent])

    def _shrink(self, holdings: Holdings, agent: int, amount: float, size: float) -> None:
        """Take an amount off an agent's newest holdings, and off the arrivals that they are of."""
        tally = self.tally
        dust, class_ = size * 1e-12, tally.roster.class_of[agent]
        for arrival, held in reversed(holdings.items()):
            if agent in held and amount > -dust and held[agent] <= amount + dust:
                amount -= (taken := held.pop(agent))
            elif agent in held and amount > dust:
                held[agent], taken, amount = exact(held[agent] - amount, size), amount, 0.0
            else:
                continue
            self._take_off(arrival, taken, held, size)
            row = tally.part_class.index(class_, bisect_left(tally.part_item, arrival))
            tally.part_amount[row] = tally.by_class(held).get(class_, 0.0)

    def _shrink_unplaced(self, holdings: Holdings, amount: float, size: float) -> None:
        """Likewise for what nobody holds. Some of that may lie in a closed period, and stays."""
        for arrival, held in reversed(holdings.items()):
            free = self.tally.sizes.get(arrival, 1) - fsum(held.values())
            if (taken := min(free, amount)) > size * 1e-12:
                self._take_off(arrival, taken, held, size)
                amount -= taken

    def _take_off(self, arrival: int, amount: float, held: dict[int, float], size: float) -> None:
        tally = self.tally
        left = exact(tally.sizes.get(arrival, 1) - amount, size)
        tally.sizes[arrival] = max(left, 0.0) if held or left > size * tally.tolerance else 0.0
