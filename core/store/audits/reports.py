"""Stored reports, and the samples of their ratios."""

import zlib
from collections.abc import Sequence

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
    """Store the report, unless another came after `header`, or its events have been lost."""
    keys = header.keys
    transaction = Transaction(
        keys, uid=header.uid, audited=header.audited, final_period=header.final_period
    )
    data = zlib.compress(msgpack.packb(report.to_dict()))
    transaction.write("HSET", keys.reports, report.period, data)
    transaction.write("RPUSH", keys.samples, msgpack.packb(Sample.of(report).to_dict()))
    transaction.write("LTRIM", keys.samples, -SAMPLES_KEPT, -1)
    transaction.set_header(
        audited=position,
        audited_seq=report.seq,
        audited_period=report.period,
        final_period=report.period if report.final else report.period - 1,
    )
    return transaction.commit(server, entries=[entry] if entry else []) is None


def stored_report(server: Server, keys: Keys, period: int) -> Report | None:
    data = server.call(keys.reports, "HGET", keys.reports, period)
    return None if data is None else _report(data)


def newest_reports(server: Server, headers: Sequence[Header]) -> list[list[Report]]:
    """For each market, its newest report and the one of the period before, as far as they exist."""
    requests = []
    for header in headers:
        key, period = header.keys.reports, header.audited_period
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


def _report(data: bytes) -> Report:
    return Report.model_validate(msgpack.unpackb(zlib.decompress(data)))
