"""Whether an event that names an item counts, and what it takes back."""

from classfair.errors import InputError, suggest, validated
from classfair.formats import RECORDS, RETURNS
from classfair.market.agents.roster import Roster
from classfair.market.items.life import Life
from classfair.market.items.marks import Mark
from classfair.market.items.taking_back import TakenBack, amount_held, exact
from classfair.matching import find_algorithm
from classfair.matching.stops import in_grains
from classfair.schemas.arrival import Arrival
from classfair.schemas.base import quote
from classfair.schemas.events import Accept, Cancel, Correct, Decline, Item, Retry, Return
from classfair.schemas.limits import MAX_SIZE
from classfair.schemas.market import OBSERVE, Settings
from classfair.schemas.numbers import size_in


def may_come_late(event: Return) -> bool:
    """An expiry, and the cancel of one attempt, race with other events. Losing is no fault."""
    if isinstance(event, Decline):
        return bool(event.expired)
    return isinstance(event, Cancel) and event.attempt is not None


def oldest_returnable(period: int, roster: Roster) -> int:
    """What a market of format 1 decided in a closed period may be gone from the server."""
    return period - 1 if RETURNS.is_in(roster.settings.format) else period


def reaches_old_items(roster: Roster) -> bool:
    """Whether a cancel, a correction or a retry may name any item that is remembered."""
    return RECORDS.is_in(roster.next_settings.format) and RETURNS.is_in(roster.settings.format)


def answered(
    event: Return, mark: Mark | None, life: Life | None, roster: Roster, period: int
) -> Life:
    """The item that the event names. Raises `InputError` with the reason if it cannot."""
    item, feature = f"item {quote(event.item)}", RETURNS
    if isinstance(event, Correct | Retry):
        feature = RECORDS
    feature.require(roster.next_settings.format, f"to {event.type} an item")
    if mark is None:
        raise InputError(f"no {item}: it was never decided, or is no longer remembered")
    is_old = mark.period < oldest_returnable(period, roster)
    if is_old and (isinstance(event, Decline | Accept) or not reaches_old_items(roster)):
        cause = ", which began in format 1" * (mark.period == period - 1)
        raise InputError(
            f"{item} is too old: it was decided in period {mark.period}, and this is "
            f"{period}{cause}" + ". It can still be corrected" * reaches_old_items(roster)
        )
    if mark.cancelled:
        raise InputError(f"{item} was cancelled, by decision {mark.seq}")
    if life is None or life.seq != mark.seq:
        raise InputError(f"{item} is missing from the market's events")
    life = life.once_aged() if is_old else life
    _check_seq(event, mark, life)
    if isinstance(event, Cancel):
        if event.attempt not in (None, life.arrival.attempt):
            raise InputError(f"{item} was decided on another attempt")
    elif "left_out" in life.decision:
        raise InputError(f"{item} names an unknown agent, and was left out: cancel it instead")
    elif isinstance(event, Decline | Accept):
        _check_answerable(event, life, roster)
    return life


def taken_back(
    event: Decline | Cancel | Correct | Retry, life: Life, roster: Roster, period: int
) -> TakenBack:
    """Raises `InputError` if the event asks for what the item or the market cannot give."""
    item = f"item {quote(event.item)}"
    if isinstance(event, Cancel):
        return TakenBack.by_cancel(life)
    if isinstance(event, Correct):
        return _correction(event, life, roster, period)
    if isinstance(event, Retry):
        if roster.settings.algorithm == OBSERVE:
            raise InputError("an observed market decides nothing: correct the item instead")
        if not life.unplaced:
            raise InputError(f"{item} has nothing unplaced to offer again")
        return TakenBack.by_retry(life)
    if event.size is None or event.expired:
        return TakenBack.by_decline(life, event.agent, bool(event.expired))
    amount, held = _amount(event.size, roster.settings), amount_held(life, event.agent)
    if amount > held:
        raise InputError(
            f"agent {quote(event.agent)} holds {held:.12g} of {item}, and cannot hand back "
            f"{amount:.12g}"
        )
    return TakenBack.by_decline_of(life, event.agent, amount)


