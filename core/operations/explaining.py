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
from classfair.store.streams.decisions import find_decisions


def explain_live(
    server: Server, keys: Keys, item: str, period: int | None, agent: str | None = None
) -> Explanation:
    """Without a `period`, the story begins as far back as the archives can tell it."""
    told = _explain(server, keys, item, period, agent, [])
    return told[0] if period else _from_its_start(server, keys, agent, *told)


def explain_whole(server: Server, keys: Keys, item: str, period: int | None) -> Explanation:
    """The story that has a decision in this period, from as far back as it can be told."""
    if period:
        with suppress(Dropped, NotFound):
            newest = explain_live(server, keys, item, None)
            decisions = [newest.decision, *(step.decision for step in newest.later)]
            if any(each and each.period == period for each in decisions):
                return newest
    return _from_its_start(server, keys, None, *_explain(server, keys, item, period, None, []))


def _from_its_start(
    server: Server, keys: Keys, agent: str | None, story: Explanation, periods: list[int]
) -> Explanation:
    """The ids of an item's first period may be forgotten, while a later correction keeps it."""
    with suppress(Dropped, NotFound):
        while story.decision and story.decision.period < periods[0]:
            earlier = [story.decision.period, *periods]
            story, periods = _explain(server, keys, story.item, None, agent, earlier)
    return story


def _explain(
    server: Server, keys: Keys, item: str, period: int | None, agent: str | None, known: list[int]
) -> tuple[Explanation, list[int]]:
    """Also returns the periods of the item's decisions, which are found unless they are `known`."""
    while True:
        header = server.perform(read_header(keys))
        periods = known or _periods_with(server, header, item)
        if period is not None:
            later = [each for each in periods if each >= period]
            periods = later if period in periods else [period]
        following = {each + 1 for each in periods}.difference(periods)
        answered = [each for each in following if _may_be_answered_in(server, header, each, item)]
        periods = periods or [header.period]
        stretches = _stretches(server, header, sorted([*periods, *answered]))
        try:
            return explain(stretches, item, period, f"market {quote(keys.market)}", agent), periods
        except (CheckFailed, Dropped):  # If retention has just dropped it, its archive has it.
            if server.perform(read_header(keys)).first_period == header.first_period:
                raise


def _periods_with(server: Server, header: Header, item: str) -> list[int]:
    """Those with a decision on the item, back to its first or as far as ids are stored."""
    periods: list[int] = []
    stored, later = header.with_stored_ids, 0
    while marks := server.perform(IdStore.of(header).recall(stored, [item])):
        mark = Mark.unpack(marks[item])
        if periods and not (
            header.returns
            and (
                mark.cancelled
                or mark.period == periods[0] - 1
                or _replaces(server, header, later, mark.seq)
            )
        ):
            break  # Its id was forgotten in between, so that was another item.
        periods.insert(0, mark.period)
        stored, later = range(stored.start, mark.period), mark.seq
    return periods


def _replaces(server: Server, header: Header, seq: int, earlier: int) -> bool:
    """Whether a decision replaces the earlier one, or one that does."""
    while seq > earlier:
        found = server.perform(find_decisions(header, {seq}, all_=False))
        seq = found[seq].get("replaces", 0) if found else 0
    return seq == earlier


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
