"""The counters of what was taken back, and the gauges of flights."""

import json
from datetime import timedelta

import pytest

from classfair.operations.status import overview
from classfair.services.monitoring.flights import MOST_FLIGHTS, flight_gauges
from classfair.store.keys import keys_of
from tests.support.flights import at
from tests.support.markets import item
from tests.support.store import drain, gauges

ROSTER = [
    {"agent": "paid", "class": "A", "capacity": 99},
    {"agent": "other", "class": "A", "capacity": 99},
    {"agent": "house", "class": "H", "capacity": 99, "tier": 2},
]


def event(kind, name, **more):
    return {"type": kind, "id": f"{kind}-{name}-{len(more)}", "item": name, **more}


def campaign(name, goal=1000, start=0, end=100):
    return {"agent": name, "class": "A", "goal": goal, "start": at(start), "end": at(end)}


@pytest.mark.parametrize("batch_size", [1, 5000])
def test_each_return_counts_once_and_only_what_the_first_tier_keeps_is_filled(
    client, server, raw, batch_size
):
    client.create_market("m", ROSTER, tiers=True)
    events = [
        item("kept", "paid"),
        item("house", "house"),
        *(item("late", "paid", attempt="x"), event("cancel", "late", attempt="x")),
        *(item("late house", "house", attempt="x"), event("cancel", "late house", attempt="x")),
        *(item("late unwanted", attempt="x"), event("cancel", "late unwanted", attempt="x")),
        event("cancel", "kept", attempt="of a duplicate"),
        *(item("cancelled", "paid"), event("cancel", "cancelled")),
        *(item("passed on", "paid", "other"), event("decline", "passed on", agent="other")),
        *(item("to house", "paid", "house"), event("decline", "to house", agent="paid")),
        *(item("expired", "paid"), event("decline", "expired", agent="paid", expired=True)),
        event("retry", "expired"),
        event("cancel", "unknown"),
    ]
    for _ in range(2):
        raw.xadd(keys_of("m").events, {"json": json.dumps(events)})
        drain(server, batch_size=batch_size, restart=True)
        found = gauges(server)
        returned = {key[2]: n for key, n in found.items() if key[0] == "returned_items_total"}
        assert returned == {"declined": 2, "expired": 1, "cancelled": 1, "late": 3}
        assert (found["filled_items_total", "m"], found["emptied_items_total", "m"]) == (7, 4)
        assert found["items_total", "m", "matched"] == 8
    assert [key for key in found if "flight" in key[0]] == []


def test_the_campaigns_that_are_furthest_behind_are_never_left_out(client, server, auditor):
    """All the others have larger goals. Most get nothing either, but have only just begun."""
    new = [campaign(f"new-{n}", 5000, start=50) for n in range(MOST_FLIGHTS)]
    idle = [campaign("ended", 9000, end=10), campaign("paused", 9000), campaign("soon", 9000, 60)]
    client.create_market("m", [*new, *idle, campaign("behind", 100)], flights=True)
    client.publish("m", item("first", at=at(0)))
    client.publish_many("m", [item(n, "behind", at=at(50)) for n in range(20)])
    server.call(
        "m", "XADD", keys_of("m").events, "*", "json", '{"type":"pause","id":"p","agent":"paused"}'
    )
    drain(server)
    auditor.run("m")
    found = gauges(server)
    shown = {key[1] for key in found if key[0] == "flight_goal"}
    assert (len(shown), found["flights_left_out", "m"]) == (MOST_FLIGHTS, 4)
    assert not shown & {"ended", "paused", "soon"}
    own = [found[f"flight_{name}", "behind", "A", "m"] for name in ("goal", "delivered", "due")]
    assert own == [100, 20, 50]
    allowance = pytest.approx(client.agents("m")[-1].allowance, abs=0.1)
    assert found["flight_allowance", "behind", "A", "m"] == allowance == 52.5


def test_what_is_due_grows_when_traffic_stops_but_not_when_audits_do(client, server, auditor):
    client.create_market("m", [campaign("boots")], flights=True)
    client.publish("m", item("first", at=at(0)))
    drain(server)
    auditor.run("m")
    (report,) = overview(server).markets[0].reports

    def after(hours, is_current=True):
        found = flight_gauges(report, report.last_item_at + timedelta(hours=hours), is_current)
        values = {name: value for name, _, value in found}
        return values.get("flight_due"), values["flight_allowance"]

    assert [after(20), after(20, False), after(100)] == [(200, 210), (0, 0), (None, 1000)]
