"""What it costs to read the books after a year, and of a million items, and what they take."""

import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from random import Random

import msgpack
from fastapi.testclient import TestClient

from benchmarks.measuring import medians, table
from benchmarks.rig import MARKET, UNLIMITED, Rig
from benchmarks.workloads import standard
from classfair import Allocator
from classfair.operations.verifying import PeriodVerifier
from classfair.services.api.app import create_app
from classfair.store.connection.server import Server
from classfair.store.state.header import read_header
from tests.support.processes import Processes

DAYS, ITEMS_A_DAY = 365, 1000
FIRST_DAY = datetime(2025, 1, 1, 6, tzinfo=UTC)
TAGS = ["bread", "dairy", "meat", "produce", "tins"]


def main(runs: int) -> None:
    with Processes() as processes:
        rig = Rig(processes)
        processes.auditor(rig.server.url, "--log-level", "warning")
        _a_year(rig)
        kept = [["A year of donations", _bytes_an_item(rig, DAYS * ITEMS_A_DAY)]]
        with TestClient(create_app(rig.server.url, {}), base_url="http://localhost") as http:
            _time(runs, _reads_of_a_year(rig, http), "Replaying a day")

        agents, items = standard(1_000_000)
        rig.open(agents)
        rig.client.publish_many("m", items, wait=True)
        rig.client.report("m", wait=True)
        kept.append(["The standard workload", _bytes_an_item(rig, len(items))])
        trials = {
            "Replaying a million items": lambda: _replay(rig, 1),
            "Their totals by agent": lambda: rig.client.deliveries("m", by="agent"),
        }
        _time(runs, trials, "Replaying a million items")
    table(["Books of", "Redis, bytes an item"], kept)


def _a_year(rig: Rig) -> None:
    """300 partners. Of each day's offers, 8 in 10 are accepted and 1 declined, and one donation is
    cancelled the next day."""
    random = Random(0)
    agents = [
        {"agent": f"p{n}", "class": f"c{n % 20}", "capacity": 100, "wants": random.sample(TAGS, 2)}
        for n in range(300)
    ]
    settings = {"unit": "kg", "remember": 400, "seed": 1}
    rig.client.create_market("m", agents, **settings, policy=UNLIMITED)
    twin = Allocator(agents, **settings | {"remember": 2})
    for day in range(1, DAYS + 1):
        events = [{"type": "close", "period": twin.close_period()}] if day > 1 else []
        if day > 1:
            events.append({"type": "cancel", "id": f"x{day}", "item": f"{day - 1}-0"})
            twin.cancel(f"{day - 1}-0")
        for number in range(ITEMS_A_DAY):
            name, size, fate = f"{day}-{number}", random.randint(1, 400) / 10, random.random()
            meta = {"Donor": f"Shop {random.randrange(200)}"}
            events.append({"item": name, "tags": [random.choice(TAGS)], "size": size, "meta": meta})
            shares = twin.allocate(events[-1]).shares
            for agent in shares if fate < 0.9 else ():
                kind = "accept" if fate < 0.8 else "decline"
                events.append({"type": kind, "id": f"a{name}", "item": name, "agent": agent})
                getattr(twin, kind)(name, agent)
        ms = int((FIRST_DAY + timedelta(day - 1)).timestamp() * 1000)
        rig.redis.xadd(MARKET.events, {"e": msgpack.packb(events)}, id=f"{ms}-*")
    while rig.client.market_status("m").backlog_entries:
        time.sleep(0.1)
    rig.client.report("m", wait=True)


def _reads_of_a_year(rig: Rig, http: TestClient) -> dict[str, Callable[[], object]]:
    def page(path: str) -> Callable[[], object]:
        return lambda: http.get(f"/markets/m{path}").raise_for_status()

    def month(by: str) -> Callable[[], object]:
        return lambda: rig.client.deliveries("m", since="2025-07-01", until="2025-07-31", by=by)

    return {
        "Replaying a day": lambda: _replay(rig, DAYS),
        "The first day's page": page("/today?day=2025-01-01"),
        "The last day's page": page("/today?day=2025-12-31"),
        '"Why?" on the last item': page(f"/why?item={DAYS}-{ITEMS_A_DAY - 1}"),
        "A month's totals by agent": month("agent"),
        "A month's totals by donor and tag": month("meta.Donor,tag"),
        "A month's report, as a page": page("?since=2025-07-01&until=2025-07-31"),
        "The page of all months": page("/months"),
    }


def _replay(rig: Rig, period: int) -> None:
    server = Server(rig.server.url)
    header = server.perform(read_header(MARKET))
    verifier = PeriodVerifier(server, header, period)
    for _ in verifier.read(header, verifier.market.decider):
        pass


def _time(runs: int, trials: dict[str, Callable[[], object]], baseline: str) -> None:
    def cpu_seconds(work: Callable[[], object]) -> Callable[[], float]:
        def trial() -> float:
            started = time.process_time()
            work()
            return time.process_time() - started

        return trial

    taken = medians(runs, {name: cpu_seconds(work) for name, work in trials.items()})
    table(
        ["Work", "CPU, ms", "× the replay"],
        ([n, f"{s * 1000:,.0f}", f"{s / taken[baseline]:.2f}"] for n, s in taken.items()),
    )


def _bytes_an_item(rig: Rig, items: int) -> str:
    used = sum(rig.redis.memory_usage(key, 0) for key in (MARKET.books, MARKET.book_pages))
    return f"{used / items:.1f}"
