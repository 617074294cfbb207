"""Who got what, from the server and from the archives of the periods that it has dropped."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby, islice
from pathlib import Path
from zoneinfo import ZoneInfo

from classfair.errors import CheckFailed, Dropped, InputError
from classfair.files.archives import archive_name, find_archive
from classfair.files.log import read_log
from classfair.files.source import FilePath
from classfair.market.ranges import Selection
from classfair.market.results import Decided
from classfair.market.roster import Roster
from classfair.offline.replay import Replay
from classfair.operations.verifying import PeriodVerifier
from classfair.schemas.base import printable
from classfair.schemas.decisions import DecisionRecord, Deliveries, Delivery
from classfair.schemas.events import Arrival
from classfair.schemas.times import moment
from classfair.store.audits.reports import stored_periods
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import read_header
from classfair.store.state.periods import absent_period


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
        """The rows of each item in turn."""
        for period in self._periods():
            try:
                yield from self._chosen(period, self._read(period))
            except _NoArchive as error:
                self._missing.append((period, str(error)))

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
                if not report.items or report.seq <= self._after:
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

    def _read(self, period: int) -> Iterator[list[Delivery]]:
        server, header = self._server, self._header
        if period >= header.first_period:
            try:
                verifier = PeriodVerifier(server, header, period)
                for event, _, decision, ms in verifier.read(header):
                    if decision and isinstance(event, Arrival):
                        yield _rows(event, decision, ms, verifier.intake.roster)
                return
            except (CheckFailed, Dropped):
                self._header = server.perform(read_header(header.keys))
                if self._header.first_period <= period:
                    raise  # Or else retention has just dropped it, and its archive has the rest.
        yield from self._read_archive(period)

    def _read_archive(self, period: int) -> Iterator[list[Delivery]]:
        header = self._header
        if not (root := self._archive_dir or header.archive_dir):
            raise _NoArchive("it is not on the server, and no folder of archives is known")
        folder = Path(root) / header.keys.market
        if not (path := find_archive(folder, archive_name(period, header.uid))):
            raise _NoArchive(f"there is no archive in {printable(str(folder))}")
        try:
            with read_log(path) as log:
                replay = Replay(log)
                for logged in log.events():
                    result = replay.apply(logged)
                    if isinstance(result, Decided) and isinstance(logged.event, Arrival):
                        yield _rows(logged.event, result.decision, logged.ms, replay.market.roster)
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


def _rows(arrival: Arrival, decision: DecisionRecord, ms: int, roster: Roster) -> list[Delivery]:
    row = partial(
        Delivery,
        time=moment(ms),
        period=decision["period"],
        seq=decision["seq"],
        item=arrival.item,
        tags=arrival.tags or [],
        meta=arrival.meta,
    )
    return [
        row(
            agent=agent,
            class_=roster.members[roster.rows[agent]].class_,
            share=share,
            state="given",
        )
        for agent, share in decision["shares"].items()
    ] or [row(state="unplaced")]
