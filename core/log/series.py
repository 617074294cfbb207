"""Several logs of one market, such as a day of hourly archives, read as one."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from classfair.errors import InputError
from classfair.files.formats.source import FilePath, open_source
from classfair.log.reading import LoggedEvent, LogReader, read_log
from classfair.log.records import Records
from classfair.market.items.life import Life
from classfair.market.items.marks import Marks, period_at
from classfair.schemas.base import printable, quote
from classfair.schemas.events import Close


class _Part(NamedTuple):
    period: int
    name: str
    path: FilePath
    market: str
    seed: int


class LogSeries:
    """It reads as a `LogReader` does. The logs are taken in the order of their periods."""

    def __init__(self, paths: Sequence[FilePath]) -> None:
        self._parts = sorted(map(_part, paths), key=lambda part: part.period)
        for one, other in pairwise(self._parts):
            _check_neighbours(one, other)
        with read_log(self._parts[0].path) as first:
            self.opening, self.opened_ms = first.opening, first.opened_ms
            self.market, self.policy, self.findings = first.market, first.policy, first.findings
        self.returns, self._waiting = False, 0
        self.marks: Marks = {}
        self._lives: dict[str, Life] = {}
        for part in self._parts:
            with read_log(part.path) as log:
                self._take_past(log)
        self._events = self._read()

    def earlier_items(self) -> Iterator[Life]:
        return iter(self._lives.values())

    def events(self) -> Iterator[LoggedEvent]:
        return self._events

    def finish(self) -> int:
        for _ in self._events:
            pass
        return self._waiting

    def _take_past(self, log: LogReader) -> None:
        """An archive has only those ids and items from before it that its own events meet."""
        self.returns |= log.returns
        for key, mark in log.marks.items():
            if period_at(mark) < self.opening.period:
                self.marks.setdefault(key, mark)
        for life in log.earlier_items():
            if life.decision["period"] < self.opening.period:
                self._lives.setdefault(life.arrival.item, life)

    def _read(self) -> Iterator[LoggedEvent]:
        before, period, seq = "", self.opening.period, self.opening.seq
        for part in self._parts:
            with read_log(part.path) as log:
                if (log.opening.period, log.opening.seq) != (period, seq):
                    raise InputError(_why_apart(before, period, seq, part.name, log))
                self.findings = log.findings
                for logged in log.events():
                    period += isinstance(logged.event, Close) and logged.event.period == period
                    seq += logged.decision is not None
                    yield logged
                before, self._waiting = part.name, log.finish()


Log = LogReader | LogSeries


@contextmanager
def read_logs(paths: Sequence[FilePath]) -> Iterator[Log]:
    """One log is read only once, so it may come through a pipe."""
    if len(paths) > 1:
        yield LogSeries(paths)
    else:
        with read_log(paths[0]) as log:
            yield log


def is_log(path: FilePath) -> bool:
    """Whether it is a file that begins as a log does."""
    with suppress(InputError):
        if Path(path).is_file():
            with open_source(path, any_expansion=True) as source:
                _, record = next(iter(Records(source)), (1, None))
                return isinstance(record, dict) and record.get("log") == "classfair"
    return False


def _part(path: FilePath) -> _Part:
    with read_log(path) as log:
        name, opening = printable(log.findings.name), log.opening
        if not Path(path).is_file():
            raise InputError(f"{name}: several logs must each be a file, and not a pipe")
        return _Part(opening.period, name, path, log.market, opening.settings.seed)


def _check_neighbours(one: _Part, other: _Part) -> None:
    both = f"{one.name} and {other.name}"
    if one.market != other.market:
        raise InputError(
            f"{both} are logs of different markets, {quote(one.market)} and {quote(other.market)}"
        )
    if one.seed != other.seed:
        raise InputError(f"{both} are logs of different markets, both named {quote(one.market)}")
    if one.period == other.period:
        raise InputError(f"{both} overlap: both hold period {one.period}")


def _why_apart(before: str, period: int, seq: int, name: str, log: LogReader) -> str:
    """The log `before` has left off in this period, after this decision."""
    begins, both = log.opening, f"{before} and {name}"
    if begins.period > period:
        last = begins.period - 1
        lacking = f"period {last}" if last == period else f"periods {period} to {last}"
        return f"there is a gap between {both}: neither has all of {lacking}"
    if begins.period < period or begins.seq < seq:
        return f"{both} overlap: both hold period {begins.period}"
    return f"{both} do not join: one ends at decision {seq}, and the other follows {begins.seq}"
