"""Rows with made ids that a market knows in another form, which are sent in that form again."""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any, Self, TypeVar, cast

import msgpack

from classfair.errors import InputError
from classfair.files.tables import respelled
from classfair.files.tables.item_ids import Written
from classfair.files.tables.released import Former
from classfair.market.items.marks import Mark
from classfair.market.market import Market
from classfair.schemas.arrival import Arrival, as_arrival
from classfair.store.chunks import chunks
from classfair.store.connection.requests import Steps
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import Header, read_header
from classfair.store.state.marks import IdStore
from classfair.store.streams.events import last_position, walk

E = TypeVar("E", bound=Mapping[str, Any])

_ROWS_PER_REQUEST = 2000
_SAMPLE = 40
_IN_DOUBT = (
    "some rows may have been sent before, but the file does not settle whether the day or the "
    "month comes first: give --dates month-first or --dates day-first, or write the year first"
)


def under_known_ids(keys: Keys, events: Sequence[Any], formers: list[Former]) -> Steps[list[Any]]:
    """For a client, which has no copy of the market, and so goes only by the ids it decided."""
    header = yield from read_header(keys)
    olds = {each.item["item"]: each.then.get("item", each.item["item"]) for each in formers}
    ids = [*olds.values(), *chain.from_iterable(each.doubts for each in formers)]
    marks = yield from IdStore.of(header).recall(header.remembered, ids)
    known, taken = {}, set()
    for item, then, doubts, _ in formers:
        if (old := olds[own := item["item"]]) not in marks:
            if any(id_ in marks for id_ in doubts):
                raise InputError(_IN_DOUBT)
            taken.add(own)
        elif old != own and old not in taken:
            known[own] = then
    return [each if "type" in each else each | known.get(each["item"], {}) for each in events]


