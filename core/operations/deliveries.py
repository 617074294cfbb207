"""Reading a market's books: who got what, and the totals of that."""

import math
import time
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cached_property
from itertools import chain, groupby, islice
from zoneinfo import ZoneInfo

from classfair.books.contents import Contents
from classfair.books.pages import Page, Summary
from classfair.books.query import Query, checked_keys
from classfair.books.rows import Deadlines, Rows
from classfair.books.totals import Totals
from classfair.errors import CheckFailed, InputError, NotFound, ServerRefused, suggest
from classfair.files.formats.source import FilePath
from classfair.operations.bookkeeping import catch_up, summaries_without_writing
from classfair.operations.restocking import restock
from classfair.schemas.base import quote
from classfair.schemas.decisions import Deliveries, Delivery, Total
from classfair.schemas.market import Member
from classfair.schemas.times import moment
from classfair.store import markets
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state import books
from classfair.store.state.header import Header, read_header
from classfair.store.state.offers import read_offer_times
from classfair.store.state.periods import absent_period, read_start
from classfair.store.state.saved import read_state
from classfair.store.streams.events import last_position

_MATCHER_SECONDS = 1.0
_SECONDS_A_DECISION = 1e-5  # About what it costs to read one from the log.
_SECONDS_A_LOG = 0.005
_FEWEST_PAGES, _MOST_PAGES = 2, 512  # At a time. A reader that stops early opens few.


