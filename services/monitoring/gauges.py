"""The Prometheus exporter. Every scrape reads the server, so all exporters say the same."""

from collections.abc import Iterator, Sequence
from itertools import accumulate

from prometheus_client import CollectorRegistry
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from classfair.errors import ClassfairError
from classfair.operations.status import MarketOverview, overview
from classfair.schemas.market import OBSERVE
from classfair.schemas.report import Report
from classfair.schemas.status import MarketStatus
from classfair.services.monitoring.flights import flight_gauges
from classfair.store.connection.server import Server
from classfair.store.memory import Memory

GAUGES = {
    "fairness_ratio": ("The least ratio of received to owed in this period or span.", "measure"),
    "fairness_credited_ratio": (
        "The same, crediting returns, stranded room and leeway.",
        "measure",
    ),
    "fairness_floor": ("The ratio that the algorithm promises, or that is required.", "measure"),
    "fairness_violation": ("1 if a promised floor was broken, or a required one is.", "measure"),
    "class_value": ("What the class holds in the open period.", "class"),
    "class_returned": ("What it has declined or lost to a cancel in that period.", "class"),
    "class_proportional_share": ("The class's proportional share, weight included.", "class"),
    "class_weight": ("The class's weight.", "class"),
    "too_large": ("What stayed unplaced in the open period, as no agent was large enough.",),
    "recorded": ("What was placed in that period by a record or a correction.",),
    "anomalies": ("Items of that period that an observed allocator should not have given.", "kind"),
    "mean_distance_km": ("From an item to its holder in that period, if distance is preferred.",),
    "non_wasteful": ("1 if no item was left over while an agent that liked it had room.",),
    "audit_timestamp_seconds": ("When the newest report was made.",),
    "audit_failing": ("1 if the last audit failed, or audits keep being killed.",),
    "backlog_entries": ("Entries of the events stream that wait for the matcher.",),
    "unaudited_items": ("Decided items that no report covers yet.",),
    "matcher_present": ("1 if a matcher holds the market's lease.",),
    "period": ("The number of the open period.",),
    "archive_failing": ("1 if the last try to archive and drop a period failed.",),
    "unarchived_periods": ("Closed periods on the server beyond those that the policy keeps.",),
    "unnotified_decisions": ("Decisions that notify has yet to deliver.", "receiver"),
    "flight_goal": ("The agent's goal.", "agent", "class"),
    "flight_delivered": ("What it has got towards its goal.", "agent", "class"),
    "flight_allowance": ("How much it may have got by now.", "agent", "class"),
    "flight_due": ("What even delivery gives it by now, while it runs.", "agent", "class"),
    "flights_left_out": ("Agents with a goal that have no series, since there are too many.",),
}
COUNTERS = {
    "items": ("Items by what became of them.", "outcome"),
    "rejected_items": ("Rejected items, and unreadable events.",),
    "returned_items": ("Declines, expiries and cancels that took effect.", "reason"),
    "filled_items": ("Items that came to be held by an agent, of the first tier if any.",),
    "emptied_items": ("Filled items that were then taken back, and not filled again at once.",),
}
NODE_GAUGES = {
    "server_full": "1 if the master refuses writes because its memory is full.",
    "server_memory_used_bytes": "The master's memory that counts towards its limit.",
    "server_memory_limit_bytes": "The master's maxmemory, if it has one.",
}


def registry(server: Server, only: Sequence[str] = ()) -> CollectorRegistry:
    collectors = CollectorRegistry(auto_describe=False)
    collectors.register(MarketCollector(server, only))
    return collectors


class MarketCollector(Collector):
    def __init__(self, server: Server, only: Sequence[str]) -> None:
        self._server = server
        self._only = list(only)

    def collect(self) -> Iterator[Metric]:
        try:
            matchers, markets, unreadable, masters = overview(self._server, self._only)
        except ClassfairError:
            yield _server_up(False)
            return
        yield _server_up(True)
        yield GaugeMetricFamily("classfair_matchers", "Live matchers.", len(matchers))
        yield GaugeMetricFamily(
            "classfair_unreadable_markets", "Markets that cannot be read.", len(unreadable)
        )
        yield from _memory(masters)
        families = {
            name: kind(f"classfair_{name}", text, labels=["market", *labels])
            for kind, table in ((GaugeMetricFamily, GAUGES), (CounterMetricFamily, COUNTERS))
            for name, (text, *labels) in table.items()
        }
        for each in markets:
            for name, labels, value in _values(each):
                families[name].add_metric([each.status.market, *labels], float(value))
        yield from families.values()
        yield _latency(markets)


