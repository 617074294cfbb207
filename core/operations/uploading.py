"""Sheets that people upload: how they were read last time, what is new, and sending that."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from classfair.errors import WaitTimeout
from classfair.operations import publishing
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.decisions import Outcome
from classfair.store.chunks import chunks
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.choices import Choice, read_choices, save_choice
from classfair.store.state.header import Header
from classfair.store.state.marks import IdStore

__all__ = ["Choice", "Shared", "new_among", "read_choices", "save_choice", "share_out"]

_AT_A_TIME = 500
_ROWS_KEPT = 300


def new_among(server: Server, header: Header, items: Iterable[ItemRecord]) -> Iterator[ItemRecord]:
    """Those whose ids the market does not remember."""
    for some in chunks(items, _AT_A_TIME):
        ids = [item["item"] for item in some]
        known = server.perform(IdStore.of(header).recall(header.remembered, ids))
        yield from (item for item in some if item["item"] not in known)


@dataclass
class Shared:
    counts: Counter[str] = field(default_factory=Counter)
    """Of those that were placed, unplaced, duplicate, rejected, or are waiting."""
    rows: list[tuple[ItemRecord, Outcome]] = field(default_factory=list)
    """The first of those that were decided or rejected."""

    def add(self, item: ItemRecord, outcome: Outcome) -> None:
        if outcome.status == "decided":
            self.counts[
                "placed" if outcome.decision and outcome.decision.shares else "unplaced"
            ] += 1
        else:
            self.counts[outcome.status] += 1
        if outcome.status != "duplicate" and len(self.rows) < _ROWS_KEPT:
            self.rows.append((item, outcome))


def share_out(server: Server, keys: Keys, items: Iterable[ItemRecord], timeout: float) -> Shared:
    """Send all, and wait for as long as the matcher keeps up. Doing it again decides none twice."""
    shared, unsent = Shared(), iter(items)
    for some in chunks(unsent, _AT_A_TIME):
        try:
            outcomes = server.perform(publishing.allocate_together(keys, some, timeout))
        except WaitTimeout:
            rest = server.perform(publishing.publish_many(keys, unsent, False, None))
            shared.counts["waiting"] = len(some) + rest.sent
            break
        for item, outcome in zip(some, outcomes, strict=True):
            shared.add(item, outcome)
    return shared
