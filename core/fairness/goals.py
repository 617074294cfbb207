"""How far each flight has come. The ratios cannot see what a flight fell short by."""

from typing import Any

from classfair.market.agents.roster import Roster
from classfair.schemas.report import FlightReport
from classfair.schemas.times import moment


def flight_fields(roster: Roster, ms: int) -> dict[str, Any]:
    """The fields of a report that is as of `ms` by the server's clock."""
    if (flights := roster.flights) is None:
        return {}
    now, reports = flights.time_at(ms), {}
    for row, member in enumerate(roster.members):
        profile = member.profile
        if member.status != "gone" and (profile.goal or flights.delivered[row]):
            reports[member.agent] = FlightReport(
                class_=member.class_,
                delivered=flights.delivered[row],
                goal=profile.goal,
                allowance=round(flights.allowance(row, now), 3) if profile.goal else None,
                start=profile.start,
                end=profile.end,
                began_at=moment(int(flights.began[row])),
                paused=member.status != "active" or None,
            )
    return {"flights": reports, "flights_at": moment(now)}
