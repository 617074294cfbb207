"""Stored reports, and the samples of their ratios.

A report's `violated_at` has a hash field of its own. Workers of format 1 refuse a report with a
field that they do not know, and they write reports that forget earlier violations.
"""

import zlib
from collections.abc import Mapping, Sequence

import msgpack

from classfair.errors import ClassfairError
from classfair.schemas.report import Report, Sample
from classfair.store.connection.requests import Request
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.position import Position
from classfair.store.state.header import Header, read_header
from classfair.store.transaction import Transaction

SAMPLES_KEPT = 200


def save_report(
    server: Server, header: Header, report: Report, position: Position, entry: str | None
) -> bool:
    """Store the report, unless another came after `header`, or its events have been lost.

    A full server takes it too: retention waits for it, and it replaces the period's last one.
    """
    keys = header.keys
    transaction = Transaction(
        keys, uid=header.uid, audited=header.audited, final_period=header.final_period
    )
    fields = report.to_dict()
    if found := fields.pop("violated_at", None):
        transaction.write("HSET", keys.reports, _found_field(report.period), msgpack.packb(found))
    transaction.write("HSET", keys.reports, report.period, zlib.compress(msgpack.packb(fields)))
    transaction.write("RPUSH", keys.samples, msgpack.packb(Sample.of(report).to_dict()))
    transaction.write("LTRIM", keys.samples, -SAMPLES_KEPT, -1)
    transaction.set_header(
        audited=position,
        audited_seq=report.seq,
        audited_period=report.period,
        final_period=report.period if report.final else report.period - 1,
    )
    return transaction.commit(server, entries=[entry] if entry else [], when_full=True) is None


def stored_report(server: Server, keys: Keys, period: int) -> Report | None:
    found = _reports(server.call(keys.reports, "HMGET", keys.reports, *_fields(period)))
    return found[0] if found else None


def with_violations(report: Report, earlier: Mapping[str, int]) -> Report:
    """The report with the violations that were found `earlier`, and the seq of each of its own."""
    found = dict(earlier) | {name: report.seq for name in report.violations if name not in earlier}
    return report.model_copy(update={"violations": list(found), "violated_at": found or None})


def newest_reports(server: Server, headers: Sequence[Header]) -> list[list[Report]]:
    """For each market, its newest report and the one of the period before, as far as they exist."""
    requests = []
    for header in headers:
        key, period = header.keys.reports, header.audited_period
        requests.append(Request(key, [("HMGET", key, *_fields(period), *_fields(period - 1))]))
    return [
        [] if isinstance(reply, ClassfairError) else _reports(reply[0])
        for reply in server.gather(requests)
    ]


def stored_history(server: Server, keys: Keys, periods: int) -> list[Sample]:
    """The final ratios of the last closed periods, and those of the most recent audits."""
    last = server.perform(read_header(keys)).final_period
    commands = [  # There is no period 0, but HMGET needs at least one field.
        ("HMGET", keys.reports, 0, *range(max(last - periods + 1, 1), last + 1)),
        ("LRANGE", keys.samples, 0, -1),
    ]
    finals, recent = server.send(Request(keys.reports, commands))
    samples = [Sample.model_validate(msgpack.unpackb(data)) for data in recent]
    samples += [Sample.of(_report(data)) for data in finals if data]
    by_place = {(sample.period, sample.seq): sample for sample in samples}
    return [by_place[place] for place in sorted(by_place) if place[0] > last - periods]


def _found_field(period: int) -> str:
    return f"{period}:violated_at"


def _fields(period: int) -> tuple[int, str]:
    return period, _found_field(period)


def _reports(values: Sequence[bytes | None]) -> list[Report]:
    """From the values of `_fields`, for one period after another."""
    return [
        with_violations(_report(data), msgpack.unpackb(found) if found else {})
        for data, found in zip(values[::2], values[1::2], strict=True)
        if data
    ]


def _report(data: bytes) -> Report:
    return Report.model_validate(msgpack.unpackb(zlib.decompress(data)))
