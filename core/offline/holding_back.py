"""Why a flight, a page or `except_classes` kept an agent from an item, in plain words."""

from datetime import datetime

from classfair.market.liking.flights import Flights
from classfair.market.liking.passing_over import excepted_classes
from classfair.market.market import Market
from classfair.matching.ledger import as_rows
from classfair.offline.telling import so_much
from classfair.schemas.arrival import Arrival
from classfair.schemas.profile import Profile


def held_back(market: Market, row: int, arrival: Arrival, size: float) -> dict[str, str]:
    """For the item that the market is deciding just now."""
    member, flights, reasons = market.roster.members[row], market.roster.flights, dict[str, str]()
    if member.class_ in excepted_classes(arrival):
        reasons["except_classes"] = f"its class, {member.class_}, is in the item's except_classes"
    if member.class_ in market.page.classes:
        reasons["page"] = f"its class, {member.class_}, already had the page {market.page.name}"
    if flights is not None and not flights.wanting(as_rows([row]), size):
        reasons |= _of_flight(flights, row, member.profile, size, market.settings.unit)
    return reasons


def _of_flight(
    flights: Flights, row: int, profile: Profile, size: float, unit: str | None
) -> dict[str, str]:
    at, goal, delivered = flights.at, flights.goal[row], flights.delivered[row]
    if profile.start and at < flights.start[row]:
        return {"dates": f"its flight had not begun: it starts {_beside(profile.start, at)}"}
    if profile.end and at >= flights.end[row]:
        return {"dates": f"its flight was over: it ended {_beside(profile.end, at)}"}
    had, whole = so_much(delivered, unit), so_much(goal, unit)
    if delivered >= goal:
        return {"goal": f"it had met its goal of {whole}"}
    if round(delivered + size, 9) > goal:
        return {"goal": f"it had had {had}, and this would have taken it past its goal of {whole}"}
    if not (allowance := flights.allowance(row, at)):
        return {"allowance": "its allowance was still 0: it grows from a flight's first item on"}
    return {
        "allowance": f"it had used up its allowance: it had had {had}, and by then was allowed "
        f"{so_much(allowance, unit)} of its goal of {whole}"
    }


def _beside(time: str, at: float) -> str:
    """A flight's time, and the item's by the same clock."""
    own = datetime.fromisoformat(time)
    came = datetime.fromtimestamp(at // 1000, own.tzinfo)
    return f"at {own.isoformat(' ')}, and the item came at {came.isoformat(' ')}"
