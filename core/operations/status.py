"""How markets stand, for people and for the gauges."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

from classfair.errors import ServerUnavailable
from classfair.schemas.report import Report
from classfair.schemas.status import MarketStatus, ServerStatus
from classfair.store import listing, markets
from classfair.store.audits.reports import newest_reports, stored_periods, stored_report
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.markets import Inspection
from classfair.store.memory import Memory, memory_of_masters
from classfair.store.position import Position
from classfair.store.state.header import LATENCY_BUCKETS_MS
from classfair.store.state.leases import live_matchers, live_peers
from classfair.store.streams.events import waited_ms
from classfair.store.streams.receivers import unnotified

LATENCY_LIMITS = (*(ms / 1000 for ms in LATENCY_BUCKETS_MS), math.inf)


class MarketOverview(NamedTuple):
    status: MarketStatus
    reports: list[Report]
    """The newest, and that of the period before, as far as they exist."""
    latency_counts: dict[float, int]
    """Decisions, by the least of the histogram's limits, in seconds, that they came within."""
    latency_seconds: float
    unnotified: dict[str, int]
    """By receiver."""
    rejected_items: int
    returned_items: dict[str, int]
    """By reason."""
    filled_items: int
    emptied_items: int
    now: datetime
    """By the server's clock."""


class Overview(NamedTuple):
    matchers: list[str]
    markets: list[MarketOverview]
    unreadable: dict[str, str]
    masters: list[Memory]


class Health(NamedTuple):
    """How a market stands, and for how many seconds its oldest work has waited."""

    status: MarketStatus
    undecided_seconds: float
    unaudited_seconds: float


def market_health(server: Server, keys: Keys) -> Health:
    found = markets.inspect(server, keys)

    def waited(since: Position) -> float:
        return waited_ms(server, keys, since, found.now * 1000) / 1000

    cursor, audited = found.header.cursor, found.header.audited or Position()
    return Health(
        _status(found),
        waited(cursor) if found.backlog_entries else 0,
        waited(audited) if audited < cursor else 0,
    )


def had_slack(server: Server, keys: Keys, period: int) -> bool:
    """By the period's report, which is far quicker to read than a large roster."""
    report = stored_report(server, keys, period)
    return bool(report and any(each.leeway for each in report.classes.values()))


def mean_of_last_span(server: Server, keys: Keys, span_start: int) -> float | None:
    """What a class got on average in the span before this one, if that has been audited."""
    last = stored_report(server, keys, span_start - 1) if span_start > 1 else None
    if not (last and last.final and last.classes):
        return None
    periods = range(last.span.periods[0] if last.span else last.period, span_start)
    reports = [each.report for each in stored_periods(server, keys, periods) if each]
    if len(reports) < len(periods):
        return None
    return math.fsum(report.usw for report in reports) / len(last.classes)


def await_matcher(server: Server, keys: Keys, seconds: float) -> None:
    """Give a live matcher a moment to take up a new market."""
    deadline = time.monotonic() + seconds
    while live_matchers(server) and time.monotonic() < deadline:
        if markets.inspect(server, keys).matcher:
            return
        time.sleep(0.05)


def market_status(server: Server, keys: Keys) -> MarketStatus:
    return _status(markets.inspect(server, keys))


def market_names(server: Server) -> list[str]:
    """Every market, or else an error: a part of the list would pass for the whole."""
    inspections, unreadable = markets.inspect_all(server, listing.listed(server))
    return sorted([*(each.header.keys.market for each in inspections), *unreadable])


def server_status(server: Server) -> ServerStatus:
    inspections, unreadable = _inspect(server, (), live_loads=True)
    matchers = peers = _matchers(server, inspections)
    with suppress(ServerUnavailable):
        peers = live_peers(server)
    return ServerStatus(
        matchers=matchers,
        markets=[*map(_status, inspections)],
        other_releases=[name for name in matchers if name not in peers],
        unreadable=unreadable,
    )


def overview(server: Server, only: Sequence[str] = ()) -> Overview:
    inspections, unreadable = _inspect(server, only, live_loads=False)
    matchers = _matchers(server, inspections)
    headers = [each.header for each in inspections]
    newest, lacking = newest_reports(server, headers), unnotified(server, headers)
    overviews = [
        MarketOverview(
            _status(each),
            reports,
            dict(zip(LATENCY_LIMITS, each.header.latency_counts, strict=True)),
            each.header.latency_sum_us / 1e6,
            receivers,
            each.header.rejected - each.header.rejected_others,
            {
                "declined": each.header.returned_declined,
                "expired": each.header.returned_expired,
                "cancelled": each.header.returned_cancelled,
                "late": each.header.returned_late,
            },
            each.header.matched - each.header.to_later_tier + each.header.refilled,
            each.header.emptied,
            datetime.fromtimestamp(each.now, UTC),
        )
        for each, reports, receivers in zip(inspections, newest, lacking, strict=True)
    ]
    return Overview(matchers, overviews, unreadable, memory_of_masters(server))


def _inspect(
    server: Server, only: Sequence[str], live_loads: bool
) -> tuple[list[Inspection], dict[str, str]]:
    names, incomplete = (list(only), None) if only else listing.read(server)
    inspections, unreadable = markets.inspect_all(server, names, live_loads=live_loads)
    if incomplete:
        unreadable["the list of markets"] = incomplete  # No market can have this name.
    return inspections, unreadable


def _matchers(server: Server, inspections: list[Inspection]) -> list[str]:
    """While their list's node of a cluster is sick, those that hold a lease stand for them."""
    try:
        return live_matchers(server)
    except ServerUnavailable:
        if server.topology.kind != "cluster" or not inspections:
            raise
        return sorted({each.matcher for each in inspections if each.matcher})


def _status(inspection: Inspection) -> MarketStatus:
    header = inspection.header
    return MarketStatus(
        market=header.keys.market,
        format=header.format,
        algorithm=header.algorithm,
        unit=header.unit,
        period=header.period,
        first_period=header.first_period,
        seq=header.seq,
        matched=header.matched,
        unmatched=header.unmatched,
        duplicate=header.duplicate,
        rejected=header.rejected,
        backlog_entries=inspection.backlog_entries,
        unaudited_items=header.seq - header.audited_seq,
        matcher=inspection.matcher,
        audit_error=header.audit_failure,
        retention_hold=(header.retention_hold or None) if header.over_kept else None,
        next_close=datetime.fromtimestamp(header.next_close, UTC) if header.next_close else None,
        clock_jump_seconds=header.ahead_seconds(inspection.now),
        policy=header.policy,
    )
