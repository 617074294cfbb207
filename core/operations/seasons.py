"""A report over several periods, from their stored reports."""

from bisect import bisect_left
from datetime import UTC, datetime
from functools import cache, partial
from zoneinfo import ZoneInfo

from classfair.errors import Dropped, InputError, NotAudited, NotFound
from classfair.market.ranges import Selection, dated_at
from classfair.schemas.base import quote
from classfair.schemas.report import Report
from classfair.store.audits.reports import stored_periods, stored_report
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header, read_header
from classfair.store.state.periods import absent_period


def read_range(server: Server, keys: Keys, selection: Selection) -> Report:
    header = server.perform(read_header(keys))
    first, last = selection.periods or _periods_on(server, header, selection)
    if last > header.period:
        raise absent_period(header, last)
    # The auditor comes to a period only once it has finished the one before.
    if last > header.audited_period:
        raise NotAudited(
            f"period {last} of {quote(keys.market)} has no report yet: is an auditor running?"
        )
    # It brings SciPy, which a client should not load until it is needed.
    from classfair.fairness.periods import PeriodSums

    sums = PeriodSums()
    for period, audited in enumerate(stored_periods(server, keys, range(first, last + 1)), first):
        if audited is None:
            raise Dropped(
                f"market {quote(keys.market)} was loaded from a log that begins after period "
                f"{period}, so it has no report on that: replay its archive"
            )
        sums.add(audited)
    return sums.report()


def _periods_on(server: Server, header: Header, days: Selection) -> tuple[int, int]:
    """The periods that belong to these days or, if none does, the one that was open on them."""
    keys, zone, now = header.keys, ZoneInfo(header.timezone), datetime.now(UTC)
    market, periods = quote(keys.market), range(1, header.audited_period + 1)
    if not periods:
        raise NotAudited(f"market {market} has no report yet: is an auditor running?")
    read = cache(partial(stored_report, server, keys))

    def date_of(period: int) -> datetime | None:
        return dated_at(report, now) if (report := read(period)) else None

    # Only the oldest periods can lack dates, so each of these searches an ordered list.
    dated = periods[bisect_left(periods, True, key=lambda p: date_of(p) is not None) :]
    start = bisect_left(dated, True, key=lambda p: not days.is_before(date_of(p) or now, zone))
    stop = bisect_left(dated, True, key=lambda p: days.is_after(date_of(p) or now, zone))
    undated = dated.start - 1
    if not start and undated and (unknown := read(undated)) and _may_be_on(unknown, days, zone):
        raise InputError(
            f"periods up to {undated} of market {market} have no dates, since an earlier release "
            "audited or exported them: choose periods by their numbers"
        )
    if start < stop:
        return dated[start], dated[stop - 1]
    for period in dated[max(start - 1, 0) : start + 1]:
        if (report := read(period)) and report.opened_at and _overlaps(report, days, zone, now):
            return period, period
    raise NotFound(f"market {market} has no audited period {days.days()}")


def _may_be_on(undated: Report, days: Selection, zone: ZoneInfo) -> bool:
    """A period was over by the time of its last audit."""
    if not undated.items and not undated.final:
        return False  # It is a new market, which has had no event.
    return not (undated.audited_at and days.is_before(undated.audited_at, zone))


def _overlaps(report: Report, days: Selection, zone: ZoneInfo, now: datetime) -> bool:
    opened, closed = report.opened_at or now, report.closed_at or now
    return not (days.is_before(closed, zone) or days.is_after(opened, zone))
