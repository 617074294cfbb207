"""Delivery against goal, and the fill rate."""

from datetime import UTC, datetime

import pytest

from classfair.schemas.report import FlightReport


def hour(number):
    return datetime(2026, 11, 1, number, tzinfo=UTC)


@pytest.mark.parametrize(
    ("began", "at", "delivered", "behind"),
    [
        (10, 15, 52, 0),  # At its allowance.
        (10, 15, 50, 0),  # Below that, but even.
        (10, 15, 30, 20),
        (10, 20, 69, 31),
        (10, 23, 100, 0),
        (10, 9, 0, 0),
        (None, 15, 0, 0),  # It has just joined.
        (None, 20, 0, 100),
    ],
)
def test_a_flight_is_behind_by_what_it_lacks_of_even_delivery(began, at, delivered, behind):
    times = {"start": hour(0), "end": hour(20), "began_at": began and hour(began)}
    flight = FlightReport(class_="Shoes", delivered=delivered, goal=100, **times)
    assert flight.behind(hour(at)) == behind
