"""Who got what, from the server and from the archives of the periods that it has dropped."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from itertools import chain, groupby, islice
from typing import NamedTuple
from zoneinfo import ZoneInfo

from classfair.errors import CheckFailed, Dropped, InputError
from classfair.files.log import read_log
from classfair.files.source import FilePath
from classfair.market.fates import Fate, Fates, fates_in
from classfair.market.ranges import Selection
from classfair.market.results import Decided, Result
from classfair.market.roster import Roster
from classfair.offline.replay import Replay
from classfair.operations.archiving import archive_of
from classfair.operations.verifying import PeriodVerifier
from classfair.schemas.decisions import Deliveries, Delivery
from classfair.schemas.events import Event
from classfair.schemas.report import Report
from classfair.store.audits.reports import stored_periods
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import read_header
from classfair.store.state.periods import absent_period

_ITEMS_FOR_A_PAGE = 20_000


class _Seen(NamedTuple):
    event: Event
    result: Result | None
    ms: int
    roster: Roster


class DeliveryReader:
    """Go through it once. `gaps` then says what it could not cover."""

    def __init__(
        self,
        server: Server,
        keys: Keys,
        selection: Selection,
        archive_dir: FilePath | None = None,
        after: int = 0,
    ) -> None:
        self._server = server
        self._selection = selection
        self._archive_dir = archive_dir
        self._after = after
        self._header = server.perform(read_header(keys))
        self._missing: list[tuple[int, str]] = []
        self._fates: dict[int, list[Fate]] = {}
        self.unit = self._header.unit
        self.zone = ZoneInfo(self._header.timezone)
        if selection.periods and selection.periods[1] > self._header.period:
            raise absent_period(self._header, selection.periods[1])

    @property
    def gaps(self) -> list[str]:
        """A sentence for each run of periods that are missing for the same reason."""
        sentences = []
        for (_, reason), run in groupby(
            enumerate(self._missing), lambda each: (each[1][0] - each[0], each[1][1])
        ):
            first, *others = (period for _, (period, _) in run)
            which = f"periods {first} to {others[-1]} are" if others else f"period {first} is"
            sentences.append(f"{which} not wholly covered: {reason}")
        return sentences

    def __iter__(self) -> Iterator[list[Delivery]]:
        """The rows of each decision in turn."""
        for period in self._periods():
            try:
                fates = Fates(self._fates_from(period) if self._header.returns else ())
                yield from self._chosen(period, self._rows(period, fates))
            except _NoArchive as error:
                self._missing.append((period, str(error)))

    def taken_back_late(self) -> Iterator[Delivery]:
        """The rows that were declined or cancelled after their period had closed."""
        for period in self._periods():
            with suppress(_NoArchive):
                found = list(self._fates_from(period))
                if any(fate.carried_in for fate in found):
                    fates = Fates(found)
                    rows = chain.from_iterable(self._rows(period, fates))
                    yield from filter(fates.is_taken_back_late, rows)

    def items_to_read(self) -> int:
        """At most so many lie in the periods that it will go through."""
        header, periods = self._header, list(self._periods())
        self._missing.clear()
        if not periods:
            return 0
        around = range(max(periods[0] - 1, 1), periods[-1] + 1)
        reports = [
            each and each.report for each in stored_periods(self._server, header.keys, around)
        ]
        start = reports[0].seq if periods[0] > 1 and reports[0] else 0
        return (reports[-1].seq if reports[-1] and reports[-1].final else header.seq) - start

    def _periods(self) -> Iterator[int]:
        """Leaves out those that their reports show to lie outside the selection."""
        header, days = self._header, self._selection
        first, last = days.periods or (1, header.period)
        periods = range(first, last + 1)
        for period, audited in zip(
            periods, stored_periods(self._server, header.keys, periods), strict=True
        ):
            report = audited.report if audited else None
            if not report and period < header.first_period:
                self._missing.append((period, "the market was loaded from a log that begins later"))
                continue
            if report and report.opened_at and days.is_after(report.opened_at, self.zone):
                return
            if report and report.final:
                ended = report.closed_at or report.audited_at
                if not (report.items or header.returns) or report.seq <= self._after:
                    continue
                if ended and days.is_before(ended, self.zone):
                    continue
            yield period

    def _chosen(self, period: int, items: Iterator[list[Delivery]]) -> Iterator[list[Delivery]]:
        days, undated = self._selection, (period, "some items have no time, so choose it by number")
        for rows in items:
            time = rows[0].time
            if rows[0].seq <= self._after:
                continue
            if time is None and days.by_date:
                self._missing += [] if undated in self._missing[-1:] else [undated]
            elif time is None or not (
                days.is_before(time, self.zone) or days.is_after(time, self.zone)
            ):
                self._after = rows[0].seq
                yield rows

    def _rows(self, period: int, fates: Fates) -> Iterator[list[Delivery]]:
        for event, result, ms, roster in self._read(period):
            if isinstance(result, Decided) and (rows := fates.rows(event, result, ms, roster)):
                yield rows

    def _fates_from(self, period: int) -> Iterator[Fate]:
        """Each period's returns keep the items that they decide again open for one more."""
        self._fates.pop(period - 1, None)
        for later in range(period, self._header.period + 1):
            if later not in self._fates:
                try:
                    self._fates[later] = [*fates_in(seen.result for seen in self._read(later))]
                except _NoArchive as error:
                    if later > period:
                        reason = f"states may lack the answers given in period {later}, as {error}"
                        self._missing.append((period, reason))
                    return
            yield from self._fates[later]
            if later > period and not any(fate.carried_in for fate in self._fates[later]):
                return

    def _read(self, period: int) -> Iterator[_Seen]:
        server, header = self._server, self._header
        if period >= header.first_period:
            try:
                verifier = PeriodVerifier(server, header, period)
                for line in verifier.read(header):
                    yield _Seen(line.event, line.result, line.ms, verifier.intake.roster)
                return
            except (CheckFailed, Dropped):
                self._header = server.perform(read_header(header.keys))
                if self._header.first_period <= period:
                    raise  # Or else retention has just dropped it, and its archive has the rest.
        try:
            with read_log(archive_of(self._header, period, self._archive_dir)) as log:
                replay = Replay(log)
                for logged in log.events():
                    yield _Seen(logged.event, replay.apply(logged), logged.ms, replay.market.roster)
                log.finish()
        except (InputError, CheckFailed) as error:
            raise _NoArchive(str(error)) from None


class _NoArchive(Exception):
    """A dropped period cannot be read."""


def read_deliveries(reader: DeliveryReader, limit: int | None) -> Deliveries:
    """The rows of at most `limit` items."""
    if limit is not None and limit < 1:
        raise InputError(f"a page holds at least 1 item, not {limit}")
    rows = [row for item in islice(reader, limit) for row in item]
    return Deliveries(deliveries=rows, gaps=reader.gaps)


def read_day(server: Server, keys: Keys, day: date) -> Deliveries | None:
    """None if it would take too long for a page, since its periods have so many items."""
    reader = DeliveryReader(server, keys, Selection(since=day, until=day))
    return read_deliveries(reader, None) if reader.items_to_read() <= _ITEMS_FOR_A_PAGE else None


def read_taken_back_late(server: Server, keys: Keys, report: Report) -> list[Delivery] | None:
    """What a report counts although it was handed back since. None if it has too many to search."""
    first, last = report.periods or (report.period, report.period)
    last -= not report.final
    if first > last or not server.perform(read_header(keys)).returns:
        return []
    reader = DeliveryReader(server, keys, Selection((first, last)))
    return list(reader.taken_back_late()) if reader.items_to_read() <= _ITEMS_FOR_A_PAGE else None
