"""The whole pipeline on one machine, for one market and one set of items."""

import secrets
import time
import urllib.request
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from classfair.client import Client
from classfair.errors import CheckFailed, ClassfairError, WaitTimeout
from classfair.market.settings import as_arguments
from classfair.schemas.events import ItemLike
from classfair.schemas.market import Agent, Policy, Settings
from classfair.schemas.report import Report
from classfair.schemas.status import MarketStatus
from classfair.services.runner import embedded
from classfair.services.runner.processes import ProcessGroup, free_port

_POLL_SECONDS = 0.03


@dataclass(frozen=True)
class Pipeline:
    client: Client
    market: str
    group: ProcessGroup
    metrics_port: int

    def publish(self, items: Iterable[ItemLike]) -> None:
        self.client.publish_many(self.market, items)

    def close_period(self, period: int, new_month: bool) -> None:
        while True:
            self.group.check()
            with suppress(WaitTimeout):
                self.client.close_period(self.market, period=period, new_month=new_month, timeout=5)
                return

    def await_decisions(self, on_progress: Callable[[int], object]) -> MarketStatus:
        while True:
            self.group.check()
            status = self.client.market_status(self.market)
            on_progress(status.seq + status.duplicate + status.rejected)
            if not status.backlog_entries:
                return status
            time.sleep(_POLL_SECONDS)

    def await_report(self) -> Report:
        while True:
            self.group.check()
            with suppress(WaitTimeout):
                return self.client.report(self.market, wait=True, timeout=0.5)

    def scrape(self) -> str:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(f"http://127.0.0.1:{self.metrics_port}/metrics", timeout=60) as reply:
                return str(reply.read().decode())
        except OSError as error:
            raise CheckFailed(f"cannot scrape the exporter: {error}") from None


@contextmanager
def start_pipeline(
    name: str,
    agents: list[Agent],
    settings: Settings,
    url: str | None,
    queue_url: str | None,
    policy: Policy | None = None,
) -> Iterator[Pipeline]:
    """On somebody's server, the market gets a name of its own, and is deleted afterwards."""
    market = f"{name}-{secrets.token_hex(4)}" if url else name
    with ProcessGroup() as group:
        server = url or embedded.start_temporary(group)
        with Client(server, patience=5) as client:
            client.create_market(market, agents, policy=policy, **as_arguments(settings))
            try:
                environment = {"CLASSFAIR_REDIS_URL": server, "CLASSFAIR_LOG_LEVEL": "warning"}
                environment["CLASSFAIR_HEALTH_PORT"] = ""
                environment["CLASSFAIR_QUEUE_URL"] = (queue_url if url else None) or server
                if not url:
                    environment["CLASSFAIR_REPLICAS"] = "0"
                port = free_port()
                group.start_worker("matcher", environment, "--market", market)
                audit_options = ("--host", "127.0.0.1", "--metrics-port", port, "--interval", 0.1)
                group.start_worker("auditor", environment, "--market", market, *audit_options)
                yield Pipeline(client, market, group, port)
            finally:
                if url:
                    with suppress(ClassfairError):
                        client.delete_market(market)
