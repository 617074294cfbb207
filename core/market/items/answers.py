"""Whether a decline, a cancel or an accept counts."""

from classfair.errors import InputError, suggest
from classfair.formats import RETURNS
from classfair.market.agents.roster import Roster
from classfair.market.items.life import Life, TakenBack
from classfair.market.items.marks import Mark
from classfair.matching import find_algorithm
from classfair.matching.stops import in_grains
from classfair.schemas.base import quote
from classfair.schemas.events import Accept, Cancel, Decline, Return
from classfair.schemas.market import Settings

_ROUNDING = 1e-6


def may_come_late(event: Return) -> bool:
    """An expiry, and the cancel of one attempt, race with other events. Losing is no fault."""
    if isinstance(event, Decline):
        return bool(event.expired)
    return isinstance(event, Cancel) and event.attempt is not None


def oldest_returnable(period: int, roster: Roster) -> int:
    """What a market of format 1 decided in a closed period may be gone from the server."""
    return period - 1 if RETURNS.is_in(roster.settings.format) else period


def answered(
    event: Return, mark: Mark | None, life: Life | None, roster: Roster, period: int
) -> Life:
    """The item that the event answers. Raises `InputError` with the reason if it cannot."""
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
    if life is None or life.seq != mark.seq:
        raise InputError(f"{item} is missing from the market's events")
    if event.seq not in (None, life.seq, *life.earlier):
        if mark.former and event.seq and event.seq < life.first_seq:
            raise InputError(f"{item} was cancelled and corrected since decision {event.seq}")
        raise InputError(f"decision {event.seq} is not on {item}, whose newest is {life.seq}")
    if isinstance(event, Cancel):
        if event.attempt not in (None, life.arrival.attempt):
            raise InputError(f"{item} was decided on another attempt")
        return life
    _check_holds(event, life, roster)
    if isinstance(event, Decline) and event.expired:
        offers = life.offers.get(event.agent, ())
        if not any(made <= (event.seq or made) for made, _ in offers):
            raise InputError("the offer was answered in time")
    return life


def why_unplaceable(back: TakenBack, settings: Settings) -> str | None:
    """The reason, if the algorithm cannot place what would be taken back."""
    kind, amount = find_algorithm(algorithm := settings.algorithm), back.part * back.before.size
    if back.agent is None or back.part == 1 or (kind.sized and not kind.whole):
        return None
    if "amounts" in back.before.decision and abs(in_grains(amount) - amount) < _ROUNDING:
        return None  # It was shared over stops.
    return (
        f"item {quote(back.before.arrival.item)} was split, and {algorithm} cannot place a "
        "part of an item: cancel it instead"
    )


def _check_holds(event: Decline | Accept, life: Life, roster: Roster) -> None:
    agent, item, shares = quote(event.agent), quote(event.item), life.decision["shares"]
    late = isinstance(event, Accept) and event.agent in life.expired
    if event.agent in shares and not late:
        return
    if event.agent in shares:
        raise InputError(
            f"too late: the last offer of item {item} to {agent} has expired. What it had accepted "
            "before that stands"
        )
    if event.agent in life.expired:
        raise InputError(f"too late: the offer of item {item} to {agent} has expired")
    if event.agent in life.decision.get("declined", ()):
        raise InputError(f"agent {agent} has already declined item {item}")
    if event.agent not in roster.rows:
        raise InputError(f"no agent {agent}{suggest(event.agent, shares)}")
    holders = ", ".join(map(quote, list(shares)[:3])) + (" and others" if len(shares) > 3 else "")
    raise InputError(f"agent {agent} holds none of item {item}: it went to {holders or 'nobody'}")