_GaugeValue = tuple[str, list[str], float]


def _server_up(reachable: bool) -> Metric:
    return GaugeMetricFamily("classfair_server_up", "1 if the server answered.", float(reachable))


def _memory(masters: list[Memory]) -> Iterator[Metric]:
    gauges = {
        name: GaugeMetricFamily(f"classfair_{name}", text, labels=["node"])
        for name, text in NODE_GAUGES.items()
    }
    for each in masters:
        values = {
            "server_full": each.full,
            "server_memory_used_bytes": each.used_bytes,
            "server_memory_limit_bytes": each.limit_bytes,
        }
        for name, value in values.items():
            if value is not None:
                gauges[name].add_metric([each.node], float(value))
    yield from gauges.values()


def _values(market: MarketOverview) -> Iterator[_GaugeValue]:
    yield from _progress(market.status)
    yield from _fairness(market.reports)
    yield from _counts(market)
    for receiver, lacking in market.unnotified.items():
        yield "unnotified_decisions", [receiver], lacking
    for report in market.reports[:1]:
        yield from flight_gauges(report, market.now, report.seq >= market.status.seq)


def _progress(status: MarketStatus) -> Iterator[_GaugeValue]:
    yield "backlog_entries", [], status.backlog_entries
    yield "unaudited_items", [], status.unaudited_items
    yield "audit_failing", [], status.audit_error is not None
    yield "matcher_present", [], status.matcher is not None
    yield "period", [], status.period
    yield "archive_failing", [], status.retention_hold is not None
    closed, keep = status.period - status.first_period, status.policy.keep
    yield "unarchived_periods", [], 0 if keep is None else max(closed - keep, 0)


def _fairness(newest_first: list[Report]) -> Iterator[_GaugeValue]:
    if not newest_first:
        return
    report = newest_first[0]
    yield "non_wasteful", [], report.non_wasteful
    yield "audit_timestamp_seconds", [], report.audited_at.timestamp() if report.audited_at else 0
    for name, value in {"too_large": report.too_large, "mean_distance_km": report.mean_km}.items():
        if value is not None:
            yield name, [], value
    yield "recorded", [], report.recorded
    for kind, items in (report.anomalies or {}).items():
        yield "anomalies", [kind], items
    promised = report.span or report  # A ratio and its floor must be of the same periods.
    for measure, ratio in promised.ratios.items():
        yield "fairness_ratio", [measure], ratio
        yield "fairness_credited_ratio", [measure], promised.credited_ratios[measure]
    for measure, floor in promised.floors.items():
        yield "fairness_floor", [measure], floor
    broken = _broken(newest_first)
    for measure in sorted(broken | promised.floors.keys()):
        yield "fairness_violation", [measure], measure in broken
    for name, figures in report.classes.items():
        yield "class_value", [name], figures.value
        yield "class_returned", [name], figures.returned
        yield "class_proportional_share", [name], figures.prop
        yield "class_weight", [name], figures.weight


def _broken(newest_first: list[Report]) -> set[str]:
    newest = newest_first[0]
    if newest.algorithm == OBSERVE:  # A required floor can recover, but not in an empty period.
        current = next((each for each in newest_first if each.items), newest)
        return newest.floors.keys() & current.violations
    # The last period counts too: its final audit may never be the newest at a scrape.
    promised = (each for each in newest_first if each.algorithm != OBSERVE)
    return {measure for each in promised for measure in each.violations}


def _counts(market: MarketOverview) -> Iterator[_GaugeValue]:
    for outcome in ("matched", "unmatched", "duplicate", "rejected"):
        yield "items", [outcome], getattr(market.status, outcome)
    yield "rejected_items", [], market.rejected_items
    for reason, items in market.returned_items.items():
        yield "returned_items", [reason], items
    yield "filled_items", [], market.filled_items
    yield "emptied_items", [], market.emptied_items


def _latency(markets: list[MarketOverview]) -> Metric:
    family = HistogramMetricFamily(
        "classfair_decision_latency_seconds", "From publish to commit.", labels=["market"]
    )
    for each in markets:
        limits = map(floatToGoString, each.latency_counts)
        buckets = list(
            zip(limits, accumulate(map(float, each.latency_counts.values())), strict=True)
        )
        family.add_metric([each.status.market], buckets, each.latency_seconds)
    return family
