"""What a log carries from before its first period: ids, their decisions, items and books."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from classfair.formats import RECORDS
from classfair.log.reading import LoggedEvent
from classfair.log.writing import LogWriter
from classfair.market.items.life import Life
from classfair.market.items.marks import Mark, Marks, keys_needed
from classfair.market.results import Stepped
from classfair.operations.verifying import PeriodVerifier
from classfair.schemas.arrival import Arrival
from classfair.schemas.events import Event
from classfair.schemas.log import BookEntry
from classfair.schemas.market import Snapshot
from classfair.store.chunks import chunks
from classfair.store.connection.server import Server
from classfair.store.state.books import read_pages, read_summaries
from classfair.store.state.header import Header
from classfair.store.state.lives import all_lives, read_lives
from classfair.store.state.marks import IdStore
from classfair.store.state.periods import read_end, read_start
from classfair.store.streams.decisions import decisions_of, find_decisions
from classfair.store.streams.events import walk
from classfair.store.streams.origins import all_kept

_AT_A_TIME = 5000


def write_all_ids(
    server: Server, header: Header, log: LogWriter, opening: Snapshot, counted: range
) -> None:
    """A market that is loaded from the log goes on, so it may yet meet any id that it remembers."""
    for some in IdStore.of(header).scan(server, opening.remembered[:-1]):
        log.remembered(some)
    for decisions in decisions_of(server, header, range(counted.start, opening.period)):
        for decision in decisions:
            log.kept_decision(decision)


def write_ids_met(
    server: Server, header: Header, log: LogWriter, opening: Snapshot, counted: range
) -> None:
    """The log of a closed period needs only the earlier ids that its own events have."""
    met: Marks = {}
    if earlier := opening.remembered[:-1]:
        for events in _events_of(server, header, opening.period):
            met |= server.perform(IdStore.of(header).recall(earlier, keys_needed(events)[0]))
    log.remembered(met)
    # If the log is loaded, a duplicate in the period that follows may ask for their decisions.
    marks = map(Mark.unpack, met.values())
    wanted = sorted({mark.seq for mark in marks if mark.seq and mark.period in counted})
    for seqs in chunks(wanted, _AT_A_TIME):
        found = server.perform(find_decisions(header, set(seqs), all_=False))
        for _, decision in sorted(found.items()):
            log.kept_decision(decision)


def items_named(server: Server, header: Header, period: int) -> Iterator[Life]:
    """The earlier items that this period's events name. The matcher has stored them."""
    named: set[str] = set()
    for events in _events_of(server, header, period) if header.returns else ():
        named |= keys_needed(events)[1]
    for items in chunks(sorted(named), _AT_A_TIME):
        yield from read_lives(server, header.keys, range(period - 1, period), items).values()


def all_items(server: Server, header: Header, period: int) -> Iterator[Life]:
    """Every item of the last closed period, as it left them. A later copy follows an earlier."""
    stored = {life.arrival.item: life for life in all_lives(server, header.keys, period)}
    if period < header.first_period:
        arrived = all_kept(server, header.keys)
    else:
        arrived = first_lives(PeriodVerifier(server, header, period).read(header))
    for life in arrived:
        if life.arrival.item not in stored or stored[life.arrival.item].seq < life.seq:
            stored.pop(life.arrival.item, None)
            yield life
    yield from stored.values()


def old_items(server: Server, header: Header, periods: Sequence[int]) -> Iterator[Life]:
    """The items from before these periods that the events of any but the first of them name."""
    for period in periods[:-1] if header.returns and RECORDS.is_in(header.format) else ():
        for life in all_lives(server, header.keys, period):
            if life.decision["period"] < periods[0]:
                yield life


def book_entries(server: Server, header: Header, opening: Snapshot) -> Iterator[BookEntry]:
    """Of the earlier periods that the books hold. Those that they lack are only in archives."""
    from classfair.books.rows import Rows  # It brings NumPy.

    names = [member.agent for member in opening.members]
    earlier = sorted(s for s in read_summaries(server, header) if s.period < opening.period)
    for period, own in groupby(earlier, lambda summary: summary.period):
        if not (summaries := [each for each in own if each.movements != 0]):
            yield BookEntry(period=period)
        elif summaries[0].movements and all(pages := read_pages(server, header.keys, summaries)):
            for page in filter(None, pages):
                yield from Rows([page], [True], names).entries()


def first_lives(lines: Iterable[LoggedEvent | Stepped]) -> Iterator[Life]:
    """Each item that was decided, before any return."""
    for line in lines:
        if isinstance(line.event, Arrival) and line.decision:
            yield Life(line.event, line.decision)


def _events_of(server: Server, header: Header, period: int) -> Iterator[list[Event]]:
    start, end = read_start(server, header, period), read_end(server, header, period)
    entries = walk(server, header, start.position, end.position)
    return chunks((event for _, events, _ in entries for event in events), _AT_A_TIME)
