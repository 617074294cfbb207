"""How a market's agents stand in the open period."""

from collections.abc import Iterator
from typing import TypeVar

from classfair.market.market import Market
from classfair.matching.ledger import Ledger
from classfair.schemas.status import AgentStatus

_T = TypeVar("_T")


def agent_statuses(market: Market, first_row: int = 0, ms: int = 0) -> Iterator[AgentStatus]:
    """Every agent that counts in this period. Allowances are as of `ms` by the server's clock."""
    roster, ledger, flights = market.roster, market.ledger, market.roster.flights
    stated = roster.next_settings.weigh_by != "need"
    for row in range(first_row, len(roster.members)):
        member, load = roster.members[row], ledger.load[row]
        if member.status == "gone":
            continue
        weight, room = roster.weights[roster.class_of[row]], member.capacity - load
        yield AgentStatus(
            agent=member.agent,
            class_=member.class_,
            status=member.status,
            capacity=member.capacity,
            load=load,
            remaining=round(room, 9) if market.settings.unit else room,
            wants=list(member.wants),
            weight=weight,
            last_served=last_served(ledger, row),
            delivered=flights.delivered[row] if flights else None,
            allowance=round(flights.allowance(row, flights.time_at(ms)), 3)
            if flights and flights.goal[row]
            else None,
            next_class=_if_other(member.next_class, member.class_),
            next_capacity=_if_other(member.next_capacity, member.capacity),
            next_weight=_if_other(roster.next_weights[member.next_class], weight)
            if stated
            else None,
            **member.stated(),
        )


def last_served(ledger: Ledger, row: int) -> int | None:
    """The last period in which the agent was given something."""
    past = ledger.past
    return past.period if ledger.was_served(row) else int(past.last_period[row]) or None


def _if_other(upcoming: _T, current: _T) -> _T | None:
    return None if upcoming == current else upcoming
