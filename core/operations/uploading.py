"""Sheets that people upload: how they were read last time, what is new, and sending that."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from classfair.errors import WaitTimeout
from classfair.files.uploads import UploadedItems
from classfair.market.market import Market
from classfair.operations import publishing
from classfair.operations.lookups import Standing, known_among
from classfair.operations.recognising import Resent
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.decisions import Outcome
from classfair.store.chunks import chunks
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.choices import Choice, read_choices, save_choice
from classfair.store.state.header import Header

__all__ = ["Choice", "Rows", "Shared", "read_choices", "save_choice", "share_out"]

_AT_A_TIME = 500
_ROWS_KEPT = 300
_ROWS_SHOWN = 10


class Rows:
    """A sheet's items, by what the market knows of their ids.

    An old row reads differently once a header is renamed or a tag respelled, though nobody has
    edited it. So one that was cancelled is sent again only if that is asked for.
    """

    def __init__(self, server: Server, header: Header, market: Market, file: UploadedItems) -> None:
        with Resent(server, header, market, file.formers()) as resent:
            items = self._items = file.rewritten(resent.as_known(file)) if resent.count else file
        self._known: dict[str, Standing] = {}
        for id_, standing in known_among(server, header, market, items):
            self._known.setdefault(id_, standing)
        self.counts = Counter[str]()
        self.first: dict[str, list[ItemRecord]] = defaultdict(list)
        """Both are by standing, or "new"."""
        for item in items:
            self.counts[kind := self._known.get(item["item"], "new")] += 1
            if self.counts[kind] <= _ROWS_SHOWN:
                self.first[kind].append(item)

    def to_send(self, corrections: bool) -> Iterator[ItemRecord]:
        kinds = (None, "duplicate", "correction") if corrections else (None, "duplicate")
        return (item for item in self._items if self._known.get(item["item"]) in kinds)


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
