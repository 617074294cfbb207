"""Finding what the retry of an old item has to bring: its content, and whose offers expired."""

from collections.abc import Iterator
from contextlib import suppress

from classfair.errors import CheckFailed, Dropped, InputError
from classfair.files.formats.source import FilePath
from classfair.log.reading import read_log
from classfair.market.items.marks import Mark, mark_key
from classfair.operations.restocking import archive_of
from classfair.operations.returning import require_event
from classfair.operations.verifying import PeriodVerifier
from classfair.schemas.arrival import Arrival
from classfair.schemas.base import quote
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import Decline, Event, Item, Retry, check_size
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header, read_header
from classfair.store.state.lives import read_lives
from classfair.store.state.marks import IdStore
from classfair.store.streams import origins
from classfair.store.streams.decisions import find_decisions
from classfair.store.streams.events import last_position

_Step = tuple[Event, DecisionRecord]


def completed(
    server: Server, keys: Keys, event: Retry, archive_dir: FilePath | None = None
) -> Retry:
    """The retry, with all that it needs even if a period closes before it arrives.

    Raises `Dropped` if it needs an archive that cannot be found.
    """
    header = server.perform(read_header(keys))
    require_event(event, header.format)
    item, own_key = event.item, mark_key(event)
    marks = server.perform(IdStore.of(header).recall(header.remembered, [item, own_key]))
    mark = Mark.unpack(marks[item]) if item in marks else None
    if event.content or own_key in marks or mark is None or mark.cancelled:
        return event
    life = read_lives(server, keys, range(mark.period, mark.period + 1), [item]).get(item)
    if mark.period < header.period - 1 or (life and life.aged):
        return _with_content(server, header, event, mark, archive_dir)
    if mark.period < header.period or last_position(server, keys) > header.cursor:
        with suppress(CheckFailed, InputError):  # It is needed only if a close comes first.
            return _with_content(server, header, event, mark, archive_dir)
    return event


def _with_content(
    server: Server, header: Header, event: Retry, mark: Mark, archive_dir: FilePath | None
) -> Retry:
    needs = f"item {quote(event.item)} is older than the last period, so a retry has to"
    try:
        content, expired = _content(_story(server, header, event.item, mark, archive_dir))
    except Dropped as error:
        raise Dropped(f"{needs} read it from the archive of {error}") from None
    fields = {"content": content, "expired": expired or None, "seq": event.seq or mark.seq}
    event = event.model_copy(update=fields)
    try:
        check_size(event.to_dict())
    except ValueError as error:
        raise InputError(f"{needs} carry it, but {error}") from None
    return event


def _content(story: Iterator[_Step]) -> tuple[Item, list[str]]:
    declined: list[str] | None = None
    refusing: set[str] = set()
    for event, decision in story:
        declined = decision.get("declined", []) if declined is None else declined
        content = Item.model_validate(event.to_dict()) if isinstance(event, Arrival) else None
        if isinstance(event, Decline) and not event.expired:
            refusing.add(event.agent)
        elif isinstance(event, Retry):  # It left only those in `declined` that had refused.
            refusing.update(decision.get("declined", ()))
            content = event.content
        if content:
            return content, [agent for agent in declined if agent not in refusing]
    raise CheckFailed("the item's first decision is missing from the market's log")


def _story(
    server: Server, header: Header, item: str, mark: Mark, archive_dir: FilePath | None
) -> Iterator[_Step]:
    """Each decision on the item with the event that made it, from the newest back."""
    seq, period = mark.seq, mark.period
    read: dict[int, _Step] = {}
    while seq:
        if seq not in read:
            decision = server.perform(find_decisions(header, {seq}, all_=False)).get(seq)
            if decision and (event := origins.find_events(server, header.keys, [seq]).get(seq)):
                read[seq] = event, decision
            else:
                periods = [decision["period"]] if decision else list(range(period, 0, -1))
                read |= _search(server, header, item, seq, periods, archive_dir)
        yield read[seq]
        seq, period = read[seq][1].get("replaces", 0), read[seq][1]["period"]


def _search(
    server: Server,
    header: Header,
    item: str,
    seq: int,
    periods: list[int],
    archive_dir: FilePath | None,
) -> dict[int, _Step]:
    """The item's steps in whichever of these periods, newest first, has the decision `seq`."""
    lacking = None
    for period in periods:
        try:
            steps = _steps_in(server, header, item, seq, period, archive_dir)
        except Dropped as error:
            lacking = lacking or Dropped(f"period {period}, and {error}")
            continue
        if seq in steps:
            return steps
    raise lacking or CheckFailed(f"decision {seq} is missing from the market's log")


def _steps_in(
    server: Server, header: Header, item: str, seq: int, period: int, archive_dir: FilePath | None
) -> dict[int, _Step]:
    """It does not read an archive that begins after the decision `seq`."""
    with suppress(CheckFailed, Dropped):  # Retention may drop it meanwhile.
        if period >= header.first_period:
            lines = PeriodVerifier(server, header, period).read(header)
            made = ((line.event, line.decision) for line in lines)
            return {d["seq"]: (event, d) for event, d in made if d and d["item"] == item}
    header = server.perform(read_header(header.keys))
    with read_log(archive_of(server, header, period, archive_dir)) as log:
        made = ((line.event, line.decision) for line in log.events())
        found = made if log.opening.seq < seq else ()
        return {d["seq"]: (event, d) for event, d in found if d and d["item"] == item}
