"""A report over several periods, from their stored reports."""

from bisect import bisect_left
from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache, partial
from zoneinfo import ZoneInfo

from classfair.errors import Dropped, InputError, NotAudited, NotFound
from classfair.market.ranges import Selection, dates_of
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
    stored = stored_periods(server, keys, range(first, last + 1), flights=True)
    for period, audited in enumerate(stored, first):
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
    read = cache(partial(stored_report, server, keys, flights=False))

    def dates(period: int) -> tuple[datetime, datetime] | None:
        return dates_of(report, now) if (report := read(period)) else None

    # Only the oldest periods can lack dates, so each of these searches an ordered list.
    dated = periods[bisect_left(periods, True, key=lambda p: dates(p) is not None) :]
    start = bisect_left(
        dated, True, key=lambda p: not days.is_before((dates(p) or [now])[-1], zone)
    )
    stop = bisect_left(dated, True, key=lambda p: days.is_after((dates(p) or [now])[0], zone))
    if not start and (undated := dated.start - 1):
        _check_undated(market, undated, read, days, zone)
    if start < stop:
        return dated[start], dated[stop - 1]
    for period in dated[max(start - 1, 0) : start + 1]:
        if (report := read(period)) and report.opened_at and _overlaps(report, days, zone, now):
            return period, period
    raise NotFound(f"market {market} has no audited period {days.days()}")


def _check_undated(
    market: str, last: int, read: Callable[[int], Report | None], days: Selection, zone: ZoneInfo
) -> None:
    """Raise if the periods up to `last`, which have no dates, may have items on these days."""
    report = read(last)
    if report and not report.items and not report.final:  # It is open, and has had no event.
        last, report = last - 1, read(last - 1) if last > 1 else None
    if report:
        if not (report.audited_at and days.is_before(report.audited_at, zone)):
            raise InputError(
                f"periods up to {last} of market {market} have no dates, since an earlier release "
                "audited or exported them: choose periods by their numbers"
            )
    elif last:
        opened = following.opened_at if (following := read(last + 1)) else None
        if not (opened and days.since and days.since >= opened.astimezone(zone).date()):
            raise Dropped(
                f"market {market} was loaded from a log that begins after period {last}, so it has "
                "no report on the days before that: choose later ones, or replay the archives"
            )


def _overlaps(report: Report, days: Selection, zone: ZoneInfo, now: datetime) -> bool:
    opened, closed = report.opened_at or now, report.closed_at or now
    return not (days.is_before(closed, zone) or days.is_after(opened, zone))
