"""Explaining an item of a live market, from the logs of just the periods that its story needs."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from classfair.errors import Dropped, NotFound
from classfair.files.log import LogReader, read_log
from classfair.market.marks import Mark
from classfair.offline.explain import explain
from classfair.operations.archiving import archive_of
from classfair.operations.exporting import export
from classfair.schemas.base import quote
from classfair.schemas.lab import Explanation
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header, read_header
from classfair.store.state.marks import IdStore


def explain_live(
    server: Server, keys: Keys, item: str, period: int | None, agent: str | None = None
) -> Explanation:
    header = server.perform(read_header(keys))
    periods = _periods_with(server, header, item)
    if period is not None:
        periods = [each for each in periods if each >= period] if period in periods else [period]
    if periods and header.returns and periods[-1] < header.period:
        periods.append(periods[-1] + 1)  # An accept leaves no mark on its item.
    logs = _logs(server, header, periods or [header.period])
    return explain(logs, item, period, f"market {quote(keys.market)}", agent)


def explain_whole(server: Server, keys: Keys, item: str, period: int | None) -> Explanation:
    """The story that has a decision in this period, from as far back as it can be told."""
    story = explain_live(server, keys, item, period)
    with suppress(Dropped, NotFound):
        while period and story.decision and story.decision.period < period:
            period = story.decision.period
            if len((fuller := explain_live(server, keys, item, period)).later) >= len(story.later):
                story = fuller
    return story


def _periods_with(server: Server, header: Header, item: str) -> list[int]:
    """Those with a decision on the item, back to its first or as far as ids are stored."""
    periods: list[int] = []
    stored = header.with_stored_ids
    while marks := server.perform(IdStore.of(header).recall(stored, [item])):
        mark = Mark.unpack(marks[item])
        if periods and not (header.returns and (mark.cancelled or mark.period == periods[0] - 1)):
            break
        periods.insert(0, mark.period)
        stored = range(stored.start, mark.period)
    return periods


def _logs(server: Server, header: Header, periods: list[int]) -> Iterator[LogReader]:
    with TemporaryDirectory() as folder:
        for period in periods:
            if period >= header.first_period:
                path = Path(folder) / "period.msgpack"
                export(server, header.keys, path, period, archiving=True)
            else:
                try:
                    path = archive_of(header, period)
                except Dropped as error:
                    raise Dropped(
                        f"the item was decided in period {period}, which was dropped, and {error}: "
                        "give that period's archive in place of the market, or a later --period"
                    ) from None
            with read_log(path) as log:
                yield log
