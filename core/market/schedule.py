"""When a period is due to close."""

import re
from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo, available_timezones

from classfair.errors import InputError, suggest
from classfair.schemas.base import quote
from classfair.schemas.market import Policy
from classfair.schemas.times import moment

_NAMED = {
    "hourly": "0 * * * *",
    "daily": "0 0 * * *",
    "weekly": "0 0 * * mon",
    "monthly": "0 0 1 * *",
}
_CLOSES_SAMPLED = 30
_RANDOM = re.compile(r"(?<![a-z])r(?![a-z])", re.IGNORECASE)


def next_close(policy: Policy, now: int) -> int | None:
    """The first scheduled moment after `now`, in Unix seconds, or None if no more will come.

    The schedule runs on the wall clock. A time that the clocks pass twice closes one period, the
    first time; one that they skip closes it as much later as they jumped.
    """
    zone = time_zone(policy.timezone)
    if policy.schedule is None:
        return None
    from croniter import CroniterBadDateError, croniter  # Slow to import, and seldom needed.

    wall = datetime.fromtimestamp(now, zone).replace(tzinfo=None, fold=0)
    try:
        times = croniter(_NAMED.get(policy.schedule, policy.schedule), wall)
        while (due := int(times.get_next(datetime).replace(tzinfo=zone).timestamp())) <= now:
            pass
    except CroniterBadDateError:
        return None
    except (ValueError, LookupError, OverflowError):
        raise _unusable(policy.schedule, "") from None
    return due


def in_later_month(ms: int, than_ms: int, zone: str) -> bool:
    """Of two times in Unix milliseconds. One that is not known lies in no month."""
    one, other = moment(ms), moment(than_ms)
    if one is None or other is None:
        return False
    one, other = one.astimezone(time_zone(zone)), other.astimezone(time_zone(zone))
    return (one.year, one.month) > (other.year, other.month)


def offers_may_outlast(policy: Policy, now: int) -> bool:
    """Whether two closes can come before an offer's time is up, after which it cannot expire."""
    closes = [now]
    while len(closes) < _CLOSES_SAMPLED and (due := next_close(policy, closes[-1])):
        closes.append(due)
    return any(end - start < (policy.answer_within or 0) for start, end in pairwise(closes[1:]))


def check_new_schedule(policy: Policy, now: int) -> None:
    """Stricter than `next_close`, which has to follow whatever an earlier release has stored."""
    time_zone(policy.timezone)
    if (schedule := policy.schedule) is None:
        return
    fields = schedule.split()
    # A sixth field is the seconds to some programs and the year to others, and some put it first.
    # After five stars, only seconds make sense.
    if len(fields) > 5 and fields[:-1] != ["*"] * 5:
        raise _unusable(schedule, ", since programs disagree on what more than five fields mean")
    if any(_RANDOM.search(field) for field in fields):
        raise _unusable(schedule, ", since R picks a time at random")
    if len(fields) == 5 and not {fields[2], fields[4]} & {"*", "?"}:
        raise _unusable(
            schedule, ", since programs disagree on a day of the month beside a day of the week"
        )
    if next_close(policy, now) is None:
        raise _unusable(schedule, ", since it never comes")


def _unusable(schedule: str, why: str) -> InputError:
    return InputError(
        f"cannot follow the schedule {quote(schedule)}{why}: use {', '.join(_NAMED)}, "
        'or a cron expression such as "30 6 * * mon-fri"'
    )


def time_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ValueError, LookupError, OSError):
        hint = suggest(name, sorted(available_timezones()))
        raise InputError(f"no time zone {quote(name)}{hint}") from None
