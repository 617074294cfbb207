"""The rules of a decline, a cancel and an accept. Each raises `InputError` with its reason."""

from classfair.errors import InputError, suggest
from classfair.market.lots import Lot
from classfair.market.marks import Mark
from classfair.market.results import Accepted, TakenBack
from classfair.market.roster import Roster
from classfair.matching import find_algorithm
from classfair.schemas.base import quote
from classfair.schemas.events import Accept, Cancel, Decline, Return


class Unplaceable(InputError):
    """The return is in order, but the algorithm cannot place what it would take back."""


def may_come_late(event: Return) -> bool:
    """An expiry, and the cancel of one attempt, race with other events. Losing is no fault."""
    if isinstance(event, Decline):
        return bool(event.expired)
    return isinstance(event, Cancel) and event.attempt is not None


def oldest_returnable(period: int, roster: Roster) -> int:
    """What a market of format 1 decided in a closed period may be gone from the server."""
    return period - 1 if roster.settings.format > 1 else period


def judge(
    event: Return, mark: Mark | None, lot: Lot | None, roster: Roster, period: int, algorithm: str
) -> TakenBack | Accepted:
    item = f"item {quote(event.item)}"
    if mark is None:
        raise InputError(f"no {item}: it was never decided, or is no longer remembered")
    if mark.period < oldest_returnable(period, roster):
        cause = ", which began in format 1" * (mark.period == period - 1)
        raise InputError(
            f"{item} is too old: it was decided in period {mark.period}, and this is "
            f"{period}{cause}"
        )
    if mark.cancelled:
        raise InputError(f"{item} was cancelled, by decision {mark.seq}")
    if lot is None or lot.seq != mark.seq:
        raise InputError(f"{item} is missing from the market's events")
    if event.seq not in (None, lot.seq, *lot.earlier):
        if mark.former and event.seq and event.seq < lot.first_seq:
            raise InputError(f"{item} was cancelled and corrected since decision {event.seq}")
        raise InputError(f"decision {event.seq} is not on {item}, whose newest is {lot.seq}")
    if isinstance(event, Cancel):
        if event.attempt not in (None, lot.arrival.attempt):
            raise InputError(f"{item} was decided on another attempt")
        return TakenBack(lot, {}, _refunds(lot, {}, roster, period))
    _check_holds(event, lot, roster)
    if isinstance(event, Accept):
        return Accepted(lot, event.agent, event.seq or lot.seq)
    return _decline(event, lot, roster, period, algorithm)


def _check_holds(event: Decline | Accept, lot: Lot, roster: Roster) -> None:
    agent, item, shares = quote(event.agent), quote(event.item), lot.decision["shares"]
    late = isinstance(event, Accept) and event.agent in lot.expired
    if event.agent in shares and not late:
        return
    if event.agent in shares:
        raise InputError(
            f"too late: the last offer of item {item} to {agent} has expired. What it had accepted "
            "before that stands"
        )
    if event.agent in lot.expired:
        raise InputError(f"too late: the offer of item {item} to {agent} has expired")
    if event.agent in lot.decision.get("declined", ()):
        raise InputError(f"agent {agent} has already declined item {item}")
    if event.agent not in roster.rows:
        raise InputError(f"no agent {agent}{suggest(event.agent, shares)}")
    holders = ", ".join(map(quote, list(shares)[:3])) + (" and others" if len(shares) > 3 else "")
    raise InputError(f"agent {agent} holds none of item {item}: it went to {holders or 'nobody'}")


def _decline(event: Decline, lot: Lot, roster: Roster, period: int, algorithm: str) -> TakenBack:
    agent, kept = event.agent, dict(lot.decision["shares"])
    part = kept.pop(agent)
    if event.expired:
        if not any(made <= (event.seq or made) for made, _ in lot.offers.get(agent, ())):
            raise InputError("the offer was answered in time")
        if agent in lot.accepted:
            kept[agent] = lot.accepted[agent]
            part -= kept[agent]
    if part != 1 and (find_algorithm(algorithm).whole or not find_algorithm(algorithm).sized):
        raise Unplaceable(
            f"item {quote(event.item)} was split, and {algorithm} cannot place a "
            "part of an item: cancel it instead"
        )
    return TakenBack(
        lot, kept, _refunds(lot, kept, roster, period), agent, bool(event.expired), part
    )


def _refunds(lot: Lot, kept: dict[str, float], roster: Roster, period: int) -> dict[int, float]:
    """What was given in a closed period stays in its books."""
    closed, refunds = lot.closed_in(period), {}
    for agent, share in lot.decision["shares"].items():
        if (part := share - max(kept.get(agent, 0), closed.get(agent, 0))) > 0:
            refunds[roster.rows[agent]] = part * lot.size
    return refunds
