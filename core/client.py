"""The Python client, for producers and consumers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Self

from classfair import retention
from classfair.errors import validated
from classfair.files.log import read_log
from classfair.files.source import FilePath
from classfair.intake import checked_items
from classfair.roster import AgentLike, first_period, new_settings
from classfair.roster_edits import plan
from classfair.schemas.decisions import Decision, Outcome, Published, RejectedEvent
from classfair.schemas.events import (
    Attend,
    Change,
    Close,
    Configure,
    ItemLike,
    Join,
    Update,
    new_change_id,
)
from classfair.schemas.market import DEFAULT_ALGORITHM, DEFAULT_REMEMBER, Agent, Policy
from classfair.schemas.report import Report, Sample
from classfair.schemas.status import AgentStatus, Edit, MarketStatus, ServerStatus
from classfair.store import bulk, changes, markets, producer, reports, state, transfer
from classfair.store.decisions import DecisionReader, find_item
from classfair.store.discovery import find_url
from classfair.store.keys import keys_of
from classfair.store.policy import change_policy
from classfair.store.rejected import read_rejected, resend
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
        return self._server.perform(bulk.publish(keys_of(market), items, wait, timeout))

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
        self,
        market: str,
        *,
        after: int | None = None,
        period: int | None = None,
        follow: bool = False,
    ) -> Iterator[Decision]:
        """Decisions in order, from the one after `seq` = `after`. `follow` waits for more."""
        reader = self._server.perform(DecisionReader.open(keys_of(market), after, period))
        while (records := self._server.perform(reader.next(follow))) is not None:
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

    def history(self, market: str, *, periods: int = 100) -> list[Sample]:
        """The final ratios of the last closed periods, and those of the most recent audits."""
        return reports.read_history(self._server, keys_of(market), periods)

    def close_period(self, market: str, *, period: int | None = None, timeout: float = 30) -> int:
        """End a period, by default the open one, and return its number.

        Name the period to make a repeat harmless.
        """
        if period is None:
            period = self.market_status(market).period
        changes.submit(
            self._server, keys_of(market), [validated(Close, {"period": period})], timeout
        )
        return period

    def agents(self, market: str) -> list[AgentStatus]:
        """Each agent with its load and remaining capacity in this period."""
        return state.load_market(self._server, keys_of(market))[1].agent_statuses()

    def join(
        self, market: str, agent: AgentLike, *, id: str | None = None, timeout: float = 30
    ) -> None:
        """Add an agent. Like every change, it waits until it is made, and an `id` makes it safe to
        send again."""
        self._change(market, Join, id, timeout, **validated(Agent, agent).to_dict())

    def pause(self, market: str, agent: str, *, id: str | None = None, timeout: float = 30) -> None:
        self._change(market, Attend, id, timeout, type="pause", agent=agent)

    def resume(
        self, market: str, agent: str, *, id: str | None = None, timeout: float = 30
    ) -> None:
        self._change(market, Attend, id, timeout, type="resume", agent=agent)

    def leave(self, market: str, agent: str, *, id: str | None = None, timeout: float = 30) -> None:
        self._change(market, Attend, id, timeout, type="leave", agent=agent)

    def update_agent(
        self,
        market: str,
        agent: str,
        *,
        class_: str | None = None,
        capacity: int | None = None,
        wants: Sequence[str] | None = None,
        id: str | None = None,
        timeout: float = 30,
    ) -> None:
        """Change an agent's `wants` at once, and its class or capacity at the next period."""
        fields = {"agent": agent, "class": class_, "capacity": capacity, "wants": wants}
        self._change(market, Update, id, timeout, **fields)

    def configure(
        self,
        market: str,
        *,
        algorithm: str | None = None,
        gamma: float | None = None,
        weights: Mapping[str, float] | None = None,
        id: str | None = None,
        timeout: float = 30,
    ) -> None:
        """Change the algorithm, or the weights of some classes, at the next period."""
        fields = {"algorithm": algorithm, "gamma": gamma, "weights": weights or {}}
        self._change(market, Configure, id, timeout, **fields)

    def apply_roster(
        self,
        market: str,
        agents: Iterable[AgentLike],
        *,
        algorithm: str | None = None,
        dry_run: bool = False,
        timeout: float = 30,
    ) -> list[Edit]:
        """Make the roster match this list, and return the differences. Repeating it is safe."""
        keys = keys_of(market)
        planned = plan(state.load_market(self._server, keys)[1].roster, agents, algorithm)
        if not dry_run:
            changes.submit(self._server, keys, [change for change, _ in planned], timeout)
        return [edit for _, edit in planned]

    def set_policy(self, market: str, **fields: object) -> Policy:
        """Change some fields of the market's `Policy`, at once."""
        return change_policy(self._server, keys_of(market), fields)

    def rejected(self, market: str, *, after: str | None = None) -> Iterator[RejectedEvent]:
        return read_rejected(self._server, keys_of(market), after)

    def resend(
        self, market: str, ids: Sequence[str] = (), *, timeout: float = 30
    ) -> dict[str, Outcome]:
        """Send rejected events again: these, or else every item that has not been resent yet."""
        return resend(self._server, keys_of(market), ids, timeout)

    def archive(self, market: str, folder: FilePath, *, keep: int = 0) -> list[Path]:
        """Save all closed periods but the newest `keep` as logs, and drop them from the server."""
        return list(retention.archive(self._server, keys_of(market), Path(folder), keep))

    def export(self, market: str, path: FilePath, *, period: int | None = None) -> int:
        """Save the market, or one period, as a log. Returns how many decisions it holds."""
        return transfer.export(self._server, keys_of(market), path, period)

    def load(self, path: FilePath, *, market: str | None = None) -> str:
        """Create a market from a log, under the log's name or another. Returns the name."""
        with read_log(path) as log:
            keys = keys_of(market or log.market)
            transfer.load(self._server, keys, log)
        return keys.market

    def markets(self) -> list[str]:
        found = self.status()
        return sorted([*(each.market for each in found.markets), *found.unreadable])

    def status(self) -> ServerStatus:
        """The live matchers, and how every market stands."""
        return markets.server_status(self._server)

    def market_status(self, market: str) -> MarketStatus:
        return markets.standing(self._server, keys_of(market)).status

    def delete_market(self, market: str) -> None:
        """Delete the market with all its events, decisions and reports."""
        markets.delete(self._server, keys_of(market))

    def _change(
        self, market: str, kind: type[Change], id: str | None, timeout: float, /, **fields: object
    ) -> None:
        change = validated(kind, {"id": id or new_change_id(), **fields})
        changes.submit(self._server, keys_of(market), [change], timeout)
