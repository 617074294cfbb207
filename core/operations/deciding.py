"""One writer's hold on a market: read a batch, decide it, commit it."""

import sys
import time
from itertools import islice

from classfair.errors import ClassfairError
from classfair.formats import RETURNS
from classfair.market.items.marks import keys_needed
from classfair.market.items.memory import Memory
from classfair.market.results import Result, answer_in
from classfair.operations.offering import note_offers
from classfair.operations.recalling import recall_lives
from classfair.operations.restoring import restore
from classfair.schemas.compiled import COMPILED
from classfair.schemas.events import Event, Return
from classfair.schemas.market import LastItem
from classfair.store.connection.requests import Request
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from classfair.store.position import Position
from classfair.store.state.ledger import save_ledger
from classfair.store.state.lives import save_lives
from classfair.store.state.marks import IdStore, Recalled
from classfair.store.state.periods import open_period
from classfair.store.state.roster import save_roster
from classfair.store.streams.events import RawEntry
from classfair.store.streams.inbox import Inbox
from classfair.store.streams.origins import note_places
from classfair.store.streams.results import DecidedPart, record_results
from classfair.store.transaction import Transaction

BATCH_EVENTS = 5000
# Keeps a batch of widely liked items from holding up other markets.
BATCH_WORK = 2_000_000 if COMPILED else 300_000
BATCH_RETURNS = 500  # Likewise: each may name an item from another part of the log.


class CommitRefused(ClassfairError):
    """The lease was lost, or the market is not as it was read."""


class MarketWriter:
    """The market in memory is a cache. After any error it may be ahead of Redis: discard it."""

    def __init__(
        self, server: Server, market: str, lease: str | None, batch_size: int = BATCH_EVENTS
    ) -> None:
        self.keys = keys_of(market)
        self._server = server
        self._lease = lease
        self._header, self._market = restore(server, self.keys)
        self.uid = self._header.uid
        self._ids = IdStore.of(self._header)
        self._move_to(self._header.cursor)
        self._correction = self._header.correction
        self._last_item = self._market.last_item
        self._patched = sys.maxsize  # Unknown, so the first commit writes a full copy.
        self._inbox = Inbox(server, self._header, batch_size)

    @property
    def behind(self) -> bool:
        """Whether events may be waiting, so that `step` has work without a wake-up."""
        return self._inbox.behind

    def wake(self, peeked: list[RawEntry]) -> None:
        """Hand over the entries that a wait on the stream returned."""
        self._inbox.wake(peeked)

    def step(self) -> int:
        """Decide and commit one batch of what is waiting. Returns how many events it held."""
        events = self._inbox.next_batch()
        return len(self._decide_and_commit(events)) if events else 0

    def _decide_and_commit(self, events: list[Event]) -> list[Result]:
        market, keys, header = self._market, self.keys, self._header
        period, seq, roster = market.period, market.seq, market.roster
        ids, named = keys_needed(events)
        if len(named) > BATCH_RETURNS:
            events = _up_to_returns(events, BATCH_RETURNS)
            ids, named = keys_needed(events)
        (known, indexed), clock_ms = self._recall(ids)
        before, memory = dict(known), Memory(known, named)
        read = []
        if named:
            read = recall_lives(self._server, header, market, memory, named, stored=True, old=True)
        market.use(memory)
        times = self._inbox.times(self._correction) if market.settings.flights else ()
        results, touched = market.step_batch(events, BATCH_WORK, times)
        parts = self._inbox.consume(results)
        cursor = parts[-1].entry.after(parts[-1].stop)

        # After an upgrade, only a fresh header can tell its event from a producer's copy of it.
        transaction = Transaction(
            keys,
            uid=self.uid,
            cursor=self.cursor,
            format=header.format,
            answer_within=header.answer_within,
        )
        now_ms = None if header.loading else clock_ms + time.monotonic() * 1000
        record_results(transaction, keys, parts, period, now_ms, roster)
        fresh = (
            {key: m for key, m in known.items() if before.get(key) is not m} if before else known
        )
        self._ids.save(transaction, period, fresh, indexed)
        if RETURNS.is_in(header.format):
            note_places(transaction, keys, parts, seq, market.seq)
        if named:
            # The audit of this period will need them too, even once the last one is dropped.
            earlier = [life for life in read if life.decision["period"] < period]
            save_lives(transaction, keys, period - 1, earlier)
            answers = filter(None, map(answer_in, results))
            newest = {after.arrival.item: after for _, after in answers}
            save_lives(transaction, keys, period, newest.values())
            done = events[: len(results)]
            transaction.count("returns", sum(isinstance(event, Return) for event in done))
        if header.answer_within and now_ms is not None:
            note_offers(transaction, keys, results, int(now_ms))
        if market.seq - seq < len(results):  # Or else all were items, as most batches are.
            self._follow_clock(transaction, parts)
        if market.period > period:
            open_period(transaction, keys, market.opening, cursor, self._correction)
            self._ids = self._ids.once_opened(market.opening)
            if self._ids.indexed_from:
                transaction.set_header(indexed_from=self._ids.indexed_from)
        else:
            save_roster(transaction, keys, market.roster)
            self._patched = save_ledger(transaction, keys, market.ledger, touched, self._patched)
        if (last_item := market.last_item) != self._last_item:
            self._last_item = last_item
            transaction.set_header(last_item=(last_item or LastItem()).model_dump_json())
        transaction.set_header(cursor=cursor, seq=market.seq)
        if guard := transaction.commit(
            self._server,
            lease=self._lease,
            entries=self._inbox.witnesses(parts),
            meanwhile=self._inbox.decode_ahead,
        ):
            raise CommitRefused(f"the commit was refused, because the {guard} had changed")
        self._move_to(cursor)
        return results

    def _follow_clock(self, transaction: Transaction, parts: list[DecidedPart]) -> None:
        before = self._correction
        for part in parts:
            self._correction = self._correction.after(part.entry.events[0], part.entry.ms)
        if self._correction != before:
            transaction.set_header(correction=self._correction)

    def _move_to(self, cursor: Position) -> None:
        self.cursor = cursor
        self.last_entry = cursor.previous_entry
        self.synced_at = time.monotonic()

    def _recall(self, ids: list[str]) -> tuple[Recalled, float]:
        """The remembered ids among these, and how far the server's clock is ahead of ours in ms.

        With replicas, this also waits until they have the events. A decision that a consumer has
        seen is then made again the same after a failover, even if its commit is lost.
        """
        periods = self._market.opening.remembered
        commands = [*self._ids.lookups(periods, ids), ("TIME",)]
        *replies, (seconds, micros) = self._server.send(
            Request(self.keys.header, commands, replicated=True, meanwhile=self._inbox.read_ahead)
        )
        clock_ms = int(seconds) * 1000 + int(micros) / 1000 - time.monotonic() * 1000
        return self._ids.found(periods, ids, replies), clock_ms


def _up_to_returns(events: list[Event], most: int) -> list[Event]:
    places = (place for place, event in enumerate(events) if isinstance(event, Return))
    return events[: next(islice(places, most, None), len(events))]