def with_content(life: Life, event: Retry, content: Arrival | None) -> Life:
    """The item as a retry offers it. `content` is the event's, if that is really the item's."""
    if life.aged:
        if content is None:
            raise InputError(
                f"item {quote(event.item)} is older than the last period, so a retry has to bring "
                'its "content" as it first arrived: the clients and "classfair retry" do that'
            )
        content.at = None  # The books have it, and nothing has checked this one.
        expired = [
            each for each in life.decision.get("declined", ()) if each in (event.expired or ())
        ]
        life = life._replace(arrival=content, aged=False, expired=tuple(expired))
    if event.attributes:
        record = life.arrival.to_dict()
        if not life.arrival.is_for_everyone:  # Attributes must not make it so.
            record.setdefault("likes", [])
        record["attributes"] = record.get("attributes", {}) | event.attributes
        life = life._replace(arrival=validated(Item, record).arrival())
    return life


def why_unplaceable(back: TakenBack, settings: Settings, in_amounts: bool) -> str | None:
    """The reason, if the algorithm cannot place what would be taken back.

    With `in_amounts`, the item's parts are whole stops, and not the slivers of a split.
    """
    kind, size = find_algorithm(settings.algorithm), back.before.size
    if not back.part or (kind.sized and not kind.whole):
        return None
    amount = exact(back.part * size, size)
    if settings.unit and amount == in_grains(amount) and (in_amounts or back.part == 1):
        return None
    if back.part == size == 1:
        return None
    if back.makes_parts and not back.before.unplaced and len(back.kept) == 1:
        return (
            f"{settings.algorithm} cannot place a part of item {quote(back.before.arrival.item)}"
            f"{', since the market has no unit' * (not settings.unit)}: decline all of it"
        )
    return (
        f"item {quote(back.before.arrival.item)} was split, and {settings.algorithm} cannot place "
        "a part of an item: cancel it instead"
    )


def _amount(size: float | str, settings: Settings) -> float:
    if settings.unit is None and (isinstance(size, str) or size > 1):
        raise InputError(f"the market has no unit, so a size is a share of at most 1, not {size}")
    try:
        return size_in(settings.unit or "", size)
    except ValueError as error:
        raise InputError(str(error)) from None


def _correction(event: Correct, life: Life, roster: Roster, period: int) -> TakenBack:
    agent, settings = quote(event.agent), roster.in_force
    if event.agent not in roster.rows:
        raise InputError(f"no agent {agent}{suggest(event.agent, roster.rows)}")
    if roster.settings.algorithm == OBSERVE and settings.algorithm != OBSERVE:
        raise InputError(
            "it corrects what the other allocator did"
        )  # In a replay that asks what if.
    amount, kind = _amount(event.size, settings), find_algorithm(settings.algorithm)
    back = TakenBack.by_correction(life, event.agent, amount)
    if back.charges(period) and roster.members[roster.rows[event.agent]].status == "gone":
        raise InputError(f"agent {agent} left in an earlier period, and has to join again")
    if amount % 1 and life.is_open_in(period) and kind.whole and not settings.unit:
        raise InputError(f"{settings.algorithm} gives items whole, so a share is 0 or 1")
    if back.size > MAX_SIZE:
        raise InputError(f"item {quote(event.item)} would have a size of over {MAX_SIZE:,}")
    return back


def _check_seq(event: Return, mark: Mark, life: Life) -> None:
    """Of an aged item, only the last two decisions are sure to be known."""
    item = f"item {quote(event.item)}"
    earlier = (life.decision.get("replaces"),) if life.aged else life.earlier
    if event.seq not in (None, life.seq, *earlier):
        if mark.former and event.seq and event.seq < life.first_seq:
            raise InputError(f"{item} was cancelled and corrected since decision {event.seq}")
        raise InputError(f"decision {event.seq} is not on {item}, whose newest is {life.seq}")


def _check_answerable(event: Decline | Accept, life: Life, roster: Roster) -> None:
    if life.aged or "history" in life.decision:
        what = "is too old" if life.aged else "stands only in the books"
        raise InputError(f"item {quote(event.item)} {what}. It can still be corrected")
    _check_holds(event, life, roster)
    if isinstance(event, Decline) and event.expired:
        offers = life.offers.get(event.agent, ())
        if not any(made <= (event.seq or made) for made, _ in offers):
            raise InputError("the offer was answered in time")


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
