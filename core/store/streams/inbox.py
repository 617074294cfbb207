"""The events that wait for a market's writer, from its cursor on."""

from collections import deque

from classfair.market.clock import Correction
from classfair.market.results import Result
from classfair.schemas.events import Event
from classfair.store.connection.server import Server
from classfair.store.position import Position
from classfair.store.state.header import Header
from classfair.store.streams.events import Entry, RawEntry, decode_entries, read_entries
from classfair.store.streams.results import DecidedPart
from classfair.store.streams.watching import PEEK_ENTRIES


class Inbox:
    """Keeps about one batch ahead, so that it can decode while the server commits."""

    def __init__(self, server: Server, header: Header, batch_size: int) -> None:
        cursor = header.cursor
        self._server = server
        self._keys = header.keys
        self._header = header
        self._batch_size = batch_size
        self._most, self._offered = batch_size, 0
        self._read_to = cursor
        self._read_ends: deque[Position] = deque()
        self._unread = True
        self._raw: deque[RawEntry] = deque()
        self._entries: deque[Entry] = deque()
        self._offset = cursor.offset
        self._decoded = -cursor.offset  # How many events `_entries` still holds.

    @property
    def behind(self) -> bool:
        return self._unread or bool(self._entries or self._raw)

    def wake(self, peeked: list[RawEntry]) -> None:
        self._unread = not 0 < len(peeked) < PEEK_ENTRIES
        if not self._unread:
            self._take(peeked)

    def next_batch(self) -> list[Event]:
        if not self._entries:
            self.read_ahead()
            self.decode_ahead()
        events: list[Event] = []
        start, most = self._offset, self._most
        for entry in self._entries:
            events += entry.events[start : start + most - len(events)]
            if len(events) == most:
                break
            start = 0
        self._offered = len(events)
        return events

    def times(self, correction: Correction) -> list[int]:
        """When each event of that batch arrived. The `correction` holds at the cursor."""
        times: list[int] = []
        start = self._offset
        for entry in self._entries:
            correction = correction.after(entry.events[0], entry.ms)
            times += [correction.time_of(entry.ms)] * (len(entry.events) - start)
            if len(times) >= self._offered:
                break
            start = 0
        return times

    def consume(self, results: list[Result]) -> list[DecidedPart]:
        """Share a batch's results out to its entries, and let go of the entries that are done."""
        parts, done = [], 0
        while done < len(results):
            entry, start = self._entries[0], self._offset
            own = results[done : done + len(entry.events) - start]
            parts.append(DecidedPart(entry, start, own))
            done, self._offset = done + len(own), start + len(own)
            if self._offset == len(entry.events):
                self._entries.popleft()
                self._offset = 0
        self._decoded -= done
        # After a batch that was cut short, the next would be too, and would look ids up in vain.
        self._most = min(
            self._batch_size, max(done if done < self._offered else 2 * self._most, 100)
        )
        return parts

    def witnesses(self, parts: list[DecidedPart]) -> list[str]:
        """The entries that must still exist for all of these to.

        A server loses only the end of its history, so the last entry of a read vouches for that
        read. But a batch can span two reads, with a failover between them.
        """
        last, ends = parts[-1].entry, []
        while self._read_ends and self._read_ends[0] <= last.after(parts[-1].stop):
            ends.append(self._read_ends.popleft().previous_entry)
        return list({*ends, last.id})

    def read_ahead(self) -> None:
        if self._unread and not self._raw:
            entries, self._unread = read_entries(self._server, self._keys, self._read_to)
            self._take(entries)

    def decode_ahead(self) -> None:
        if self._raw and self._decoded < self._batch_size:
            wanted = self._batch_size - self._decoded
            for entry in decode_entries(self._raw, wanted, self._header):
                self._raw.popleft()
                self._entries.append(entry)
                self._decoded += len(entry.events)

    def _take(self, entries: list[RawEntry]) -> None:
        if entries:
            self._raw += entries
            self._read_to = Position.after(entries[-1][0])
            self._read_ends.append(self._read_to)
