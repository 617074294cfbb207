"""Writing an exported log, as a stream of JSON Lines or MessagePack."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import msgpack

from classfair.files.formats.source import FilePath
from classfair.files.output import binary_file, suffix_of
from classfair.log.reading import AGENT_FIELDS
from classfair.market.items.life import Life
from classfair.market.items.marks import Mark, Marks
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import Event
from classfair.schemas.log import BookEntry, LogHeader, OpenOffer
from classfair.schemas.market import Flown

_MSGPACK_SUFFIXES = (".msgpack", ".mpk", ".mp")


class LogWriter:
    def __init__(self, write: Callable[[object], object], header: LogHeader) -> None:
        self._write = write
        self._records = 1
        self._ms = 0
        by_agent = {"members": True, "season": {"last_period", "last_seq", "had", "flown"}}
        leave_out: dict[str, Any] = {"opening": by_agent}
        write(header.model_dump(mode="json", exclude=leave_out))
        season = header.opening.season
        gifts = zip(season.last_period, season.last_seq, strict=True) if season else iter(())
        had, flown = iter(season.had if season else ()), iter(season.flown if season else ())
        for member in header.opening.members:
            record: dict[str, object] = dict(zip(AGENT_FIELDS, member, strict=False))
            record |= member.stated()
            if any(served := next(gifts, (0, 0))):
                record["served"] = list(served)
            if own := next(had, 0):
                record["had"] = own
            if any(flight := next(flown, Flown())):
                record["flown"] = list(flight)
            self._add("agent", record)

    def remembered(self, marks: Marks) -> None:
        for key, mark in marks.items():
            fields = Mark.unpack(mark)._asdict().items()
            kept = {name: v for name, v in fields if v or name not in Mark._field_defaults}
            self._add("remembered", {"id": key, **kept})

    def kept_decision(self, decision: DecisionRecord) -> None:
        self._add("first", decision)

    def earlier_item(self, life: Life) -> None:
        self._add("earlier", life.to_dict())

    def offer(self, offer: OpenOffer) -> None:
        self._add("offer", offer.to_dict())

    def book_entry(self, entry: BookEntry) -> None:
        self._add("booked", entry.model_dump(mode="json", exclude_defaults=True))

    def event(self, event: Event, decision: DecisionRecord | None, ms: int) -> None:
        self._stamp(ms)
        self._add("event", event.to_dict())
        if decision is not None:
            self._add("decision", decision)

    def waiting(self, event: Event, ms: int) -> None:
        self._stamp(ms)
        self._add("waiting", event.to_dict())

    def end(self) -> None:
        self._add("end", {"records": self._records + 1})

    def _stamp(self, ms: int) -> None:
        if ms != self._ms:
            self._ms = ms
            self._add("time", ms)

    def _add(self, kind: str, value: object) -> None:
        self._write({kind: value})
        self._records += 1


@contextmanager
def write_log(path: FilePath, header: LogHeader) -> Iterator[LogWriter]:
    encode: Callable[[object], bytes] = msgpack.Packer().pack
    if suffix_of(path) not in _MSGPACK_SUFFIXES:
        to_json = json.JSONEncoder(ensure_ascii=False).encode
        encode = lambda record: f"{to_json(record)}\n".encode()  # noqa: E731
    with binary_file(path, hold_back=True) as file:
        writer = LogWriter(lambda record: file.write(encode(record)), header)
        yield writer
        writer.end()
