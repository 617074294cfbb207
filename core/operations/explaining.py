"""Explaining an item of a live market, from just the periods that its story needs."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from classfair.errors import CheckFailed, Dropped, NotFound
from classfair.log.reading import read_log
from classfair.market.items.marks import Mark
from classfair.offline.explain import Stretch, explain
from classfair.operations.restocking import archive_of
from classfair.operations.verifying import PeriodVerifier
from classfair.schemas.base import quote
from classfair.schemas.lab import Explanation
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header, read_header
from classfair.store.state.lives import read_lives
from classfair.store.state.marks import IdStore


def explain_live(
    server: Server, keys: Keys, item: str, period: int | None, agent: str | None = None
) -> Explanation:
    while True:
        header = server.perform(read_header(keys))
        periods = _periods_with(server, header, item)
        if period is not None:
            later = [each for each in periods if each >= period]
            periods = later if period in periods else [period]
        if periods and _may_be_answered_in(server, header, periods[-1] + 1, item):
            periods.append(periods[-1] + 1)
        stretches = _stretches(server, header, periods or [header.period])
        try:
            return explain(stretches, item, period, f"market {quote(keys.market)}", agent)
        except (CheckFailed, Dropped):  # If retention has just dropped it, its archive has it.
            if server.perform(read_header(keys)).first_period == header.first_period:
                raise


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


def _may_be_answered_in(server: Server, header: Header, period: int, item: str) -> bool:
    """An accept leaves no mark on its item, but the matcher stores every item that is named."""
    if not header.returns or period > header.period:
        return False
    around = range(period - 1, period + 1)
    return period < header.first_period or bool(read_lives(server, header.keys, around, [item]))


def _stretches(server: Server, header: Header, periods: list[int]) -> Iterator[Stretch]:
    for period in periods:
        if period >= header.first_period:
            verifier = PeriodVerifier(server, header, period)
            yield Stretch(verifier.market, partial(verifier.read, header), bool(header.returns))
            continue
        try:
            path = archive_of(server, header, period)
        except Dropped as error:
            raise Dropped(
                f"the item was decided in period {period}, which was dropped, and {error}: "
                "give that period's archive in place of the market, or a later --period"
            ) from None
        with read_log(path) as log:
            yield Stretch.of(log)
