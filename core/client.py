"""The Python client, for producers and consumers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal, Self

from classfair.arguments import takes_settings
from classfair.books.query import Query
from classfair.errors import validated
from classfair.files.formats.source import FilePath
from classfair.log.reading import read_log
from classfair.market.agents.opening import AgentLike, checked_agent, first_period
from classfair.market.items.checking import checked_items
from classfair.market.ranges import Selection
from classfair.market.schedule import time_zone
from classfair.market.settings import new_settings
from classfair.operations import (
    archiving,
    changing,
    creating,
    exporting,
    loading,
    publishing,
    returning,
    status,
    upgrading,
)
from classfair.operations.offering import list_offers
from classfair.operations.paging import agents_page
from classfair.operations.publishing import Late
from classfair.operations.reporting import await_audit, last_needed, read_history, read_report
from classfair.operations.resending import resend
from classfair.operations.retrying import completed
from classfair.operations.returning import new_event
from classfair.operations.scheduling import PolicyChange
from classfair.operations.seasons import read_range
from classfair.schemas.decisions import (
    Decision,
    Deliveries,
    Offer,
    Outcome,
    Published,
    RejectedEvent,
)
from classfair.schemas.events import (
    Accept,
    Attend,
    Cancel,
    Change,
    Configure,
    Correct,
    Decline,
    ItemLike,
    Join,
    Retry,
    Update,
    new_change_id,
)
from classfair.schemas.market import DEFAULT_REMEMBER, Policy, as_stated
from classfair.schemas.report import Report, Sample
from classfair.schemas.rows import rows_of
from classfair.schemas.rules import Rules
from classfair.schemas.status import AgentStatus, Edit, MarketStatus, ServerStatus
from classfair.store import markets
from classfair.store.connection.discovery import find_url
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from classfair.store.streams.decisions import DecisionReader, find_item
from classfair.store.streams.rejected import read_rejected


class Client:
    """A connection to the server. It is safe to share between threads.

    Beside the errors that it lists, any method can raise `ServerUnavailable` and `ServerRefused`,
    and `InputError` for a malformed argument. One that takes a market can raise `NotFound` and
    `FormatTooNew`.

    Args:
        url: The server. By default CLASSFAIR_REDIS_URL, or the one that `classfair up` started.
        replicas: Writes are acknowledged once this many replicas have them.
        patience: For how many seconds a call rides out a server that has gone away.

    Raises:
        InputError: The URL cannot be read.
        ServerUnavailable: No server is named, and none was found.
    """

    def __init__(self, url: str | None = None, *, replicas: int = 0, patience: float = 30) -> None:
        self._server = Server(find_url(url), replicas=replicas, patience=patience)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the idle connections. A later call opens new ones.

        It first waits, for up to 5 seconds, until the server has the cancels of late items.
        """
        self._server.close()

    @takes_settings()
    def create_market(
        self,
        market: str,
        agents: Iterable[AgentLike],
        *,
        remember: int = DEFAULT_REMEMBER,
        policy: Policy | None = None,
        **settings: Any,
    ) -> bool:
        """Create a market.

        Args:
            market: Up to 64 letters, digits, dots, dashes and underscores.
            agents: Each an `Agent`, or a mapping with its fields.
            policy: Its schedule, retention, limit on the backlog, and time to answer within.

        Returns:
            True, or False if the very same market exists already.

        Raises:
            InputError: The name, an agent or a setting is at fault.
            MarketExists: Another market has that name, or differs in a given field of `policy`.
        """
        keys, policy = keys_of(market), policy or Policy()
        zone = time_zone(policy.timezone).key
        opening = first_period(agents, new_settings(remember=remember, **settings), zone)
        return creating.create_market(
            self._server,
            keys,
            opening,
            policy,
            ["seed"] if settings.get("seed") is None else [],
            remember_is_default=remember == DEFAULT_REMEMBER,
        )

    def publish(self, market: str, item: ItemLike) -> None:
        """Send an item. Once this returns, it is sure to be decided or rejected.

        Args:
            market: The market's name.
            item: An `Item`, or a mapping with its fields.

        Raises:
            InputError: The item is malformed.
            Backpressure: The backlog is full, and nothing was sent.
        """
        self._server.perform(publishing.publish(keys_of(market), item))

    def publish_many(
        self,
        market: str,
        items: Iterable[ItemLike],
        *,
        wait: bool = False,
        timeout: float | None = None,
    ) -> Published:
        """Send items in order. After any error, it is safe to send them all again.

        Args:
            market: The market's name.
            items: A list is checked whole before any of it is sent; an iterator, as it is sent.
                Events that name an item, such as declines, may stand among them, as mappings.
            wait: Whether to return only once all are decided.
            timeout: The seconds to wait for that. By default, for ever.

        Returns:
            How many were sent and, with `wait`, how many were duplicates or rejected.

        Raises:
            InputError: An item is malformed.
            Backpressure: The backlog is full, and no matcher is working on it.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        return self._server.perform(publishing.publish_many(keys_of(market), items, wait, timeout))

    def allocate(
        self, market: str, item: ItemLike, *, timeout: float = 10, late: Late = "keep"
    ) -> Decision:
        """Send an item, and wait for its decision.

        Args:
            market: The market's name.
            item: An `Item`, or a mapping with its fields.
            timeout: The seconds to wait for the matcher.
            late: With "cancel", the call ends in that time whatever the server does, and what it
                does not return is charged to nobody.

        Returns:
            The decision. An item that was sent before gets its newest one.

        Raises:
            InputError: The item is malformed.
            Rejected: It names an unknown agent, its size is missing or in another unit, or its id
                was used with other content.
            Backpressure: The backlog is full, and nothing was sent.
            WaitTimeout: The matcher did not answer in time. See `late` for what was sent.
        """
        keys, checked = keys_of(market), checked_items([item])
        steps = publishing.allocate_together(keys, checked, timeout, late, [item])
        return publishing.decision_of(self._server.perform(steps)[0])

    def allocate_many(
        self, market: str, items: Iterable[ItemLike], *, timeout: float = 10, late: Late = "keep"
    ) -> list[Outcome]:
        """Send items, all or none, and wait for them to be decided.

        Args:
            market: The market's name.
            items: Each an `Item`, or a mapping with its fields.
            timeout: The seconds to wait for the matcher.
            late: With "cancel", the call ends in that time whatever the server does, and what it
                does not return is charged to nobody.

        Returns:
            The outcome of each, in order. A rejection is an outcome, and no error.

        Raises:
            InputError: An item is malformed, or there are over 100,000 or 8 MiB of them.
            Backpressure: The backlog is full, and nothing was sent.
            WaitTimeout: The matcher did not answer in time. See `late` for what was sent.
        """
        given = list(rows_of(items))
        steps = publishing.allocate_together(
            keys_of(market), checked_items(given), timeout, late, given
        )
        return self._server.perform(steps)

    def decline(
        self,
        market: str,
        item: str,
        agent: str,
        *,
        seq: int | None = None,
        id: str | None = None,
        timeout: float = 10,
        size: float | str | None = None,
        by: str | None = None,
    ) -> Decision:
        """Hand an agent's share back, and offer it to the others.

        Args:
            market: The market's name.
            item: The id of an item of the open period, or of the one before.
            agent: The agent's id.
            seq: The decision that this answers. By default, the item's newest.
            id: Names the decline, so that sending it again makes it once.
            timeout: The seconds to wait for the matcher.
            size: Hands back only this much: in the unit or, with none, as a share of the item.
            by: Who acted. It never affects a decision.

        Returns:
            The decision that replaces the item's last.

        Raises:
            Rejected: The agent holds none of it or less than `size`, or the item is unknown, too
                old or cancelled.
            Backpressure: The backlog is full, and nothing was sent.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        event = new_event(Decline, id, item=item, agent=agent, size=size, seq=seq, by=by)
        return self._server.perform(returning.decide(keys_of(market), event, timeout))

    def cancel(
        self,
        market: str,
        item: str,
        *,
        seq: int | None = None,
        id: str | None = None,
        timeout: float = 10,
        by: str | None = None,
    ) -> Decision:
        """Take every share of an item back, and free its id for a corrected copy.

        Args:
            market: The market's name.
            item: The id of any item that the market remembers. Before format 3, it must be of the
                open period or of the one before.
            seq: The decision that this answers. By default, the item's newest.
            id: Names the cancel, so that sending it again makes it once.
            timeout: The seconds to wait for the matcher.
            by: Who acted. It never affects a decision.

        Returns:
            The decision that replaces the item's last.

        Raises:
            Rejected: The item is unknown, too old or cancelled.
            Backpressure: The backlog is full, and nothing was sent.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        event = new_event(Cancel, id, item=item, seq=seq, by=by)
        return self._server.perform(returning.decide(keys_of(market), event, timeout))

    def accept(
        self,
        market: str,
        item: str,
        agent: str,
        *,
        seq: int | None = None,
        id: str | None = None,
        timeout: float = 10,
        by: str | None = None,
    ) -> None:
        """Say that an agent takes its share, which then cannot expire.

        Args:
            market: The market's name.
            item: The id of an item of the open period, or of the one before.
            agent: The agent's id.
            seq: The decision that this answers. By default, the item's newest.
            id: Names the accept, so that sending it again makes it once.
            timeout: The seconds to wait for the matcher.
            by: Who acted. It never affects a decision.

        Raises:
            Rejected: The offer has expired, the agent holds none of the item, or that is unknown,
                too old or cancelled.
            Backpressure: The backlog is full, and nothing was sent.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        event = new_event(Accept, id, item=item, agent=agent, seq=seq, by=by)
        self._server.perform(returning.send(keys_of(market), event, timeout))

    def correct(
        self,
        market: str,
        item: str,
        agent: str,
        size: float | str,
        *,
        seq: int | None = None,
        id: str | None = None,
        timeout: float = 10,
        by: str | None = None,
    ) -> Decision:
        """Set what an agent really got of an item. Nothing is offered again.

        Args:
            market: The market's name.
            item: The id of any item that the market remembers.
            agent: The agent's id. It need not hold any of the item.
            size: In the unit or, with none, as a share. It may be 0. An increase draws first on
                the unplaced part, and any other difference changes the item's size.
            seq: The decision that this answers. By default, the item's newest.
            id: Names the correction, so that sending it again makes it once.
            timeout: The seconds to wait for the matcher.
            by: Who acted. It never affects a decision.

        Returns:
            The decision that replaces the item's last.

        Raises:
            Rejected: The agent or the item is unknown, or the item was cancelled.
            Backpressure: The backlog is full, and nothing was sent.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        event = new_event(Correct, id, item=item, agent=agent, size=size, seq=seq, by=by)
        return self._server.perform(returning.decide(keys_of(market), event, timeout))

    def retry(
        self,
        market: str,
        item: str,
        *,
        attributes: Mapping[str, Any] | None = None,
        seq: int | None = None,
        id: str | None = None,
        timeout: float = 10,
        by: str | None = None,
        archive_dir: FilePath | None = None,
    ) -> Decision:
        """Offer the unplaced part of an item again, to all but those that have declined it.

        Args:
            market: The market's name.
            item: The id of any item that the market remembers.
            attributes: These take the place of the item's own of the same name, such as `time`.
            seq: The decision that this answers. By default, the item's newest.
            id: Names the retry, so that sending it again makes it once.
            timeout: The seconds to wait for the matcher.
            by: Who acted. It never affects a decision.
            archive_dir: Where the archives are. By default, where the last one was written.

        Returns:
            The decision that replaces the item's last.

        Raises:
            Rejected: Nothing of the item is unplaced, or it is unknown or cancelled.
            Dropped: The item is only in an archive that cannot be found, and nothing was sent.
            Backpressure: The backlog is full, and nothing was sent.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        keys = keys_of(market)
        event = new_event(Retry, id, item=item, attributes=attributes, seq=seq, by=by)
        event = completed(self._server, keys, event, archive_dir)
        return self._server.perform(returning.decide(keys, event, timeout))

    def decisions(
        self,
        market: str,
        *,
        after: int | None = None,
        period: int | None = None,
        follow: bool = False,
    ) -> Iterator[Decision]:
        """Read decisions in order, with no gap.

        Args:
            market: The market's name.
            after: The `seq` to start after. By default, the oldest on the server comes first.
            period: Only this period's.
            follow: Whether to wait for more, for ever or until that period closes.

        Yields:
            Each decision.

        Raises:
            Dropped: Some that were asked for have been archived.
        """
        reader = self._server.perform(DecisionReader.open(keys_of(market), after, period))
        while (records := self._server.perform(reader.next(follow))) is not None:
            yield from map(Decision.model_validate, records)

    def decision(self, market: str, item: str) -> Decision | None:
        """Look up one item.

        Args:
            market: The market's name.
            item: The item's id.

        Returns:
            Its newest decision, or None if the server has none.
        """
        record = self._server.perform(find_item(keys_of(market), item))
        return Decision.model_validate(record) if record else None

    def offers(self, market: str, *, limit: int | None = None) -> list[Offer]:
        """List the shares that await an answer. There are some only under `answer_within`.

        Args:
            market: The market's name.
            limit: The most offers to return. By default, all.

        Returns:
            The offers, with the next to expire first.
        """
        return list_offers(self._server, keys_of(market), limit)

    def report(
        self,
        market: str,
        *,
        period: int | None = None,
        periods: tuple[int, int] | None = None,
        since: date | str | None = None,
        until: date | str | None = None,
        wait: bool = False,
        timeout: float | None = None,
    ) -> Report:
        """Read how fair the decisions of a period, or of several, are.

        Args:
            market: The market's name.
            period: By default, the last one that was audited.
            periods: Instead, the first and the last of several, dropped ones included.
            since: Instead, the periods from this day on, in the market's time zone.
            until: The periods up to and including this day.
            wait: Whether to wait for a report that covers every decision made so far.
            timeout: The seconds to wait for that. By default, for ever.

        Returns:
            The newest report on the period, or one over the periods.

        Raises:
            NotAudited: No auditor has reported on it yet.
            CheckFailed: The audit that was waited for fails.
            WaitTimeout: It did not come in time.
        """
        keys, several = keys_of(market), Selection.of(periods, since, until)
        last = last_needed(period, several)
        if wait:
            self._server.perform(await_audit(keys, last, timeout))
        if several:
            return read_range(self._server, keys, several)
        return read_report(self._server, keys, period)

    def deliveries(
        self,
        market: str,
        *,
        periods: tuple[int, int] | None = None,
        since: date | str | None = None,
        until: date | str | None = None,
        after: int = 0,
        limit: int | None = None,
        archive_dir: FilePath | None = None,
        agent: str | None = None,
        class_: str | None = None,
        by: str | Sequence[str] | None = None,
    ) -> Deliveries:
        """Read who got what, as it stands now, or add that up.

        Args:
            market: The market's name.
            periods: The first and the last period. By default, all.
            since: Instead, the items that arrived from this day on, in the market's time zone.
            until: Those that arrived up to and including this day.
            after: The `seq` to start after.
            limit: The most decisions to cover. By default, all.
            archive_dir: Where the archives are. By default, where the last one was written.
            agent: Only this agent's.
            class_: Only this class's.
            by: The keys to add up by: agent, class, tag, day, month, state or meta.NAME.

        Returns:
            A row for each share and for each unplaced part or, with `by`, all the `totals`. Its
            `gaps` say what could not be covered.
        """
        from classfair.operations.deliveries import Books  # It brings NumPy.

        query = Query(Selection.of(periods, since, until), agent, class_, after)
        return Books(self._server, keys_of(market), archive_dir).answer(query, by, limit)

    def history(self, market: str, *, periods: int = 100) -> list[Sample]:
        """Read how the ratios have moved.

        Args:
            market: The market's name.
            periods: How many of the last closed periods to cover.

        Returns:
            Those periods' final ratios and the ratios of the most recent audits, oldest first.
        """
        return read_history(self._server, keys_of(market), periods)

    def close_period(
        self,
        market: str,
        *,
        period: int | None = None,
        timeout: float = 30,
        new_month: bool | None = None,
        by: str | None = None,
    ) -> int:
        """End a period, and renew every capacity.

        Args:
            market: The market's name.
            period: By default the open one. Naming it makes a repeat harmless.
            timeout: The seconds to wait for the matcher.
            new_month: Whether this close ends a monthly span. By default, the clock says.
            by: Who acted. It never affects a decision.

        Returns:
            The number of the closed period.

        Raises:
            Rejected: That period has not begun.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        return self._server.perform(
            changing.close_period(keys_of(market), period, timeout, new_month, by)
        )

    def agents(
        self, market: str, *, after: str | None = None, limit: int | None = None
    ) -> list[AgentStatus]:
        """Read the roster, or a page of it.

        Args:
            market: The market's name.
            after: The id of the agent to start after.
            limit: The most agents to return. By default, all.

        Returns:
            Each agent, with its load and remaining capacity in this period.
        """
        return agents_page(self._server, keys_of(market), after, limit)

    def join(
        self,
        market: str,
        agent: AgentLike,
        *,
        id: str | None = None,
        timeout: float = 30,
        by: str | None = None,
    ) -> None:
        """Add an agent, at once.

        Args:
            market: The market's name.
            agent: An `Agent`, or a mapping with its fields.
            id: Names the change, so that sending it again makes it once.
            timeout: The seconds to wait for the matcher.
            by: Who acted. It never affects a decision.

        Raises:
            InputError: The agent is malformed.
            Rejected: It is on the roster already, or the market cannot take its class.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        self._change(market, Join, id, timeout, by=by, **as_stated(checked_agent(agent)))

    def pause(
        self,
        market: str,
        agent: str,
        *,
        id: str | None = None,
        timeout: float = 30,
        by: str | None = None,
    ) -> None:
        """Pass an agent over until it resumes.

        Args:
            market: The market's name.
            agent: The agent's id.
            id: Names the change, so that sending it again makes it once.
            timeout: The seconds to wait for the matcher.
            by: Who acted. It never affects a decision.

        Raises:
            Rejected: There is no such agent, or it has left.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        self._change(market, Attend, id, timeout, by=by, type="pause", agent=agent)

    def resume(
        self,
        market: str,
        agent: str,
        *,
        id: str | None = None,
        timeout: float = 30,
        by: str | None = None,
    ) -> None:
        """Let a paused agent receive items again.

        Args:
            market: The market's name.
            agent: The agent's id.
            id: Names the change, so that sending it again makes it once.
            timeout: The seconds to wait for the matcher.
            by: Who acted. It never affects a decision.

        Raises:
            Rejected: There is no such agent, or it has left.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        self._change(market, Attend, id, timeout, by=by, type="resume", agent=agent)

    def leave(
        self,
        market: str,
        agent: str,
        *,
        id: str | None = None,
        timeout: float = 30,
        by: str | None = None,
    ) -> None:
        """Take an agent off the roster. It still counts in this period's audit.

        Args:
            market: The market's name.
            agent: The agent's id.
            id: Names the change, so that sending it again makes it once.
            timeout: The seconds to wait for the matcher.
            by: Who acted. It never affects a decision.

        Raises:
            Rejected: There is no such agent, or it has left.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        self._change(market, Attend, id, timeout, by=by, type="leave", agent=agent)

    def update_agent(
        self,
        market: str,
        agent: str,
        *,
        class_: str | None = None,
        capacity: int | None = None,
        wants: Sequence[str] | None = None,
        now: bool = False,
        rules: Mapping[str, Any] | None = None,
        need: float | None = None,
        tier: int | None = None,
        lat: float | None = None,
        lon: float | None = None,
        goal: int | Literal[""] | None = None,
        start: date | str | None = None,
        end: date | str | None = None,
        id: str | None = None,
        timeout: float = 30,
        by: str | None = None,
    ) -> None:
        """Change an agent. What is None stays as it is.

        Args:
            market: The market's name.
            agent: The agent's id.
            class_: Its class from the next period on.
            capacity: Its capacity from the next period on.
            wants: The tags that it wants from now on.
            now: Whether the capacity, which must not be lower, holds at once.
            rules: Rules that hold from now on, nested as in an `Agent`, such as
                `{"only": {"country": ["US"]}}`. Its others stay, and an empty value removes one.
            need: Its need from now on.
            tier: Its tier from now on.
            lat: The latitude of its place from now on, in degrees.
            lon: The longitude of that place.
            goal: In a market with flights: its goal from now on, or "" for none.
            start: Its start, likewise. Another start begins its count of what was delivered anew.
            end: Its end, likewise. A date includes that day.
            id: Names the change, so that sending it again makes it once.
            timeout: The seconds to wait for the matcher.
            by: Who acted. It never affects a decision.

        Raises:
            InputError: A value is malformed.
            Rejected: There is no such agent, or it has left.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        fields = {"agent": agent, "class": class_, "capacity": capacity, "wants": wants}
        stated = validated(Rules, rules or {}).to_dict()
        stated |= {name: value for name, value in (("lat", lat), ("lon", lon)) if value is not None}
        self._change(
            market,
            Update,
            id,
            timeout,
            by=by,
            now=now or None,
            need=need,
            tier=tier,
            goal=goal,
            start=start,
            end=end,
            **fields,
            **stated,
        )

    @takes_settings(changing=True)
    def configure(
        self,
        market: str,
        *,
        weights: Mapping[str, float] | None = None,
        id: str | None = None,
        timeout: float = 30,
        by: str | None = None,
        **settings: Any,
    ) -> None:
        """Change how the market decides, from the next period on.

        Args:
            market: The market's name.
            weights: New weights for some classes.
            id: Names the change, so that sending it again makes it once.
            timeout: The seconds to wait for the matcher.
            by: Who acted. It never affects a decision.

        Raises:
            InputError: A value is malformed.
            Rejected: A name is unknown, or the algorithm has no guarantee for the weights.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        self._change(market, Configure, id, timeout, by=by, weights=weights or {}, **settings)

    def apply_roster(
        self,
        market: str,
        agents: Iterable[AgentLike],
        *,
        algorithm: str | None = None,
        dry_run: bool = False,
        timeout: float = 30,
        by: str | None = None,
    ) -> list[Edit]:
        """Make the roster match a list. Repeating this is safe.

        Args:
            market: The market's name.
            agents: Each an `Agent`, or a mapping with its fields.
            algorithm: The algorithm from the next period on.
            dry_run: Whether only to work out the differences.
            timeout: The seconds to wait for the matcher.
            by: Who acted. It never affects a decision.

        Returns:
            The differences.

        Raises:
            InputError: An agent is at fault, or a change would be refused. None was sent.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        keys = keys_of(market)
        return changing.apply_roster(self._server, keys, agents, algorithm, dry_run, timeout, by)

    def set_policy(self, market: str, **fields: object) -> Policy:
        """Change the market's policy, at once.

        Args:
            market: The market's name.
            **fields: Those fields of `Policy` that change.

        Returns:
            The whole policy, as it now is.

        Raises:
            InputError: A field is at fault, and nothing was changed.
        """
        return PolicyChange(self._server, keys_of(market), fields).save()

    def rejected(self, market: str, *, after: str | None = None) -> Iterator[RejectedEvent]:
        """Read the events that the market refused.

        Args:
            market: The market's name.
            after: The id of the last one that was seen.

        Returns:
            The events with their reasons, oldest first.
        """
        return read_rejected(self._server, keys_of(market), after)

    def resend(
        self, market: str, ids: Sequence[str] = (), *, timeout: float = 30
    ) -> dict[str, Outcome]:
        """Send rejected events again.

        Args:
            market: The market's name.
            ids: Ids from `rejected`. With none, every item that has not been resent yet.
            timeout: The seconds to wait for the matcher.

        Returns:
            The new outcome of each, by its id.

        Raises:
            NotFound: An id is unknown.
            InputError: An event that was named is malformed.
            WaitTimeout: The matcher did not answer in time. What was sent still stands.
        """
        return resend(self._server, keys_of(market), ids, timeout)

    def archive(self, market: str, folder: FilePath, *, keep: int = 0) -> list[Path]:
        """Save closed periods as logs, and drop them from the server.

        Args:
            market: The market's name.
            folder: Where the logs go.
            keep: How many of the newest closed periods stay.

        Returns:
            The logs, oldest first.

        Raises:
            CheckFailed: A period is not audited yet, or a consumer group still needs it.
            InputError: The folder cannot be written.
        """
        return list(archiving.archive(self._server, keys_of(market), Path(folder), keep))

    def export(self, market: str, path: FilePath, *, period: int | None = None) -> int:
        """Save the market as a log.

        Args:
            market: The market's name.
            path: JSON Lines, or MessagePack if it ends in .msgpack. Add .gz to gzip it.
            period: Only this period.

        Returns:
            How many decisions the log holds.

        Raises:
            Dropped: That period has been archived.
            InputError: The file cannot be written.
        """
        return exporting.export(self._server, keys_of(market), path, period)

    def load(self, path: FilePath, *, market: str | None = None) -> str:
        """Create a market from a log, in the format that it had.

        Args:
            path: A log that `export` or `archive` wrote. An archive brings only its own ids.
            market: Another name than the one in the log.

        Returns:
            The market's name.

        Raises:
            InputError: The log cannot be read.
            MarketExists: The name is taken.
            CheckFailed: A decision comes out differently, so nothing was loaded.
        """
        with read_log(path) as log:
            keys = keys_of(market or log.market)
            loading.load(self._server, keys, log)
        return keys.market

    def markets(self) -> list[str]:
        """List the markets.

        Returns:
            Their names, sorted.
        """
        return status.market_names(self._server)

    def status(self) -> ServerStatus:
        """See how everything stands.

        Returns:
            The live matchers, and each market's status.
        """
        return status.server_status(self._server)

    def market_status(self, market: str) -> MarketStatus:
        """See how one market stands.

        Args:
            market: The market's name.

        Returns:
            Its period, counters, backlog and policy.
        """
        return status.market_status(self._server, keys_of(market))

    def upgrade_market(self, market: str) -> bool:
        """Move a market to the newest format, for good. Earlier releases then refuse it.

        Args:
            market: The market's name.

        Returns:
            True, or False if it was in that format already.
        """
        return upgrading.upgrade(self._server, keys_of(market))

    def delete_market(self, market: str) -> None:
        """Delete a market with all its events, decisions and reports.

        Args:
            market: The market's name.
        """
        markets.delete(self._server, keys_of(market))

    def _change(
        self, market: str, kind: type[Change], id: str | None, timeout: float, /, **fields: object
    ) -> None:
        change = validated(kind, {"id": id or new_change_id(), **fields})
        self._server.perform(changing.make_change(keys_of(market), change, timeout))
