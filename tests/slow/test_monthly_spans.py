"""A monthly span ends by the clock of a real server, in the market's own zone."""

import time
from datetime import datetime

import pytest

from classfair import Client, Policy
from classfair.operations.restoring import restore
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from tests.support.clocks import ShiftedServers
from tests.support.markets import AGENTS, item
from tests.support.processes import until
from tests.support.service import start_api


@pytest.mark.parametrize("way", ["schedule", "client", "http"])
def test_the_first_close_in_a_later_month_ends_the_span(processes, way):
    clock, year = ShiftedServers(processes), datetime.now().year + 1

    def move_to(day):
        """At one in the morning in Tokyo, it is still the day before in UTC."""
        clock.move(
            round(datetime.fromisoformat(f"{year}-{day}T01:00+09:00").timestamp() - time.time())
        )

    move_to("11-29")
    url = clock.server().url
    client, http = Client(url), start_api(processes, url) if way == "http" else None
    processes.matcher(url)
    policy = Policy(timezone="Asia/Tokyo", schedule="daily" if way == "schedule" else None)
    client.create_market("m", AGENTS, span="month", policy=policy)
    starts = []
    for period, day in enumerate(["11-30", "12-01", "12-02"], 1):
        client.allocate("m", item(day, "a1"))
        move_to(day)
        if way == "client":
            client.close_period("m")
        elif http:
            assert http.post(f"/v1/markets/m/periods/{period}/close").is_success
        until(lambda closed=period: client.market_status("m").period > closed)
        starts.append(restore(Server(url), keys_of("m"))[1].opening.span_start)
    assert starts == [1, 3, 3]
