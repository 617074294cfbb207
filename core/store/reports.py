"""Stored reports, and the marks by which auditors stay out of each other's way."""

import time
import zlib
from collections.abc import Sequence

import msgpack

from classfair.errors import CheckFailed, ClassfairError, NotAudited, WaitTimeout
from classfair.schemas.base import quote
from classfair.schemas.report import Report, Sample
from classfair.store import lua
from classfair.store.header import Header, read_header
from classfair.store.keys import Keys
from classfair.store.position import Position
from classfair.store.requests import Request
from classfair.store.server import Server
from classfair.store.state import absent_period
from classfair.store.transaction import Transaction

AUDITING_MS = 15_000
"""A killed or failed audit is tried again after this long."""
SAMPLES_KEPT = 200
_POLL_SECONDS = 0.05


def begin_audit(server: Server, header: Header, auditor: str) -> bool:
    key = header.keys.auditing
    if not server.call(key, "SET", key, auditor, "NX", "PX", AUDITING_MS):
        return False
    transaction = Transaction(header.keys, uid=header.uid)
    transaction.count("audit_attempts", 1)
    transaction.commit(server)
    return True


def prolong_audit(server: Server, keys: Keys) -> None:
    server.call(keys.auditing, "PEXPIRE", keys.auditing, AUDITING_MS)


def end_audit(server: Server, keys: Keys, auditor: str) -> None:
    server.call(keys.auditing, *lua.RELEASE([keys.auditing], auditor))


def note_audit(server: Server, header: Header, error: str = "") -> None:
    transaction = Transaction(header.keys, uid=header.uid)
    transaction.set_header(audit_error=error, audit_attempts=0)
    transaction.commit(server, when_full=True)


def save_report(
    server: Server, header: Header, report: Report, position: Position, entry: str | None
) -> bool:
    """Store the report, unless another came after `header`, or its events have been lost."""
    keys = header.keys
    unchanged = {name: header.text(name) for name in ("uid", "audited", "final_period")}
    transaction = Transaction(keys, **unchanged)
    data = zlib.compress(msgpack.packb(report.to_dict()))
    transaction.write("HSET", keys.reports, report.period, data)
    transaction.write("RPUSH", keys.samples, msgpack.packb(Sample.of(report).to_dict()))
    transaction.write("LTRIM", keys.samples, -SAMPLES_KEPT, -1)
    transaction.set_header(
        audited=str(position),
        audited_seq=report.seq,
        audited_period=report.period,
        final_period=report.period if report.final else report.period - 1,
    )
    return transaction.commit(server, entries=[entry] if entry else []) is None


def read_report(
    server: Server, keys: Keys, period: int | None, wait: bool, timeout: float | None
) -> Report:
    """A period's report, or the newest. With `wait`, one that covers every decision so far."""
    header = goal = server.perform(read_header(keys))
    if period is not None and not 1 <= period <= header.period:
        raise absent_period(header, period)
    started = time.monotonic()
    while wait and not _covers(header, goal, period or goal.period):
        if header.audit_error:
            raise CheckFailed(f"the audit of {quote(keys.market)} fails: {header.audit_error}")
        if timeout is not None and time.monotonic() - started > timeout:
            raise WaitTimeout(f"no audit of {quote(keys.market)} in time: is an auditor running?")
        time.sleep(_POLL_SECONDS)
        header = server.perform(read_header(keys))
        goal = goal if header.uid == goal.uid else header
    data = server.call(
        keys.reports, "HGET", keys.reports, period or header.number("audited_period")
    )
    if data is None and period is not None and period < header.first_period:
        raise absent_period(header, period)
    if data is None:
        raise NotAudited(f"market {quote(keys.market)} has no report yet: is an auditor running?")
    return _report(data)


def newest_reports(server: Server, headers: Sequence[Header]) -> list[list[Report]]:
    """For each market, its newest report and the one of the period before, as far as they exist."""
    requests = []
    for header in headers:
        key, period = header.keys.reports, header.number("audited_period")
        requests.append(Request(key, [("HMGET", key, period, period - 1)]))
    return [
        [] if isinstance(reply, ClassfairError) else [_report(data) for data in reply[0] if data]
        for reply in server.gather(requests)
    ]


def read_history(server: Server, keys: Keys, periods: int) -> list[Sample]:
    """The final ratios of the last closed periods, and those of the most recent audits."""
    last = server.perform(read_header(keys)).final_period
    commands = [
        ("HMGET", keys.reports, *range(max(last - periods + 1, 0), last + 1)),
        ("LRANGE", keys.samples, 0, -1),
    ]
    finals, recent = server.send(Request(keys.reports, commands))
    samples = [Sample.model_validate(msgpack.unpackb(data)) for data in recent]
    samples += [Sample.of(_report(data)) for data in finals if data]
    by_place = {(sample.period, sample.seq): sample for sample in samples}
    return [by_place[place] for place in sorted(by_place) if place[0] > last - periods]


def _covers(header: Header, goal: Header, period: int) -> bool:
    if period <= header.final_period:
        return True
    caught_up = header.audited >= min(goal.cursor, header.cursor)
    return period == header.number("audited_period") and caught_up


def _report(data: bytes) -> Report:
    return Report.model_validate(msgpack.unpackb(zlib.decompress(data)))
