"""Reading an exported log, as a stream of JSON Lines or MessagePack."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from classfair.errors import InputError, validated
from classfair.files.formats.source import FilePath, Source, open_source
from classfair.formats import check_log_format, check_market_format
from classfair.log.records import NOT_A_LOG, Records
from classfair.market.agents.opening import check_opening
from classfair.market.items.life import Life
from classfair.market.items.marks import Mark, Marks
from classfair.schemas.arrival import as_arrival
from classfair.schemas.base import describe, printable, quote
from classfair.schemas.bulk_check import all_plain, is_plain_decision
from classfair.schemas.decisions import Decision, DecisionRecord
from classfair.schemas.events import Clock, Event, Join, Malformed, Upgrade
from classfair.schemas.limits import MAX_AGENTS
from classfair.schemas.log import BookEntry, EarlierItem, LogHeader, OpenOffer, Remembered
from classfair.schemas.market import Flown, Member, PeriodNumber, Seq, Total
from classfair.schemas.profile import ProfileFields
from classfair.schemas.rules import RULE_FIELDS, Rules
from classfair.schemas.wire import parse_events

_MAX_ODDITIES = 1000
AGENT_FIELDS = ("agent", "class", "capacity", "wants", "status")
_STATED = RULE_FIELDS.union(ProfileFields.model_fields)


class _Stated(Rules, ProfileFields):
    """What an agent's record may have beside `AGENT_FIELDS` and its past."""


class LoggedEvent:
    """`ms` is when it arrived, in Unix milliseconds, or 0 if the log does not say."""

    __slots__ = ("decision", "event", "line", "ms")

    def __init__(self, line: int, event: Event, decision: DecisionRecord | None, ms: int) -> None:
        self.line = line
        self.event = event
        self.decision = decision
        self.ms = ms


class LogReader:
    """Read its parts in the order of their methods, leaving out any. `waiting` sees its end."""

    def __init__(self, source: Source) -> None:
        self.findings = source.findings
        self._limits = Records(source)
        self._records = iter(self._limits)
        self._line = self._oddities = self._ms = 0
        self._served: list[tuple[int, int, float, Flown]] = []
        self._agents: set[str] = set()
        header = self._read_header()
        self._limits.header_was_read()
        self._kind, self._value = self._next()
        members = list(self._members())
        season = header.opening.season
        if season:
            periods, seqs, had, flown = ([each[n] for each in self._served] for n in range(4))
            by_agent = {"last_period": periods, "last_seq": seqs, "had": had if any(had) else []}
            by_agent["flown"] = flown if header.opening.settings.flights else []
            season = season.model_copy(update=by_agent)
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

    def earlier_items(self) -> Iterator[Life]:
        """Items of the period before the log's first, which a return may name."""
        _skip(self.kept_decisions())
        for value in self._section("earlier"):
            life = Life.from_dict(validated(EarlierItem, value, self._here()).to_dict())
            named = [*life.decision["shares"], *life.decision.get("declined", ())]
            named += [*(life.arrival.likes or ()), *(life.arrival.except_ or ())]
            if not self._agents.issuperset(named):
                raise self.findings.fatal(self._line, "this item names an agent that is not here")
            yield life

    def offers(self) -> Iterator[OpenOffer]:
        _skip(self.earlier_items())
        return (validated(OpenOffer, value, self._here()) for value in self._section("offer"))

    def book_entries(self) -> Iterator[BookEntry]:
        """The books of the periods before the log's first, as far as it carries them."""
        _skip(self.offers())
        period = 1
        for value in self._section("booked"):
            entry = validated(BookEntry, value, self._here())
            if not period <= entry.period < self.opening.period:
                raise self.findings.fatal(self._line, "this entry of the books is out of place")
            if not self._agents.issuperset(agent for _, agent, _, _ in entry.movements if agent):
                raise self.findings.fatal(self._line, "this entry names an agent that is not here")
            period = entry.period
            yield entry

    def events(self) -> Iterator[LoggedEvent]:
        _skip(self.book_entries())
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
        self._line, record = next(self._records, (1, None))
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
        if all_plain([value]):
            return as_arrival(value)
        match value:
            case {"type": "upgrade"}:
                upgrade = validated(Upgrade, value, self._here())
                self._check_market_format(upgrade.format)
                return upgrade
            case {"type": "clock"}:
                return validated(Clock, value, self._here())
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
            self._limits.make_room_for(agent)

    def _put_up_with(self, oddity: str) -> None:
        """A few such records do no harm, but junk must not be read for ever."""
        self._oddities += 1
        if self._oddities > _MAX_ODDITIES:
            raise self.findings.fatal(self._line, f"{oddity}, and many before it are as odd")

    def _check_market_format(self, found: int) -> None:
        check_market_format(found, f"{self._here()}: its market")

    def _members(self) -> Iterator[Member]:
        adapter, served = TypeAdapter(Member), TypeAdapter(tuple[PeriodNumber, Seq])
        had = TypeAdapter(tuple[Total, Flown], config=ConfigDict(allow_inf_nan=False))
        for number, value in enumerate(self._section("agent")):
            if not isinstance(value, dict) or number >= MAX_AGENTS:
                raise self.findings.fatal(self._line, "this is not an agent that a market can have")
            fields = [value.get(name) for name in (*AGENT_FIELDS, "class", "capacity")]
            try:
                member = adapter.validate_python(fields)
                if stated := {name: value[name] for name in _STATED.intersection(value)}:
                    member = member.restated(_Stated.model_validate(stated))
                last = served.validate_python(value.get("served", (0, 0)))
                totals = had.validate_python((value.get("had", 0), value.get("flown", Flown())))
                self._served.append((*last, *totals))
            except ValidationError as error:
                raise self.findings.fatal(self._line, f"agent: {describe(error)}") from None
            except ValueError as error:
                raise self.findings.fatal(self._line, f"agent: {error}") from None
            if member.agent in self._agents:
                raise self.findings.fatal(self._line, f"agent {quote(member.agent)} is here twice")
            self._meet(member.agent)
            yield member

    def _decision(self, value: Any) -> DecisionRecord:
        if not is_plain_decision(value):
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
        line, fault = self._line, "a time is Unix milliseconds, and never goes back"
        if type(value) is not int or not 0 <= value < 2**64:
            raise self.findings.fatal(line, fault)
        kind, following = self._next_record()
        is_clock = isinstance(following, dict) and following.get("type") == "clock"
        if value < self._ms and not is_clock:
            raise self.findings.fatal(line, f"{fault} except before a clock event")
        self._ms = value
        return kind, following

    def _next_record(self) -> tuple[str, Any]:
        for line, record in self._records:
            self._line, self._count = line, self._count + 1
            if not isinstance(record, dict) or len(record) != 1:
                raise self.findings.fatal(self._line, "a record is an object with one key")
            for kind, value in record.items():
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
