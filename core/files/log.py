"""Exported logs, as JSON Lines or MessagePack. Both are written and read as a stream."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import msgpack
from pydantic import TypeAdapter, ValidationError

from classfair.errors import InputError, validated
from classfair.files.log_records import NOT_A_LOG, Records
from classfair.files.output import binary_file, suffix_of
from classfair.files.source import FilePath, Source, open_source
from classfair.formats import check_log_format, check_market_format
from classfair.market.lots import Lot
from classfair.market.marks import Mark, Marks
from classfair.market.opening import check_opening
from classfair.schemas.base import describe, printable, quote
from classfair.schemas.decisions import Decision, DecisionRecord
from classfair.schemas.events import Event, Join, Malformed, Upgrade
from classfair.schemas.limits import MAX_AGENTS
from classfair.schemas.log import EarlierItem, LogHeader, OpenOffer, Remembered
from classfair.schemas.market import Member, PeriodNumber, Seq
from classfair.schemas.rules import RULE_FIELDS, Rules, as_fields, rules_of
from classfair.schemas.wire import parse_events

_MSGPACK_SUFFIXES = (".msgpack", ".mpk", ".mp")
_MAX_ODDITIES = 1000
_AGENT_FIELDS = ("agent", "class", "capacity", "wants", "status")


class LogWriter:
    def __init__(self, write: Callable[[object], object], header: LogHeader) -> None:
        self._write = write
        self._records = 1
        self._ms = 0
        by_agent = {"members": True, "season": {"last_period", "last_seq"}}
        leave_out: dict[str, Any] = {"opening": by_agent}
        write(header.model_dump(mode="json", exclude=leave_out))
        season = header.opening.season
        gifts = zip(season.last_period, season.last_seq, strict=True) if season else iter(())
        for member in header.opening.members:
            record: dict[str, object] = dict(zip(_AGENT_FIELDS, member, strict=False))
            record |= as_fields(member.rules)
            if any(served := next(gifts, (0, 0))):
                record["served"] = list(served)
            self._add("agent", record)

    def remembered(self, marks: Marks) -> None:
        for key, mark in marks.items():
            fields = Mark.unpack(mark)._asdict().items()
            kept = {name: v for name, v in fields if v or name not in Mark._field_defaults}
            self._add("remembered", {"id": key, **kept})

    def kept_decision(self, decision: DecisionRecord) -> None:
        self._add("first", decision)

    def earlier_item(self, lot: Lot) -> None:
        self._add("earlier", lot.to_dict())

    def offer(self, offer: OpenOffer) -> None:
        self._add("offer", offer.to_dict())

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


class LoggedEvent(NamedTuple):
    line: int
    event: Event
    decision: DecisionRecord | None
    ms: int
    """When it arrived, in Unix milliseconds. 0 if the log does not say."""


class LogReader:
    """Read its parts in the order of their methods, leaving out any. `waiting` sees its end."""

    def __init__(self, source: Source) -> None:
        self.findings = source.findings
        self._records = Records(source)
        self._line = self._oddities = self._ms = 0
        self._served: list[tuple[int, int]] = []
        self._agents: set[str] = set()
        header = self._read_header()
        self._records.header_was_read()
        self._kind, self._value = self._next()
        members = list(self._members())
        season = header.opening.season
        if season:
            periods, seqs = ([each[n] for each in self._served] for n in (0, 1))
            season = season.model_copy(update={"last_period": periods, "last_seq": seqs})
        self.opening = header.opening.model_copy(update={"members": members, "season": season})
        self.opened_ms, self.ids_left_out = header.opened or 0, bool(header.ids_left_out)
        self.returns = bool(header.returns)
        try:
            check_opening(self.opening)
        except InputError as error:
            raise self.findings.fatal(1, str(error)) from None
        self.market, self.policy = header.market, header.policy
        self.marks: Marks = {}
        for count, value in enumerate(self._section("remembered")):
            mark = validated(Remembered, value, self._here())
            # An export of format 1 that met a failover may repeat its ids, but not without end.
            if mark.id in self.marks and count > 4 * len(self.marks):
                self._put_up_with("this id is remembered twice")
            self.marks[mark.id] = Mark(
                mark.period, mark.seq, mark.digest, mark.cancelled, tuple(mark.former)
            ).pack()

    def kept_decisions(self) -> Iterator[DecisionRecord]:
        """Decisions from before the log's first period, which a duplicate may still ask for."""
        return (self._decision(value) for value in self._section("first"))

    def earlier_items(self) -> Iterator[Lot]:
        """Items of the period before the log's first, which a return may name."""
        _skip(self.kept_decisions())
        for value in self._section("earlier"):
            lot = Lot.from_dict(validated(EarlierItem, value, self._here()).to_dict())
            named = [*lot.decision["shares"], *lot.decision.get("declined", ())]
            named += [*(lot.arrival.likes or ()), *(lot.arrival.except_ or ())]
            if not self._agents.issuperset(named):
                raise self.findings.fatal(self._line, "this item names an agent that is not here")
            yield lot

    def offers(self) -> Iterator[OpenOffer]:
        _skip(self.earlier_items())
        return (validated(OpenOffer, value, self._here()) for value in self._section("offer"))

    def events(self) -> Iterator[LoggedEvent]:
        _skip(self.offers())
        while self._kind == "event":
            line, ms, event, decision = self._line, self._ms, self._event(self._value), None
            self._kind, self._value = self._next()
            if self._kind == "decision":
                decision = self._decision(self._value)
                self._kind, self._value = self._next()
            yield LoggedEvent(line, event, decision, ms)

    def waiting(self) -> Iterator[LoggedEvent]:
        for value in self._section("waiting"):
            yield LoggedEvent(self._line, self._event(value), None, self._ms)
        if self._kind != "end":
            raise self.findings.fatal(self._line, f"the record {self._kind[:20]!a} is out of place")
        if self._value != {"records": self._count}:
            raise self.findings.fatal(self._line, "records have been added to the log, or removed")
        for line, _ in self._records:
            raise self.findings.fatal(line, "there is more after the log's end")

    def finish(self) -> int:
        """Check that the log is whole. Returns how many events in it were still undecided."""
        _skip(self.events())
        return _skip(self.waiting())

    def _read_header(self) -> LogHeader:
        self._line, record = next(iter(self._records), (1, None))
        self._count = 1
        if not isinstance(record, dict) or record.get("log") != "classfair":
            raise self.findings.fatal(None, NOT_A_LOG)
        if isinstance(record.get("format"), int):
            check_log_format(record["format"], printable(self.findings.name))
        header = validated(LogHeader, record, self._here())
        self._check_market_format(header.opening.settings.format)
        return header

    def _event(self, value: Any) -> Event:
        """An upgrade that a producer sent is logged as malformed, so one found here is real."""
        match value:
            case {"type": "upgrade"}:
                upgrade = validated(Upgrade, value, self._here())
                self._check_market_format(upgrade.format)
                return upgrade
            case {"type": "malformed", "reason": str(), "data": str()}:
                return parse_events([value])[0]
        event = parse_events([value])[0]
        if isinstance(event, Malformed):
            self._put_up_with(f"this is not an event ({event.reason})")
        elif isinstance(event, Join):
            self._meet(event.agent)
        return event

    def _meet(self, agent: str) -> None:
        if agent not in self._agents:
            self._agents.add(agent)
            self._records.make_room_for(agent)

    def _put_up_with(self, oddity: str) -> None:
        """A few such records do no harm, but junk must not be read for ever."""
        self._oddities += 1
        if self._oddities > _MAX_ODDITIES:
            raise self.findings.fatal(self._line, f"{oddity}, and many before it are as odd")

    def _check_market_format(self, found: int) -> None:
        check_market_format(found, f"{self._here()}: its market")

    def _members(self) -> Iterator[Member]:
        adapter, served = TypeAdapter(Member), TypeAdapter(tuple[PeriodNumber, Seq])
        for number, value in enumerate(self._section("agent")):
            if not isinstance(value, dict) or number >= MAX_AGENTS:
                raise self.findings.fatal(self._line, "this is not an agent that a market can have")
            fields = [value.get(name) for name in (*_AGENT_FIELDS, "class", "capacity")]
            try:
                member = adapter.validate_python(fields)
                if stated := {name: value[name] for name in RULE_FIELDS.intersection(value)}:
                    member = member._replace(rules=rules_of(Rules.model_validate(stated)))
                self._served.append(served.validate_python(value.get("served", (0, 0))))
            except ValidationError as error:
                raise self.findings.fatal(self._line, f"agent: {describe(error)}") from None
            except ValueError as error:
                raise self.findings.fatal(self._line, f"agent: {error}") from None
            if member.agent in self._agents:
                raise self.findings.fatal(self._line, f"agent {quote(member.agent)} is here twice")
            self._meet(member.agent)
            yield member

    def _decision(self, value: Any) -> DecisionRecord:
        validated(Decision, value, self._here())
        decision: DecisionRecord = value
        return decision

    def _section(self, kind: str) -> Iterator[Any]:
        while self._kind == kind:
            yield self._value
            self._kind, self._value = self._next()

    def _next(self) -> tuple[str, Any]:
        """The next record but for a time, which is noted."""
        kind, value = self._next_record()
        if kind != "time":
            return kind, value
        if type(value) is not int or not self._ms <= value < 2**64:
            raise self.findings.fatal(
                self._line, "a time is Unix milliseconds, and never goes back"
            )
        self._ms = value
        return self._next_record()

    def _next_record(self) -> tuple[str, Any]:
        for line, record in self._records:
            self._line, self._count = line, self._count + 1
            if not isinstance(record, dict) or len(record) != 1:
                raise self.findings.fatal(self._line, "a record is an object with one key")
            ((kind, value),) = record.items()
            return str(kind), value
        raise self.findings.fatal(
            self._line, "the log is truncated: it stops before its end record"
        )

    def _here(self) -> str:
        return self.findings.at(self._line, "").removesuffix(": ")


@contextmanager
def read_log(path: FilePath) -> Iterator[LogReader]:
    with open_source(path, any_expansion=True) as source:
        yield LogReader(source)


def _skip(things: Iterable[object]) -> int:
    return sum(1 for _ in things)