class Books:
    """A market's books as they stand now, to be asked any number of times.

    They hold every event that was sent before, unless the matcher is not keeping up, or reading the
    rest would take more seconds than `patience`. `lag` and `gaps` then say what they lack.
    """

    def __init__(
        self,
        server: Server,
        keys: Keys,
        archive_dir: FilePath | None = None,
        patience: float = math.inf,
    ) -> None:
        self._server, self._keys, self._archive_dir = server, keys, archive_dir
        self.lag: list[str] = []
        self._gaps: dict[tuple[int, int], str] = {}
        """By the first and the last of some periods: why the queries so far may lack rows."""
        try:
            self._header = self._current(patience)
            self._contents = Contents(books.read_summaries(server, self._header))
        except ServerRefused:  # This user may only read, so what the books lack is not stored.
            self._header = server.perform(read_header(keys))
            self._contents = Contents(summaries_without_writing(server, self._header))
        self._patience = patience
        self._restocked: dict[tuple[int, int], Page] = {}
        self._unreadable: dict[int, str] = {}
        self.unit, self.zone = self._header.unit, ZoneInfo(self._header.timezone)
        self.has_offers = bool(self._header.answer_within)

    @property
    def gaps(self) -> list[str]:
        """A sentence for each run of periods that the queries so far could not cover."""
        runs: list[tuple[int, int, str]] = []
        for (first, last), reason in sorted(self._gaps.items()):
            if runs and runs[-1][1:] == (first - 1, reason):
                first = runs.pop()[0]
            runs.append((first, last, reason))
        return [
            (f"periods {first} to {last} are" if last > first else f"period {first} is")
            + f" not wholly covered: {reason}"
            for first, last, reason in runs
        ]

    def first_lacking_day(self) -> date | None:
        """Of the periods that could not be read, as far as their days are known."""
        lacking = (each for each in self._contents.pages if each.movements is None)
        first = moment(min((each.first_at for each in lacking if each.first_at > 1), default=0))
        return first and first.astimezone(self.zone).date()

    def rows(self, query: Query, newest_first: bool = False) -> Iterator[Delivery]:
        """In the order of their decisions."""
        for rows in self._read(query, _FEWEST_PAGES, newest_first):
            yield from rows.deliveries(bool(self.unit), newest_first)

    def totals(self, query: Query, by: str | Sequence[str]) -> list[Total]:
        keys = checked_keys(by)
        totals = Totals(keys, self.zone, every_state="state" in keys or query.only_late)
        for rows in self._read(query, _MOST_PAGES):
            totals.add(rows)
        return totals.rows(
            each
            for each in (() if query.only_late else self._members)
            if (each.status != "gone" or query.agent)
            and query.agent in (None, each.agent)
            and query.class_ in (None, each.class_)
        )

    def answer(self, query: Query, by: str | Sequence[str] | None, limit: int | None) -> Deliveries:
        """The totals or, with no keys, the rows of at most `limit` decisions."""
        if by:
            totals = self.totals(query, by)
            return Deliveries(deliveries=[], totals=totals, gaps=[*self.gaps, *self.lag])
        if limit is not None and limit < 1:
            raise InputError(f"a page holds at least 1 item, not {limit}")
        decisions = (list(own) for _, own in groupby(self.rows(query), lambda row: row.seq))
        rows = list(chain.from_iterable(islice(decisions, limit)))
        return Deliveries(deliveries=rows, gaps=[*self.gaps, *self.lag])

    def _current(self, patience: float) -> Header:
        """The auditor has read the period so far, and we would have to read it again. So it gets as
        long as that would take us."""
        server, keys = self._server, self._keys
        sent, deadline = last_position(server, keys), time.monotonic() + _MATCHER_SECONDS
        while (found := markets.inspect(server, keys)).header.cursor < sent:
            if not found.matcher or time.monotonic() > deadline:
                self.lag.append(_waiting(found.backlog_entries))
                break
            time.sleep(0.01)
        header = goal = found.header
        if not header.books_lack(goal.cursor):
            return header
        booked, period = header.booked, header.final_period + 1
        start = read_start(server, header, max(period, booked.period if booked else 0)).seq
        again = max(booked.seq - start, 0) if booked else 0
        too_long = (header.seq - start) * _SECONDS_A_DECISION > patience
        deadline = time.monotonic() + (patience if too_long else again * _SECONDS_A_DECISION)
        while header.books_lack(goal.cursor) and (left := deadline - time.monotonic()) > 0:
            time.sleep(min(left, 0.05))
            header = server.perform(read_header(keys))
        if not too_long:
            return catch_up(server, keys) if header.books_lack(goal.cursor) else header
        if header.books_lack(goal.cursor):
            self.lag.append(_unaudited(goal.seq - (header.booked.seq if header.booked else 0)))
        return header

    def _read(self, query: Query, at_a_time: int, backwards: bool = False) -> Iterator[Rows]:
        """The rows that the query asks for, a few pages at a time."""
        agent_row, seen_class = self._check(query), False
        waiting, done = self._chosen(query, backwards), set[tuple[int, int]]()
        while waiting:
            own = waiting[:at_a_time]
            if lacking := [n for n, each in enumerate(own) if each.movements is None]:
                own = own[: lacking[0] or 1]  # Its log is read only once the reader has come to it.
            if (pages := self._open(own)) is None:
                waiting = [each for each in self._chosen(query, backwards) if each[:2] not in done]
                continue
            done.update(places := {each[:2] for each in own})
            del waiting[: len(own)]
            at_a_time = min(4 * at_a_time, _MOST_PAGES)
            if any(is_own := [page.summary[:2] in places for page in pages]):
                rows = Rows(pages, is_own, self._names)
                rows.settle()
                rows.choose(query, self.zone, agent_row)
                if self.has_offers:
                    rows.note_offers(self._deadlines, self._header.remembered[-2:].start)
                seen_class |= query.class_ in rows.classes
                yield rows
        if query.class_ is not None and not seen_class:
            classes = {name for each in self._members for name in (each.class_, each.next_class)}
            if query.class_ not in classes:
                raise NotFound(f"no class {quote(query.class_)}{suggest(query.class_, classes)}")

    def _chosen(self, query: Query, backwards: bool) -> list[Summary]:
        if query.when.by_date:
            for each in self._contents.pages:
                if each.spans and not each.first_at:
                    reason = "some items have no time, so choose it by number"
                    self._gaps[each.period, each.period] = reason
        return self._contents.chosen(query, self.zone)[:: -1 if backwards else 1]

    def _open(self, own: list[Summary]) -> list[Page] | None:
        """These pages and those that share their items, or None if the contents have changed."""
        wanted = self._contents.sharing_items(own)
        stored = [s for s in wanted if s.movements is not None and s[:2] not in self._restocked]
        pages = self._restocked | {
            page.summary[:2]: page
            for page in books.read_pages(self._server, self._keys, stored)
            if page
        }
        for period in dict.fromkeys(each.period for each in wanted if each[:2] not in pages):
            if self._restock(period):
                return None
            reason, last = self._unreadable[period], own[-1].period
            if any(each.period == period for each in own):
                self._gaps[period, period] = reason
            elif period > last:
                reason = f"states may lack the answers given in period {period}, as {reason}"
                self._gaps.setdefault((last, last), reason)
        return [pages[each[:2]] for each in wanted if each[:2] in pages]

    def _restock(self, period: int) -> bool:
        if period in self._unreadable:
            return False
        spans = (
            span for each in self._contents.pages if each.period == period for span in each.spans
        )
        seconds = sum(high - low + 1 for low, high in spans) * _SECONDS_A_DECISION + _SECONDS_A_LOG
        if seconds > self._patience:
            self._unreadable[period] = "it is in an archive, which would take too long to read here"
            return False
        self._patience -= seconds
        try:
            pages, _ = restock(self._server, self._keys, period, self._archive_dir)
        except (InputError, CheckFailed) as error:
            self._unreadable[period] = str(error)
            return False
        self._restocked |= {page.summary[:2]: page for page in pages}
        self._contents = self._contents.with_period(period, (page.summary for page in pages))
        return True

    def _check(self, query: Query) -> int | None:
        """Refuses what the market does not have. Returns the row of the agent that is asked for."""
        header, when = self._header, query.when
        first, last = when.periods or (1, header.period)
        if last > header.period:
            raise absent_period(header, last)
        opened = moment(header.opened_ms)
        if not (opened and when.is_before(opened, self.zone)):
            for run in self._contents.absent_periods(header.first_period):
                if (span := (max(run[0], first), min(run[-1], last)))[0] <= span[1]:
                    self._gaps[span] = "the market was loaded from a log that begins later"
        if query.agent is not None and query.agent not in self._rows:
            raise NotFound(f"no agent {quote(query.agent)}{suggest(query.agent, self._rows)}")
        return None if query.agent is None else self._rows[query.agent]

    @cached_property
    def _members(self) -> list[Member]:
        return read_state(self._server, self._keys).snapshot.members

    @cached_property
    def _names(self) -> list[str]:
        return [member.agent for member in self._members]

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self._names)}

    @cached_property
    def _deadlines(self) -> Deadlines:
        seconds = self._header.answer_within or 0
        offers = read_offer_times(self._server, self._keys).items()
        return {
            (seq, self._rows[agent]): ms + 1000 * seconds
            for (seq, _, agent), ms in offers
            if agent in self._rows
        }


def _waiting(entries: int) -> str:
    what = "1 entry is" if entries == 1 else f"{entries:,} entries are"
    return f"{what} still waiting for the matcher, and not included"


def _unaudited(decisions: int) -> str:
    what = "1 decision is" if decisions == 1 else f"{decisions:,} decisions are"
    return f"{what} not audited yet, and not included"
