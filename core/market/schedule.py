"""When a period is due to close."""

from datetime import datetime
from zoneinfo import ZoneInfo, available_timezones

from classfair.errors import InputError, suggest
from classfair.schemas.base import quote
from classfair.schemas.market import Policy

_NAMED = {
    "hourly": "0 * * * *",
    "daily": "0 0 * * *",
    "weekly": "0 0 * * mon",
    "monthly": "0 0 1 * *",
}


def next_close(policy: Policy, now: int) -> int | None:
    """The first scheduled moment after `now`, in Unix seconds.

    The schedule runs on the wall clock. A time that the clocks pass twice closes one period, the
    first time; one that they skip closes it as much later as they jumped.
    """
    zone = _zone(policy.timezone)
    if policy.schedule is None:
        return None
    from croniter import croniter  # Slow to import, and most markets have no schedule.

    wall = datetime.fromtimestamp(now, zone).replace(tzinfo=None, fold=0)
    try:
        times = croniter(_NAMED.get(policy.schedule, policy.schedule), wall)
        while (moment := int(times.get_next(datetime).replace(tzinfo=zone).timestamp())) <= now:
            pass
    except (ValueError, LookupError, OverflowError):
        raise InputError(
            f"cannot follow the schedule {quote(policy.schedule)}: use {', '.join(_NAMED)}, "
            'or a cron expression such as "30 6 * * mon-fri"'
        ) from None
    return moment


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ValueError, LookupError, OSError):
        hint = suggest(name, sorted(available_timezones()))
        raise InputError(f"no time zone {quote(name)}{hint}") from None
