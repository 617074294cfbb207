"""Changing a market's policy, and adding the closes and expiries that fall due."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from classfair.errors import InputError, validated
from classfair.formats import MONTHS, require_keys
from classfair.market.schedule import check_new_schedule, in_later_month, next_close
from classfair.operations.offering import expire_overdue
from classfair.schemas.events import Close
from classfair.schemas.market import Policy
from classfair.store.connection.requests import Steps, single
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header, read_header
from classfair.store.state.offers import redate_offers
from classfair.store.state.periods import opened_ms, start_of
from classfair.store.state.policy import advance_schedule, save_policy, server_ms, server_time
from classfair.store.state.timers import Timers
from classfair.store.streams.events import first_entry_ms

_ROUNDS = 12  # Then the worker's other markets have their turn.


def first_close(server: Server, keys: Keys, policy: Policy) -> int | None:
    """When a period would next close under this policy, in Unix seconds."""
    return next_close(policy, server_time(server, keys))


def check_new_policy(server: Server, keys: Keys, policy: Policy) -> None:
    check_new_schedule(policy, server_time(server, keys))


class PolicyChange:
    """A change that has been checked, and can then be saved."""

    def __init__(self, server: Server, keys: Keys, changes: Mapping[str, object]) -> None:
        header = server.perform(read_header(keys))
        policy = self.policy = validated(Policy, header.policy.model_dump() | dict(changes))
        self._server, self._header = server, header
        self._fields = policy.model_dump(include=set(changes))
        require_keys(Policy, policy.to_dict(), header.format)
        if policy.schedule != header.schedule:
            check_new_policy(server, keys, policy)
        changed = (policy.schedule, policy.timezone) != (header.schedule, header.timezone)
        now = server_time(server, keys)
        if changed or _is_astray(header.next_close or 0, policy.schedule, policy.timezone, now):
            self._fields["next_close"] = next_close(policy, now)

    def save(self) -> Policy:
        if self._fields:
            save_policy(self._server, self._header, self._fields)
        return self.policy


class Added(NamedTuple):
    closes: int = 0
    expiries: int = 0


def is_due(timers: Timers) -> bool:
    """Whether `add_overdue` has work to do."""
    now, offers_due, close_at, schedule, zone = timers
    return offers_due or 0 < close_at <= now or _is_astray(close_at, schedule, zone or "UTC", now)


def add_overdue(server: Server, keys: Keys) -> Added:
    """Add the expiries and the scheduled close that are due, in the order in which they fell due.

    Of any number of callers, exactly one adds each. Closes that were missed while no worker ran
    become one. What was timed while the clock was ahead is timed again from now.
    """
    closes = expiries = 0
    for _ in range(_ROUNDS):
        header = server.perform(read_header(keys))
        if header.loading:
            break
        now_ms = server_ms(server, keys)
        now, close_at = now_ms // 1000, header.next_close or 0
        close_due = 0 < close_at <= now
        expired = expire_overdue(server, header, close_at * 1000 if close_due else now_ms)
        if expired != 0:
            expiries += expired or 0
        elif close_due:
            # The last scheduled close may still be in the backlog.
            period = max(header.period, header.scheduled_period + 1)
            close = server.perform(close_by_the_clock(header, period))
            closes += advance_schedule(server, header, close, next_close(header.policy, now), now)
        elif _is_astray(close_at, header.schedule, header.timezone, now):
            advance_schedule(server, header, None, next_close(header.policy, now), now)
        elif not (header.answer_within and redate_offers(server, keys, now_ms)):
            break
    return Added(closes, expiries)


def close_by_the_clock(header: Header, period: int) -> Steps[Close]:
    """The close of this period, which says whether a month has begun since the period opened."""
    if not MONTHS.is_in(header.format):
        return Close(period=period)
    keys, start = header.keys, (yield from start_of(header, header.period))
    opened = opened_ms(header, start)
    if period > header.period:  # The close that opens it is still in the backlog.
        opened = header.scheduled_at * 1000
    elif not opened:
        opened = yield from first_entry_ms(keys)
    seconds, _ = yield from single(keys.header, "TIME")
    is_new = bool(opened) and in_later_month(int(seconds) * 1000, opened, header.timezone)
    return Close(period=period, new_month=is_new or None)


def _is_astray(close_at: int, schedule: str | None, zone: str, now: int) -> bool:
    """Whether the close that is planned, or 0 for none, passes over one that the schedule has.

    It looks from a minute or two ahead, so that a clock which steps back a little just after a
    close does not close a second period.
    """
    soonest = _close_after(schedule, zone, (now // 60 + 2) * 60) if schedule else None
    return soonest is not None and not 0 < close_at <= soonest


@lru_cache(maxsize=4096)
def _close_after(schedule: str, zone: str, moment: int) -> int | None:
    try:
        return next_close(Policy.model_construct(schedule=schedule, timezone=zone), moment)
    except InputError:  # A schedule that cannot be followed must not hold up the expiries.
        return None
