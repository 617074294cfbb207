"""How far each flight has come, and what was filled. The ratios cannot see either."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from classfair.market.agents.roster import Roster
from classfair.market.results import Decided
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.numbers import rounded
from classfair.schemas.report import Fill, FlightReport, Report
from classfair.schemas.times import moment


class Goals:
    """One period of a market with flights."""

    def __init__(self, roster: Roster, period: int) -> None:
        self._roster, self._period = roster, period
        self._amounts = defaultdict[tuple[int, str, str], float](float)
        """By period, part of the fill and, for what is held, agent."""

    def add(self, decided: Decided) -> None:
        """An item counts in the period of its newest decision, but a cancel does not move it."""
        period, back = self._period, decided.back
        if back is not None:
            before = back.before.decision
            self._count(before["period"], before, -1)
            if back.kind == "cancelled":
                period = before["period"]
        self._count(period, decided.decision, 1)

    def fields(self, ms: int) -> dict[str, Any]:
        """For a report that is as of `ms` by the server's clock."""
        roster, parts = self._roster, defaultdict[int, list[tuple[str, float]]](list)
        for (period, part, agent), amount in self._amounts.items():
            has_goal = agent and roster.members[roster.rows[agent]].profile.goal
            parts[period].append(("to_goals" if has_goal else part, amount))
        return self._flights(ms) | {
            "fill": _fill(parts.pop(self._period, ())),
            "earlier_fill": {period: _fill(own) for period, own in parts.items()} or None,
        }

    def _count(self, period: int, decision: DecisionRecord, sign: int) -> None:
        if "history" in decision or "left_out" in decision:
            return
        rest = size = sign * decision.get("size", 1)
        for agent, share in decision["shares"].items():
            self._amounts[period, "to_others", agent] += share * size
            rest -= share * size
        self._amounts[period, "cancelled" if "cancelled" in decision else "to_nobody", ""] += rest

    def _flights(self, ms: int) -> dict[str, Any]:
        flights = self._roster.flights
        assert flights is not None
        now, reports = flights.time_at(ms), {}
        at = moment(now)
        for row, member in enumerate(self._roster.members):
            profile = member.profile
            if member.status != "gone" and (profile.goal or flights.delivered[row]):
                flight = FlightReport(
                    class_=member.class_,
                    delivered=flights.delivered[row],
                    goal=profile.goal,
                    allowance=round(flights.allowance(row, now), 3) if profile.goal else None,
                    start=profile.start,
                    end=profile.end,
                    began_at=moment(int(flights.began[row])),
                    paused=member.status != "active" or None,
                )
                if behind := flight.behind(at):
                    flight = flight.model_copy(update={"behind_by": behind})
                reports[member.agent] = flight
        return {"flights": reports, "flights_at": at}


def summed_fill(reports: Sequence[Report]) -> Fill | None:
    """Of consecutive periods. An item counts once, as it stood at the end of the last."""
    if any(each.fill is None for each in reports):
        return None
    fills = [each.fill for each in reports if each.fill]
    for each in reports:
        fills += (own for n, own in (each.earlier_fill or {}).items() if n >= reports[0].period)
    return _fill(part for fill in fills for part in fill)


def _fill(parts: Iterable[tuple[str, float]]) -> Fill:
    sums = defaultdict[str, float](float)
    for name, amount in parts:
        sums[name] += amount
    return Fill(**{name: rounded(total) for name, total in sums.items()})
