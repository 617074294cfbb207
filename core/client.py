"""The Python client, for producers and consumers."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Self

from classfair.files.log import read_log
from classfair.files.source import FilePath
from classfair.intake import checked_items
from classfair.roster import AgentLike, first_period, new_settings
from classfair.schemas.decisions import Decision, Outcome, Published
from classfair.schemas.events import ItemLike
from classfair.schemas.market import DEFAULT_ALGORITHM, DEFAULT_REMEMBER, Policy
from classfair.schemas.report import Report
from classfair.schemas.status import MarketStatus, ServerStatus
from classfair.store import bulk, markets, producer, reports, transfer
from classfair.store.decisions import FOLLOW_SECONDS, DecisionReader, find_item
from classfair.store.discovery import find_url
from classfair.store.keys import keys_of
from classfair.store.server import Server


class Client:
    """A connection to the server. It is safe to share between threads.

    Without `url`, it uses CLASSFAIR_REDIS_URL or else the server that `classfair up` started.
    Writes are acknowledged once `replicas` replicas have them. A call rides out a server that has
    gone away for `patience` seconds.
    """

    def __init__(self, url: str | None = None, *, replicas: int = 0, patience: float = 30) -> None:
        self._server = Server(find_url(url), replicas=replicas, patience=patience)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._server.close()

    def create_market(
        self,
        market: str,
        agents: Iterable[AgentLike],
        *,
        algorithm: str = DEFAULT_ALGORITHM,
        seed: int | None = None,
        gamma: float | None = None,
        remember: int = DEFAULT_REMEMBER,
        policy: Policy | None = None,
    ) -> bool:
        """Create a market. Returns False if the very same one exists already."""
        keys = keys_of(market)
        settings = new_settings(algorithm=algorithm, seed=seed, gamma=gamma, remember=remember)
        opening = first_period(agents, settings)
        created = markets.create(self._server, keys, opening, policy or Policy())
        if not created:
            markets.check_same(self._server, keys, opening, any_seed=seed is None)
        return created

    def publish(self, market: str, item: ItemLike) -> None:
        """Send an item. Once this returns, it will be decided."""
        self._server.perform(producer.send(keys_of(market), producer.pack_one(item)))

    def publish_many(
        self,
        market: str,
        items: Iterable[ItemLike],
        *,
        wait: bool = False,
        timeout: float | None = None,
    ) -> Published:
        """Send items in order, and with `wait`, return once all are decided.

        A list is checked whole before any of it is sent; an iterator, as it is sent. After any
        error it is safe to send everything again.
        """
        payloads: Iterable[producer.Payload] = producer.pack_items(items)
        if isinstance(items, Sequence):
            payloads = list(payloads)
        return bulk.publish(self._server, keys_of(market), payloads, wait, timeout)

    def allocate(self, market: str, item: ItemLike, *, timeout: float = 10) -> Decision:
        """Send an item and wait for its decision. An item sent before gets its first decision."""
        steps = producer.ask(keys_of(market), producer.pack_one(item), timeout)
        return producer.decision_of(self._server.perform(steps)[0])

    def allocate_many(
        self, market: str, items: Iterable[ItemLike], *, timeout: float = 10
    ) -> list[Outcome]:
        """Send items, all or none, and wait for the outcome of each."""
        payload = producer.pack_entry(checked_items(list(items)))
        return self._server.perform(producer.ask(keys_of(market), payload, timeout))

    def decisions(
        self, market: str, *, after: int | None = None, follow: bool = False
    ) -> Iterator[Decision]:
        """Decisions in order, from the one after `seq` = `after`. `follow` waits for more."""
        reader = self._server.perform(DecisionReader.open(keys_of(market), after))
        while (records := self._server.perform(reader.read(FOLLOW_SECONDS * follow))) or follow:
            yield from map(Decision.model_validate, records)

    def decision(self, market: str, item: str) -> Decision | None:
        """The decision on one item, if it has been made."""
        record = self._server.perform(find_item(keys_of(market), item))
        return Decision.model_validate(record) if record else None

    def report(
        self,
        market: str,
        *,
        period: int | None = None,
        wait: bool = False,
        timeout: float | None = None,
    ) -> Report:
        """The newest report. With `wait`, one that covers every decision made so far."""
        return reports.read_report(self._server, keys_of(market), period, wait, timeout)

    def export(self, market: str, path: FilePath, *, period: int | None = None) -> int:
        """Save the market, or one period, as a log. Returns how many decisions it holds."""
        return transfer.export(self._server, keys_of(market), path, period)

    def load(self, path: FilePath, *, market: str | None = None) -> str:
        """Create a market from a log, under the log's name or another. Returns the name."""
        with read_log(path) as log:
            keys = keys_of(market or log.market)
            transfer.load(self._server, keys, log)
        return keys.market

    def status(self) -> ServerStatus:
        """The live matchers, and how every market stands."""
        return markets.server_status(self._server)

    def market_status(self, market: str) -> MarketStatus:
        return markets.standing(self._server, keys_of(market)).status

    def delete_market(self, market: str) -> None:
        """Delete the market with all its events, decisions and reports."""
        markets.delete(self._server, keys_of(market))
