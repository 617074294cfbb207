"""Writing a period's movements on pages."""

import zlib
from collections.abc import Mapping
from struct import Struct
from typing import Any, NamedTuple, Self, get_args

from classfair.market.agents.roster import Roster
from classfair.market.results import Accepted, Decided, Result
from classfair.schemas.decisions import MovementKind
from classfair.schemas.log import BookEntry
from classfair.schemas.quick_pack import pack, unpack_own
from classfair.schemas.times import LAST_MS, instant_ms

KINDS: tuple[MovementKind, ...] = get_args(MovementKind)
"""A movement's kind is stored as its place here."""
COLUMNS = {
    "seq": "q",  # The decision that made the movement or, for an accept, the item's newest.
    "origin": "q",  # The item's first decision, which stands for the item.
    "at": "q",  # In Unix milliseconds, or 0 if unknown.
    "size": "d",  # Of the whole item, when it moved.
    "share": "d",
    "agent": "i",  # Its row, which it keeps for good.
    "class": "i",  # A place in the page's classes.
    "text": "H",  # A place in the page's texts.
    "kind": "B",
}
NOBODY = -1
"""The agent and the class of the share that nobody holds."""

_RECORD = Struct("<" + "".join(COLUMNS.values()))
_pack_record = _RECORD.pack
_KIND_CODES = {kind: code for code, kind in enumerate(KINDS)}
_PAGE_MOVEMENTS = 2000
_PAGE_TEXT_BYTES = 2**18
_NEAR = 256  # Two spans that are this close become one, which keeps a summary short.


class Summary(NamedTuple):
    """What a reader needs to know of a page, to tell whether to open it."""

    period: int
    number: int
    spans: list[tuple[int, int]]
    """Ranges of `seq` that hold every decision and every origin on the page, in order."""
    first_at: int
    last_at: int
    movements: int | None
    """None stands for a whole period that the books lack, and that is to be read from its log."""
    size_bytes: int = 0

    @classmethod
    def lacking(cls, period: int, parts: "list[Summary]") -> Self:
        """For a period whose pages are let go."""
        parts = [each for each in parts if each.spans]
        spans = merged([span for each in parts for span in each.spans])
        times = [at for each in parts for at in (each.first_at, each.last_at)] or [0]
        return cls(period, 0, spans, min(times), max(times), None if spans else 0)


class Page(NamedTuple):
    summary: Summary
    data: bytes

    def parts(self) -> tuple[bytes, list[str], bytes]:
        """Its movements, with the first bytes of all of them first, and so on. Then its classes,
        and its texts for `read_texts`."""
        movements, classes, texts = unpack_own(self.data)
        return zlib.decompress(movements), classes, texts


def read_texts(packed: bytes) -> list[Any]:
    """For each entry: the item's id, tags and meta."""
    texts: list[Any] = unpack_own(zlib.decompress(packed))
    return texts


class PageWriter:
    """`pages` are the full ones, from the number `first` on. An event never straddles two."""

    def __init__(self, period: int) -> None:
        self.period = period
        self.first = 0
        self.pages: list[Page] = []
        self._begin()

    def add(self, result: Result, ms: int, roster: Roster) -> None:
        """Write what an event has moved, if anything. `ms` is when the event arrived."""
        if isinstance(result, Decided):
            decided = result
            arrival, decision, life = decided.arrival, decided.decision, decided.life
            movements, text = decided.movements(), (arrival.item, arrival.tags, arrival.meta)
            size = decided.moved_size()
        elif isinstance(result, Accepted):
            life, movements = result.life, result.movements()
            arrival, decision = life.arrival, life.decision
            text = (arrival.item, None, None)  # It makes no row.
            size = life.size
        else:
            return
        seq = decision["seq"]
        at = instant_ms(arrival.at) if arrival.at else ms if ms < LAST_MS else 0
        origin = seq if life is None else life.first_seq
        for movement in movements:
            row, class_ = NOBODY, None
            if movement.agent is not None:
                row = roster.rows[movement.agent]
                class_ = roster.members[row].class_
            self._move(seq, origin, at, size, movement.kind, row, class_, movement.share)
        if movements:
            self._end_entry(seq, origin, at, text)

    def copy(self, entry: BookEntry, rows: Mapping[str, int]) -> None:
        """Write an entry that a log has carried from other books."""
        seq, origin, at = entry.seq, entry.origin, entry.at
        for kind, agent, class_, share in entry.movements:
            row = NOBODY if agent is None else rows[agent]
            self._move(seq, origin, at, entry.size, kind, row, class_, share)
        if entry.movements:
            self._end_entry(seq, origin, at, (entry.item, entry.tags, entry.meta))

    def last_page(self) -> Page:
        """The page that is still being written, as far as it goes. It may be empty."""
        records, width = bytes(self._records), _RECORD.size
        by_byte = b"".join([records[place::width] for place in range(width)])  # It packs better.
        texts = b"".join([b"\xdc", len(self._texts).to_bytes(2, "big"), *self._texts])
        data = pack([zlib.compress(by_byte, 1), list(self._classes), zlib.compress(texts, 1)])
        times = self._times or [0]
        summary = Summary(
            self.period,
            self.first + len(self.pages),
            merged([(seq, seq) for seq in self._older] + self._own_span()),
            min(times),
            max(times),
            len(records) // width,
            len(data),
        )
        return Page(summary, data)

    def let_go_before(self, number: int) -> None:
        """Forget the full pages that are stored."""
        done = max(min(number - self.first, len(self.pages)), 0)
        del self.pages[:done]
        self.first += done

    def _begin(self) -> None:
        self._records = bytearray()
        self._texts: list[bytes] = []
        self._classes: dict[str, int] = {}
        self._times: list[int] = []
        self._older: list[int] = []
        """The origins and decisions of the entries that do not begin an item."""
        self._count = self._text_bytes = self._first_seq = self._last_seq = 0

    def _move(
        self,
        seq: int,
        origin: int,
        at: int,
        size: float,
        kind: MovementKind,
        row: int,
        class_: str | None,
        share: float,
    ) -> None:
        place = NOBODY if class_ is None else self._classes.setdefault(class_, len(self._classes))
        text, code = len(self._texts), _KIND_CODES[kind]
        self._records += _pack_record(seq, origin, at, size, share, row, place, text, code)
        self._count += 1

    def _end_entry(self, seq: int, origin: int, at: int, text: tuple[Any, ...]) -> None:
        packed = pack(text)
        self._texts.append(packed)
        self._text_bytes += len(packed)
        self._times.append(at)
        if seq > self._last_seq and seq == origin:
            self._first_seq, self._last_seq = self._first_seq or seq, seq
        else:
            self._older += (origin, seq)
        if self._count >= _PAGE_MOVEMENTS or self._text_bytes >= _PAGE_TEXT_BYTES:
            self.pages.append(self.last_page())
            self._begin()

    def _own_span(self) -> list[tuple[int, int]]:
        return [(self._first_seq, self._last_seq)] if self._first_seq else []


def merged(spans: list[tuple[int, int]], near: int = _NEAR) -> list[tuple[int, int]]:
    joined: list[tuple[int, int]] = []
    for low, high in sorted(spans):
        if joined and low <= joined[-1][1] + near:
            joined[-1] = (joined[-1][0], max(high, joined[-1][1]))
        else:
            joined.append((low, high))
    return joined
