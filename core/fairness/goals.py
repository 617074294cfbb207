"""How far each flight has come, and what was filled. The ratios cannot see either."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from classfair.market.agents.roster import Roster
from classfair.market.items.taking_back import TakenBack
from classfair.schemas.numbers import rounded
from classfair.schemas.report import Fill, FlightReport, Report
from classfair.schemas.times import moment


class Goals:
    """One period of a market with flights."""

    def __init__(self, roster: Roster, period: int) -> None:
        self._roster, self._period = roster, period
        self._cancelled = 0.0
        self._earlier = defaultdict[int, list[tuple[str, float]]](list)

    def take_back(self, back: TakenBack) -> None:
        """The tally forgets a cancelled item, and knows nothing of the periods before."""
        decision, size = back.before.decision, back.before.size
        if back.kind == "corrected" or "history" in decision:
            return
        if decision["period"] == self._period:
            self._cancelled += size * (back.kind == "cancelled")
            return
        changes, lost = self._earlier[decision["period"]], {back.agent: back.part}
        if back.kind == "cancelled":
            lost = {None: 1 - sum(decision["shares"].values())}
            lost.update(decision["shares"].items())
            changes.append(("cancelled", size))
        for agent, share in lost.items():
            part = "to_nobody" if agent is None else self._part(self._roster.rows[agent])
            changes.append((part, -share * size))

    def fields(self, report: Report, held: Mapping[int, float], ms: int) -> dict[str, Any]:
        """For a report that is as of `ms` by the server's clock. `held` is by agent."""
        parts = [(self._part(row), load) for row, load in held.items()]
        parts += [("to_nobody", (report.total_size or report.items) - report.usw)]
        return self._flights(ms) | {
            "fill": _fill([*parts, ("cancelled", self._cancelled)]),
            "earlier_fill": {period: _fill(own) for period, own in self._earlier.items()} or None,
        }

    def _part(self, row: int) -> str:
        return "to_goals" if self._roster.members[row].profile.goal else "to_others"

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
