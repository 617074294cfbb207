"""A real server and a real matcher process, on loopback."""

from collections.abc import Iterable, Sequence
from typing import Any

from benchmarks.baselines import add_singly
from benchmarks.measuring import seconds
from classfair import Agent, Client, Policy
from classfair.schemas.arrival import ItemRecord
from classfair.store.keys import keys_of
from tests.support.processes import Processes

UNLIMITED = Policy(max_backlog=10**9)
MARKET = keys_of("m")


class Rig:
    def __init__(self, processes: Processes, *settings: str) -> None:
        self.processes = processes
        self.server = processes.server(*settings)
        self.redis, self.client = self.server.redis, Client(self.server.url)
        self.start_matcher()

    def start_matcher(self) -> None:
        self.matcher = self.processes.matcher(self.server.url, "--log-level", "warning")

    def open(
        self,
        agents: Sequence[Agent],
        algorithm: str = "match-and-shift",
        unit: str | None = None,
        **settings: Any,
    ) -> None:
        """Makes the market anew, and returns once the matcher has it in memory."""
        if self.redis.exists(MARKET.header):
            self.client.delete_market("m")
        self.client.create_market(
            "m", agents, algorithm=algorithm, seed=1, unit=unit, policy=UNLIMITED, **settings
        )
        first = {"item": "warm-up", "likes": [], "at": "2000-01-01"}  # It begins no flight.
        self.client.allocate("m", first | ({"size": 1} if unit else {}), timeout=60)

    def drain(self, items: Iterable[ItemRecord], singly: bool = False) -> float:
        """Events a second. The backlog is built under another name, and appears all at once."""
        stage, status = keys_of("stage"), self.client.market_status("m")
        self.client.create_market(
            "stage", [{"agent": "a", "class": "A"}], unit=status.unit, policy=UNLIMITED
        )
        self.redis.set(stage.lease, "nobody")
        if singly:
            add_singly(self.redis, stage.events, items := list(items))
            count = len(items)
        else:
            count = self.client.publish_many("stage", items).sent

        def work() -> None:
            self.redis.rename(stage.events, MARKET.events)
            while not self.redis.xread({MARKET.decisions: status.seq + count - 1}, block=1000):
                assert self.matcher.poll() is None

        taken = seconds(work)
        self.client.delete_market("stage")
        return count / taken
