"""What a market has made, or will make, of an item."""

from collections.abc import Iterable

from classfair.errors import NotFound, Rejected
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import ItemRecord
from classfair.store.chunks import chunks
from classfair.store.connection.requests import Steps
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state import marks
from classfair.store.state.header import Header
from classfair.store.streams.decisions import find_item
from classfair.store.streams.rejected import recent_reason

_IDS_PER_REQUEST = 5000


def decision_or_reason(keys: Keys, item: str) -> Steps[DecisionRecord]:
    """The item's decision. Raises `Rejected` if it was just refused, and `NotFound` otherwise."""
    if record := (yield from find_item(keys, item)):
        return record
    if reason := (yield from recent_reason(keys, item)):
        raise Rejected(reason)
    raise NotFound("the market has no decision on this item, or none yet")


def count_decided_before(server: Server, header: Header, items: Iterable[ItemRecord]) -> int:
    """How many of these items will be duplicates."""
    periods, total = header.remembered(header.period), 0
    for some in chunks((item["item"] for item in items) if header.seq else (), _IDS_PER_REQUEST):
        known = marks.recall(server, header.keys, periods, some)
        total += sum(key in known for key in some)
    return total