class Resent:
    """Raises `InputError` if only the order of a row's day and month could tell whether it is new.

    What it finds is kept on disk, since a sheet may be of any length.
    """

    def __init__(
        self, server: Server, header: Header, market: Market, formers: Iterable[Former]
    ) -> None:
        self._server, self._header, self._market = server, header, market
        self._db = sqlite3.connect("")
        self._db.executescript(
            "CREATE TABLE waiting (id, digest, PRIMARY KEY (id, digest)) WITHOUT ROWID; "
            "CREATE TABLE sent (id PRIMARY KEY, known_as UNIQUE, fields) WITHOUT ROWID"
        )
        self._styles: list[respelled.Style] = []
        """The notations in which rows were found to have been sent."""
        self._meta_styles: list[respelled.Style] = []
        self._searches_left = _SAMPLE
        self.count = self.unconverted = 0
        """How many rows the market knows, and how many of those with another size."""
        try:
            for number, some in enumerate(chunks(formers, _ROWS_PER_REQUEST)):
                if not number:
                    self._note_backlog()
                self._recognise(some)
        except BaseException:
            self._db.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._db.close()

    def as_known(self, events: Iterable[E]) -> Iterator[E]:
        return map(self._as_known, events) if self.count else iter(events)

    def _as_known(self, event: E) -> E:
        query = "SELECT fields FROM sent WHERE id = ?"
        if "type" in event or not (found := self._db.execute(query, (event["item"],)).fetchone()):
            return event
        return cast("E", {**event, **msgpack.unpackb(found[0])})

    def _note_backlog(self) -> None:
        header = self._header
        end = last_position(self._server, header.keys)
        for _, events, _ in walk(self._server, header, header.cursor, end):
            waiting = [(e.item, self._digest(e)) for e in events if isinstance(e, Arrival)]
            self._db.executemany("INSERT OR IGNORE INTO waiting VALUES (?, ?)", waiting)

    def _digest(self, arrival: Arrival) -> int:
        with suppress(InputError):
            return self._market.digest(arrival)
        return -1

    def _contents(self, ids: list[str]) -> dict[str, list[int]]:
        """For each id that is in use, the digests of all that was sent under it."""
        header, contents = self._header, defaultdict[str, list[int]](list)
        marks = self._server.perform(IdStore.of(header).recall(header.remembered, ids))
        for id_ in ids:
            if id_ in marks:
                mark = Mark.unpack(marks[id_])
                contents[id_] += [*mark.former, mark.digest]
            for (digest,) in self._db.execute("SELECT digest FROM waiting WHERE id = ?", (id_,)):
                contents[id_].append(digest)
        return contents

    def _recognise(self, formers: list[Former]) -> None:
        olds = [each.then.get("item", each.item["item"]) for each in formers]
        doubts = chain.from_iterable(each.doubts for each in formers)
        contents = self._contents([*{*olds, *doubts, *(each.item["item"] for each in formers)}])
        unknown = []
        for former, old in zip(formers, olds, strict=True):
            if old in contents:
                self._claim(former, old, contents[old])
            elif any(id_ in contents for id_ in former.doubts):
                raise InputError(_IN_DOUBT)
            elif (own := former.item["item"]) in contents or not former.written:
                self._claim(former, own, contents.get(own, []))
            else:
                unknown.append(former)
        self._recognise_respelled(unknown)

    def _recognise_respelled(self, formers: list[Former]) -> None:
        """A sheet has few notations of dates, so all are tried only on a sample of its rows."""
        rest = formers[_SAMPLE:]
        sample = [*formers[:_SAMPLE], *rest[:-_SAMPLE:_SAMPLE], *rest[-_SAMPLE:]]
        in_any_style = partial(respelled.with_other_dates, respelled.STYLES)
        found = {*self._styles, *(style for _, style, _, _ in self._found(sample, in_any_style))}
        self._styles = [each for each in respelled.STYLES if each in found]
        for former, _, id_, digests in chain(
            self._found(
                formers if found else [], partial(respelled.with_other_dates, self._styles)
            ),
            self._found(formers, respelled.with_other_figures),
        ):
            self._claim(former, id_, digests)
        for former in formers:
            self._claim(former, former.item["item"], [])

    def _found(
        self, formers: list[Former], ids_of: Callable[[Written], respelled.Forms]
    ) -> Iterator[tuple[Former, object, str, list[int]]]:
        """Each row with a form that it was sent in, its id then, and the digests under that."""
        forms = ((f, *form) for f in formers if f.written for form in ids_of(f.written))
        for some in chunks(forms, _ROWS_PER_REQUEST):
            contents = self._contents([*{id_ for _, _, id_ in some}])
            yield from ((f, form, id_, contents[id_]) for f, form, id_ in some if id_ in contents)

    def _claim(self, former: Former, id_: str, digests: list[int]) -> None:
        """The row is sent under this id, unless it has one, or an equal row has taken this."""
        own, fields = former.item["item"], dict[str, Any](item=id_)
        if digests and (former.then or "meta" in former.item):
            fields = self._as_sent(former, id_, digests) | fields
        row = (own, id_, msgpack.packb(fields))
        added = self._db.execute("INSERT OR IGNORE INTO sent VALUES (?, ?, ?)", row).rowcount
        if added and fields != {"item": own}:
            self.count += 1
            self.unconverted += "size" in fields

    def _as_sent(self, former: Former, id_: str, digests: list[int]) -> dict[str, Any]:
        """The fields with which the row is what the market has under that id, if there are any."""

        def fitting(more: dict[str, Any]) -> Iterator[dict[str, Any]]:
            for fields in (more, former.then | more) if former.then else (more,):
                item: Any = former.item | fields | {"item": id_}
                if self._digest(as_arrival(item)) in digests:
                    yield fields

        if (fields := next(fitting({}), None)) is not None or not former.written:
            return fields or {}
        styles = self._meta_styles + respelled.STYLES * (self._searches_left > 0)
        for style, meta in respelled.kept_dates(former.item, former.written, styles):
            if fields := next(fitting({"meta": meta}), None):
                self._meta_styles = list(dict.fromkeys([style, *self._meta_styles]))
                return fields
        self._searches_left -= 1
        return {}
