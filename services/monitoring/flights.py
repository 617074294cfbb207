"""The gauges of a market's flights. Each costs up to four series, so only so many are shown."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from classfair.market.liking.flights import PACE_PERCENT
from classfair.schemas.report import FlightReport, Report

MOST_FLIGHTS = 100
_LEAST_LACK, _LEAST_LACK_OF_GOAL = 10, 0.01  # As in the alert, whose flights must come first.


def flight_gauges(
    report: Report, now: datetime, is_current: bool
) -> Iterator[tuple[str, list[str], float]]:
    """If the report `is_current`, nothing was delivered since, and time has run on all the same."""
    if report.flights is None:
        return
    at = report.flights_at or now
    as_of = report.closed_at or report.last_item_at or report.opened_at
    if is_current and report.flights_at and as_of:
        at += min(max(now - as_of, timedelta()), datetime.max.replace(tzinfo=at.tzinfo) - at)
    flights = [(agent, flight) for agent, flight in report.flights.items() if flight.goal]
    flights.sort(key=lambda each: _rank(each[1], at))
    yield "flights_left_out", [], len(flights[MOST_FLIGHTS:])
    for agent, flight in flights[:MOST_FLIGHTS]:
        labels = [agent, flight.class_]
        yield "flight_goal", labels, flight.goal or 0
        yield "flight_delivered", labels, flight.delivered
        yield "flight_allowance", labels, _allowance(flight, at)
        if _is_running(flight, at):
            yield "flight_due", labels, flight.due(at)


def _is_running(flight: FlightReport, at: datetime) -> bool:
    return bool(
        flight.start and flight.end and flight.start <= at < flight.end and not flight.paused
    )


def _rank(flight: FlightReport, at: datetime) -> tuple[int, float]:
    """Only those that are behind go by their pace, or the rest would change at every scrape."""
    goal = flight.goal or 0
    if not _is_running(flight, at):
        return 2, -goal
    if flight.behind(at) >= max(_LEAST_LACK, _LEAST_LACK_OF_GOAL * goal):
        return 0, flight.delivered / flight.due(at)
    return 1, -goal


def _allowance(flight: FlightReport, at: datetime) -> float:
    began, end = flight.began_at, flight.end
    if not (flight.goal and began and end and began < at):
        return 0
    passed = 1 if at >= end else (at - began) / (end - began)
    return round(flight.goal * min(passed * PACE_PERCENT / 100, 1), 3)
