"""What a market has made, or will make, of an item."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from classfair.errors import NotFound, Rejected
from classfair.files.tables.names import RosterNames
from classfair.market.deciders import Decider
from classfair.market.items.memory import Memory
from classfair.market.market import Market
from classfair.market.results import Duplicate, Rejection
from classfair.operations.restoring import restore
from classfair.schemas.arrival import ItemRecord, as_arrivals
from classfair.schemas.decisions import DecisionRecord
from classfair.store.chunks import chunks
from classfair.store.connection.requests import Steps
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header, read_header
from classfair.store.state.marks import IdStore
from classfair.store.streams.decisions import find_item
from classfair.store.streams.rejected import recent_reason

_IDS_PER_REQUEST = 5000
_ANY_TIME = 1  # Flights need one, but it is no part of an item's content.


def decision_or_reason(keys: Keys, item: str) -> Steps[DecisionRecord]:
    """The item's decision. Raises `Rejected` if it was just refused, and `NotFound` otherwise."""
    if record := (yield from find_item(keys, item)):
        return record
    if reason := (yield from recent_reason(keys, item)):
        raise Rejected(reason)
    raise NotFound("the market has no decision on this item, or none yet")


Standing = Literal["duplicate", "conflict", "correction"]
"""Of an item whose id is known: it has the same content, or other, or other after a cancel."""


def known_among(
    server: Server, header: Header, market: Market, items: Iterable[ItemRecord]
) -> Iterator[tuple[str, Standing]]:
    """The ids that the market remembers. `market` is a restored copy, and is used up."""
    for some in chunks(items if header.seq else (), _IDS_PER_REQUEST):
        ids = [item["item"] for item in some]
        marks = server.perform(IdStore.of(header).recall(header.remembered, ids))
        market.use(Memory(marks))
        for arrival in as_arrivals(item for item in some if item["item"] in marks):
            if isinstance(result := market.step(arrival, Decider(), _ANY_TIME), Duplicate):
                yield arrival.item, "duplicate"
            else:
                yield arrival.item, "conflict" if isinstance(result, Rejection) else "correction"


class Forecast(NamedTuple):
    """What will come of those items whose ids the market remembers."""

    duplicates: int
    conflicts: Counter[str]
    """The ids that were used with other content, each with how many items it will have rejected."""
    corrections: list[str]


def forecast(
    server: Server, header: Header, market: Market, items: Iterable[ItemRecord]
) -> Forecast:
    duplicates, conflicts, corrections = 0, Counter[str](), []
    for id_, standing in known_among(server, header, market, items):
        if standing == "duplicate":
            duplicates += 1
        elif standing == "conflict":
            conflicts[id_] += 1
        else:
            corrections.append(id_)
    return Forecast(duplicates, conflicts, corrections)


def roster_names(server: Server, keys: Keys) -> RosterNames:
    """For entering an item by hand: of the agents that have not left."""
    roster = restore(server, keys)[1].roster
    present = (each for each in roster.members if each.status in ("active", "paused"))
    by_distance = "distance" in (roster.settings.prefer, roster.next_settings.prefer)
    return RosterNames.of(present, by_distance)


def dropped_so_far(keys: Keys) -> Steps[tuple[int, int]]:
    """The last period and the last `seq` that are no longer on the server, or zeros."""
    header = yield from read_header(keys)
    return header.first_period - 1, header.dropped_seq
