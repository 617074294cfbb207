"""From the movements on some pages to rows: each share that was given or left, as it stands now."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import groupby
from typing import Any, cast
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from classfair.books.pages import COLUMNS, KINDS, NOBODY, Page, read_texts
from classfair.books.query import Query
from classfair.books.settling import (
    ACCEPTED,
    CANCELLED,
    DECLINED,
    DECLINED_IN_PART,
    GIVEN,
    LOWERED,
    RAISED,
    UNPLACED,
    settle,
)
from classfair.schemas.decisions import Delivery, DeliveryState
from classfair.schemas.log import BookEntry
from classfair.schemas.numbers import rounded, tidy
from classfair.schemas.times import moment

Column = NDArray[Any]
Deadlines = Mapping[tuple[int, int], int]
"""For each open offer, by its `seq` and its agent's row: when it expires, in Unix milliseconds."""

_RECORD = np.dtype([(name, "<" + code) for name, code in COLUMNS.items()])
_STATES = np.array(
    [{RAISED: GIVEN, DECLINED_IN_PART: DECLINED}.get(n, n) for n in range(len(KINDS))]
)
"""For each kind of movement: the state that it leaves a row in."""


class Rows:
    """The rows of some pages, as columns. Agents are their rows in `agents`.

    Beside `COLUMNS`, there are these: `period`; `page`, a place among the pages; `text_page`, the
    one that has its `text`; `own`, which says
    whether that is one of the pages asked for; `late`, for a row that was taken back after its
    period; `newest`, the period of its item's newest decision; and `answer_by`, which is 0 unless
    it is an open offer. Once `settle` has run, `kind` is the row's state.
    """

    def __init__(self, pages: Sequence[Page], own: Sequence[bool], agents: Sequence[str]) -> None:
        self.agents = agents
        classes: dict[str, int] = {}
        parts = [_movements(page, classes) for page in pages]
        self.classes = list(classes)
        self._texts_of = cache(lambda page: read_texts(parts[page][1]))
        counts = [len(movements) for movements, _ in parts]
        whole = np.concatenate([movements.view(np.uint8) for movements, _ in parts]).view(_RECORD)
        self._columns: dict[str, Column] = {name: whole[name].copy() for name in COLUMNS}
        self._columns |= {
            "page": np.repeat(np.arange(len(pages), dtype=np.int32), counts),
            "period": np.repeat([page.summary.period for page in pages], counts),
            "own": np.repeat(own, counts),
            "late": np.zeros(len(whole), bool),
            "answer_by": np.zeros(len(whole), np.int64),
        }
        self._columns |= {"newest": self["period"].copy(), "text_page": self["page"].copy()}

    def __getitem__(self, name: str) -> Column:
        return self._columns[name]

    def __len__(self) -> int:
        return len(self["seq"])

    def keep(self, chosen: Column) -> None:
        if not chosen.all():
            self._columns = {name: column[chosen] for name, column in self._columns.items()}

    def settle(self) -> None:
        """Apply each answer to the rows that it covers, and keep only the rows."""
        if not self["own"].all():
            self.keep(np.isin(self["origin"], self["origin"][self["own"]]))
        is_row = (self["kind"] == GIVEN) | (self["kind"] == UNPLACED)
        is_answered = np.isin(self["origin"], self["origin"][~is_row])
        if is_answered.any():
            self._settle(np.flatnonzero(is_answered), np.flatnonzero(~is_answered))

    def _settle(self, answered: Column, others: Column) -> None:
        origin, agent, kind = (self[name][answered] for name in ("origin", "agent", "kind"))
        _, first, item = np.unique(origin, return_index=True, return_inverse=True)
        for name in ("at", "text_page", "text"):  # A movement of an old item lacks these.
            self[name][answered] = self[name][answered[first]][item]
        self["newest"][answered] = _newest(item, self["period"][answered], kind != ACCEPTED)
        holder = item * (len(self.agents) + 1) + agent
        order = holder.argsort(kind="stable")
        places, begins = answered[order], np.diff(holder[order], prepend=NOBODY - 1) != 0
        moved = self["share"][places] * self["size"][places]
        settled = np.array(settle(begins.tolist(), kind[order].tolist(), moved.tolist()))
        made, last, amounts = settled.reshape(-1, 3).T
        own_item, rows, last = (
            item[order][made.astype(int)],
            places[made.astype(int)],
            places[last.astype(int)],
        )
        states = _STATES[self["kind"][last]]
        # A correction changes an item's size to what its rows add up to, but for those handed back.
        counts = np.isin(states, (GIVEN, ACCEPTED, UNPLACED, CANCELLED))
        resized = counts & np.isin(own_item, item[(kind == RAISED) | (kind == LOWERED)])
        sizes = np.where(
            resized, np.bincount(own_item, amounts * counts)[own_item], self["size"][rows]
        )
        is_as_made = ~resized & (amounts == moved[made.astype(int)])
        late = (states != ACCEPTED) & (self["period"][last] > self["period"][rows])
        changed = {
            "kind": states,
            "late": late,
            "size": sizes,
            "share": np.where(is_as_made, self["share"][rows], amounts / sizes),
        }
        kept = np.concatenate([others, rows])
        order = np.lexsort((np.concatenate([others, last]), kept))
        self._columns = {
            name: np.concatenate([column[others], changed[name]]).astype(column.dtype)[order]
            if name in changed
            else column[kept[order]]
            for name, column in self._columns.items()
        }

    def note_offers(self, deadlines: Deadlines, oldest: int) -> None:
        """An offer is open only while its item can be answered: from the period `oldest` on."""
        is_open = (self["kind"] == GIVEN) & (self["newest"] >= oldest)
        places = np.flatnonzero(is_open & np.isin(self["seq"], [seq for seq, _ in deadlines]))
        shares = zip(self["seq"][places].tolist(), self["agent"][places].tolist(), strict=True)
        self["answer_by"][places] = [deadlines.get(share, 0) for share in shares]

    def choose(self, query: Query, zone: ZoneInfo, agent_row: int | None) -> None:
        chosen = self["seq"] > query.after
        if periods := query.when.periods:
            chosen &= (self["period"] >= periods[0]) & (self["period"] <= periods[1])
        elif query.when.by_date:
            first, last = query.times(zone)
            chosen &= (self["at"] >= first) & (self["at"] <= last)
        if agent_row is not None:
            chosen &= self["agent"] == agent_row
        if query.class_ is not None:
            known = query.class_ in self.classes
            chosen &= known and self["class"] == self.classes.index(query.class_)
        if query.only_late:
            chosen &= self["late"]
        self.keep(chosen)

    def texts(self) -> list[Any]:
        """For each row: its item's id, tags and meta."""
        places = zip(self["text_page"].tolist(), self["text"].tolist(), strict=True)
        by_page = {page: self._texts_of(page) for page in np.unique(self["text_page"]).tolist()}
        return [by_page[page][text] for page, text in places]

    def deliveries(self, sized: bool, backwards: bool = False) -> Iterator[Delivery]:
        """Of the pages that were asked for."""
        places = np.flatnonzero(self["own"])[:: -1 if backwards else 1]
        names = ["seq", "period", "at", "size", "share", "agent", "class", "kind", "answer_by"]
        for start in range(0, len(places), 1000):
            some = places[start : start + 1000]
            columns = (self[name][some].tolist() for name in (*names, "text_page", "text"))
            for seq, period, at, size, share, row, class_, state, answer_by, page, text in zip(
                *columns, strict=True
            ):
                item, tags, meta = self._texts_of(page)[text]
                is_held, part = row != NOBODY, share if sized else share * size
                yield Delivery(
                    time=moment(at),
                    period=period,
                    seq=seq,
                    item=item,
                    tags=tags or [],
                    meta=meta,
                    agent=self.agents[row] if is_held else None,
                    class_=self.classes[class_] if is_held else None,
                    share=part if is_held else 0.0,
                    part=None if is_held or part == 1 else rounded(part),
                    size=tidy(rounded(share * size)) if sized else None,
                    state=cast("DeliveryState", KINDS[state]),
                    answer_by=moment(answer_by),
                )

    def entries(self) -> Iterator[BookEntry]:
        """The movements as they were written, for a log to carry. Only before `settle`."""
        names = ("page", "text", "period", "seq", "origin", "at", "size")
        about = zip(*(self[name].tolist() for name in names), strict=True)
        moved = zip(*(self[n].tolist() for n in ("kind", "agent", "class", "share")), strict=True)
        agents, classes = [*self.agents, None], [*self.classes, None]  # `NOBODY` is the last place.
        for (page, text, *fields), own in groupby(zip(about, moved, strict=True), lambda m: m[0]):
            item, tags, meta = self._texts_of(page)[text]
            yield BookEntry(
                **dict(zip(names[2:], fields, strict=True)),
                item=item,
                tags=tags,
                meta=meta,
                movements=[(KINDS[k], agents[a], classes[c], share) for _, (k, a, c, share) in own],
            )


def _newest(item: Column, period: Column, decides: Column) -> Column:
    """For each movement: the period of its item's newest decision. It is 0 if the item has since
    gone a whole period without one, which ends its offers even if it is corrected later."""
    order = np.flatnonzero(decides)[item[decides].argsort(kind="stable")]
    revivals = order[1:][(np.diff(item[order]) == 0) & (np.diff(period[order]) > 1)]
    newest, revived = np.zeros((2, item.max() + 1), np.int64)
    np.maximum.at(newest, item[order], period[order])
    np.maximum.at(revived, item[revivals], period[revivals])
    return np.where(period < revived[item], 0, newest[item])


def _movements(page: Page, classes: dict[str, int]) -> tuple[Column, bytes]:
    """As many as its summary counts, since the last page may have grown since that was read."""
    by_byte, names, texts = page.parts()
    table = np.frombuffer(by_byte, np.uint8).reshape(_RECORD.itemsize, -1)
    movements = table[:, : page.summary.movements].T.copy().view(_RECORD).ravel()
    places = [*(classes.setdefault(name, len(classes)) for name in names), NOBODY]
    movements["class"] = np.array(places)[movements["class"]]
    return movements, texts
