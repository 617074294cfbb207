"""Reading back the items that returns name."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress

from classfair.errors import CheckFailed, Dropped, InputError
from classfair.market.intake import Intake
from classfair.market.lots import Lot
from classfair.market.marks import Mark
from classfair.market.returns import oldest_returnable
from classfair.schemas.arrival import Arrival
from classfair.schemas.events import Event
from classfair.store.connection.server import Server
from classfair.store.state.header import Header, read_header
from classfair.store.state.lots import read_lots
from classfair.store.state.periods import read_end, read_start
from classfair.store.streams import origins
from classfair.store.streams.decisions import find_decisions
from classfair.store.streams.events import walk


def recall_lots(
    server: Server, header: Header, intake: Intake, items: Collection[str], *, stored: bool
) -> list[Lot]:
    """Add to `intake.lots` those of these items that it lacks, going by its marks.

    `stored` says whether to take what the matcher has stored in the intake's own period. Returns
    the lots that had to be read from the streams.
    """
    oldest = oldest_returnable(intake.period, intake.roster)
    marks = {item: Mark.unpack(intake.marks[item]) for item in items if item in intake.marks}
    marks = {item: m for item, m in marks.items() if m.period >= oldest and not m.cancelled}

    def lacking() -> dict[str, Mark]:
        lots = intake.lots
        return {i: mark for i, mark in marks.items() if i not in lots or lots[i].seq != mark.seq}

    periods = range(oldest, intake.period + stored)
    intake.lots |= read_lots(server, header.keys, periods, list(lacking()))
    found: list[Lot] = []
    # In this order, since a period's items are kept before it is dropped.
    for source in (_by_place, _by_search, _from_kept):
        for lot in source(server, header, intake, wanted) if (wanted := lacking()) else ():
            intake.lots[lot.arrival.item] = lot
            found.append(lot)
    return found


def _by_place(
    server: Server, header: Header, intake: Intake, marks: Mapping[str, Mark]
) -> Iterator[Lot]:
    events = origins.find_events(server, header.keys, [mark.seq for mark in marks.values()])
    return _with_decisions(server, header, intake, marks, events.values())


def _by_search(
    server: Server, header: Header, intake: Intake, marks: Mapping[str, Mark]
) -> Iterator[Lot]:
    """For what was decided before an upgrade, which has no place."""
    header, events = server.perform(read_header(header.keys)), list[Event]()
    for period in {mark.period for mark in marks.values() if mark.period >= header.first_period}:
        with suppress(CheckFailed, Dropped):
            start, end = read_start(server, header, period), read_end(server, header, period)
            for _, some, _ in walk(server, header, start.position, end.position):
                events += [e for e in some if isinstance(e, Arrival) and e.item in marks]
    return _with_decisions(server, header, intake, marks, events)


def _from_kept(
    server: Server, header: Header, intake: Intake, marks: Mapping[str, Mark]
) -> Iterator[Lot]:
    return origins.find_kept(server, header.keys, {mark.seq for mark in marks.values()})


def _with_decisions(
    server: Server,
    header: Header,
    intake: Intake,
    marks: Mapping[str, Mark],
    events: Iterable[Event],
) -> Iterator[Lot]:
    """Only the events that have the content which their id was marked with."""
    arrivals: dict[int, Arrival] = {}
    for event in events:
        with suppress(InputError):
            mark = marks.get(event.item) if isinstance(event, Arrival) else None
            if isinstance(event, Arrival) and mark and intake.read(event)[1] == mark.digest:
                arrivals.setdefault(mark.seq, event)
    decisions = server.perform(find_decisions(header, set(arrivals), all_=False))
    # One that replaces another is not the whole story, which only a stored lot has.
    return (Lot(arrivals[seq], each) for seq, each in decisions.items() if "replaces" not in each)
