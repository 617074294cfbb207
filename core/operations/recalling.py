"""Reading back the items that returns name."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress

from classfair.errors import CheckFailed, Dropped, InputError
from classfair.formats import RECORDS, RETURNS
from classfair.market.items.answers import oldest_returnable
from classfair.market.items.life import Life, aged_life
from classfair.market.items.marks import Mark
from classfair.market.items.memory import Memory
from classfair.market.market import Market
from classfair.schemas.arrival import Arrival
from classfair.schemas.events import Event
from classfair.store.connection.server import Server
from classfair.store.state.header import Header, read_header
from classfair.store.state.lives import read_lives
from classfair.store.state.periods import read_end, read_start
from classfair.store.streams import origins
from classfair.store.streams.decisions import find_decisions
from classfair.store.streams.events import walk


def recall_lives(
    server: Server,
    header: Header,
    market: Market,
    memory: Memory,
    items: Collection[str],
    *,
    stored: bool,
    old: bool = False,
) -> list[Life]:
    """Add to the memory those of these items that it lacks, going by its marks.

    `stored` says whether to take what the matcher has stored in the market's own period, and `old`
    whether to add items from before the last period. Returns the lives that were found elsewhere
    than among those of the last two periods.
    """
    oldest, lives = oldest_returnable(market.period, market.roster), memory.lives
    marks = {item: mark for item in items if (mark := memory.mark_of(item))}
    # By the header, since the upgrade may be among the events that the market is about to meet.
    old &= RECORDS.is_in(header.format) and RETURNS.is_in(market.roster.settings.format)
    since = 0 if old else oldest
    marks = {item: m for item, m in marks.items() if m.period >= since and not m.cancelled}

    def lacking() -> dict[str, Mark]:
        return {i: mark for i, mark in marks.items() if i not in lives or lives[i].seq != mark.seq}

    lives |= read_lives(server, header.keys, range(oldest, market.period + stored), list(lacking()))
    found: list[Life] = []
    # In this order, since a period's items are kept before it is dropped.
    # Old items are looked for twice, in case their period was dropped under the first look.
    for source in (_by_place, _by_search, _from_kept, _by_decision, _by_decision):
        is_for_old = source is _by_decision
        wanted = {i: mark for i, mark in lacking().items() if (mark.period < oldest) == is_for_old}
        for life in source(server, header, market, wanted) if wanted else ():
            lives[life.arrival.item] = life
            found.append(life)
    return found


def _by_place(
    server: Server, header: Header, market: Market, marks: Mapping[str, Mark]
) -> Iterator[Life]:
    events = origins.find_events(server, header.keys, [mark.seq for mark in marks.values()])
    return _with_decisions(server, header, market, marks, events.values())


def _by_search(
    server: Server, header: Header, market: Market, marks: Mapping[str, Mark]
) -> Iterator[Life]:
    """For what was decided before an upgrade, which has no place."""
    header, events = server.perform(read_header(header.keys)), list[Event]()
    for period in {mark.period for mark in marks.values() if mark.period >= header.first_period}:
        with suppress(CheckFailed, Dropped):
            start, end = read_start(server, header, period), read_end(server, header, period)
            for _, some, _ in walk(server, header, start.position, end.position):
                events += [e for e in some if isinstance(e, Arrival) and e.item in marks]
    return _with_decisions(server, header, market, marks, events)


def _from_kept(
    server: Server, header: Header, market: Market, marks: Mapping[str, Mark]
) -> Iterator[Life]:
    return origins.find_kept(server, header.keys, {mark.seq for mark in marks.values()})


def _by_decision(
    server: Server, header: Header, market: Market, marks: Mapping[str, Mark]
) -> Iterator[Life]:
    """Old items, of which only the decisions are kept. A log that was loaded may have brought some
    whose ids its end no longer remembers."""
    header = server.perform(read_header(header.keys))
    before_first = range(header.first_period - 1, header.first_period)
    brought = read_lives(server, header.keys, before_first, list(marks))
    yield from (life for item, life in brought.items() if life.seq == marks[item].seq)
    seqs = {m.seq for item, m in marks.items() if item not in brought or brought[item].seq != m.seq}
    for decision in server.perform(find_decisions(header, seqs, all_=False)).values():
        first, earlier = decision["seq"], decision.get("replaces")
        while earlier:
            found = server.perform(find_decisions(header, {earlier}, all_=False))
            first, earlier = earlier, found[earlier].get("replaces") if found else None
        yield aged_life(decision, first)


def _with_decisions(
    server: Server,
    header: Header,
    market: Market,
    marks: Mapping[str, Mark],
    events: Iterable[Event],
) -> Iterator[Life]:
    """Only the events that have the content which their id was marked with."""
    arrivals: dict[int, Arrival] = {}
    for event in events:
        with suppress(InputError):
            mark = marks.get(event.item) if isinstance(event, Arrival) else None
            if isinstance(event, Arrival) and mark and market.digest(event) == mark.digest:
                arrivals.setdefault(mark.seq, event)
    decisions = server.perform(find_decisions(header, set(arrivals), all_=False))
    # A decision that replaces another lacks the item's earlier answers, which a stored life has.
    return (Life(arrivals[seq], each) for seq, each in decisions.items() if "replaces" not in each)
