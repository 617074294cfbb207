"""Stored reports, and the samples of their ratios.

Each period has several fields in the hash of reports. Workers refuse a report with a field that
they do not know. So a report is stored in the form of its market's format, and again in the form of
each later format that has more to say. Violations stand apart, since the reports of format 1's
auditors forget them. So do flights, which are large, and which few readers want.
"""

import zlib
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any

import msgpack

from classfair.errors import ClassfairError
from classfair.formats import stored_form
from classfair.schemas.market import OBSERVE
from classfair.schemas.report import Audited, FlightReport, Reach, Report, Sample
from classfair.store.chunks import chunks
from classfair.store.connection.requests import Request
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.position import Position
from classfair.store.state.header import Header, read_header
from classfair.store.transaction import Transaction

SAMPLES_KEPT = 200
_PERIODS_PER_READ = 50
_TWINS = {2: "whole", 3: "format 3"}
"""By format: the field that has a report in its form, in a market of an earlier format."""


def save_report(
    server: Server, header: Header, audited: Audited, position: Position, entry: str | None
) -> bool:
    """Store the report, unless another came after `header`, or its events have been lost.

    A full server takes it too: retention waits for it, and it replaces the period's last one.
    """
    keys, (report, reach) = header.keys, audited
    transaction = Transaction(
        keys, uid=header.uid, audited=header.audited, final_period=header.final_period
    )
    bare = report.model_copy(update={"violated_at": None, "flights": None})
    plain, violations, agents, flights, *twins = _fields(report.period)
    last = stored_form(bare, header.format)
    fields = {plain: _pack(last)}
    for format_, twin in zip(_TWINS, twins, strict=True):
        if format_ > header.format and (fuller := stored_form(bare, format_)) != last:
            fields[twin], last = _pack(fuller), fuller
    if report.violated_at:
        fields[violations] = msgpack.packb(report.violated_at)
    elif report.algorithm == OBSERVE:
        transaction.write("HDEL", keys.reports, violations)
    if reach:
        fields[agents] = _pack([bits.to_bytes(bits.bit_length() // 8 + 1) for bits in reach])
    if report.flights is not None:
        fields[flights] = _pack_flights(report.flights)
    transaction.put(keys.reports, fields)
    sample = stored_form(Sample.of(report), header.format)
    transaction.write("RPUSH", keys.samples, msgpack.packb(sample))
    transaction.write("LTRIM", keys.samples, -SAMPLES_KEPT, -1)
    transaction.set_header(
        audited=position,
        audited_seq=report.seq,
        audited_period=report.period,
        final_period=report.period if report.final else report.period - 1,
    )
    return transaction.commit(server, entries=[entry] if entry else [], when_full=True) is None


def stored_report(server: Server, keys: Keys, period: int, flights: bool = True) -> Report | None:
    audited = next(stored_periods(server, keys, range(period, period + 1), flights))
    return audited.report if audited else None


def stored_periods(
    server: Server, keys: Keys, periods: range, flights: bool = False
) -> Iterator[Audited | None]:
    """Only the last has its flights, and only if they are asked for."""
    for some in chunks(periods, _PERIODS_PER_READ):
        fields = [field for period in some for field in _fields(period)]
        yield from _periods(
            server.call(keys.reports, "HMGET", keys.reports, *fields),
            periods[-1:] if flights else (),
        )


def with_violations(report: Report, earlier: Mapping[str, int]) -> Report:
    """The report with the violations that were found `earlier`, and the seq of each of its own."""
    if report.algorithm == OBSERVE:  # Its floors go by the ratios as they are now.
        earlier = {name: seq for name, seq in earlier.items() if name in report.violations}
    found = dict(earlier) | {name: report.seq for name in report.violations if name not in earlier}
    return report.model_copy(update={"violations": list(found), "violated_at": found or None})


def newest_reports(server: Server, headers: Sequence[Header]) -> list[list[Report]]:
    """For each market, its newest report and the one of the period before, as far as they exist."""
    requests = []
    for header in headers:
        key, period = header.keys.reports, header.audited_period
        requests.append(Request(key, [("HMGET", key, *_fields(period), *_fields(period - 1))]))
    return [
        []
        if isinstance(reply, ClassfairError)
        else [a.report for a in _periods(reply[0], (n, n - 1)) if a]
        for n, reply in zip(
            (h.audited_period for h in headers), server.gather(requests), strict=True
        )
    ]


def stored_history(server: Server, keys: Keys, periods: int) -> list[Sample]:
    """The final ratios of the last closed periods, and those of the most recent audits."""
    last = server.perform(read_header(keys)).final_period
    recent = server.call(keys.samples, "LRANGE", keys.samples, 0, -1)
    samples = [Sample.model_validate(msgpack.unpackb(data)) for data in recent]
    finals = stored_periods(server, keys, range(max(last - periods + 1, 1), last + 1))
    samples += [Sample.of(each.report) for each in finals if each]
    if newest := stored_report(server, keys, last + 1, flights=False):
        samples.append(Sample.of(newest))
    by_place = {(sample.period, sample.seq): sample for sample in samples}
    return [by_place[place] for place in sorted(by_place) if place[0] > last - periods]


def _fields(period: int) -> list[str]:
    return [
        str(period),
        *(f"{period}:{name}" for name in ("violated_at", "agents", "flights", *_TWINS.values())),
    ]


def _periods(
    values: Sequence[bytes | None], with_flights: Container[int]
) -> Iterator[Audited | None]:
    """From the values of `_fields`, for one period after another."""
    for plain, violations, agents, flights, *twins in chunks(values, len(_fields(0))):
        if plain is None:
            yield None
            continue
        report, reach = Report.model_validate(_unpack(plain)), None
        # What stands beside the report is stale if an earlier release's auditor has written since.
        for fuller in map(Report.model_validate, map(_unpack, filter(None, twins))):
            report = fuller if fuller.audited_at == report.audited_at else report
        if flights and report.period in with_flights:
            report = report.model_copy(update={"flights": _unpack_flights(flights)})
        if agents and report.agents_served is not None:
            reach = Reach(*map(int.from_bytes, _unpack(agents)))
        yield Audited(
            with_violations(report, msgpack.unpackb(violations) if violations else {}), reach
        )


def _pack_flights(flights: Mapping[str, FlightReport]) -> bytes:
    """By column, which compresses better."""
    rows = [each.model_dump(mode="json") for each in flights.values()]
    return _pack(
        [list(flights), {name: [row[name] for row in rows] for name in next(iter(rows), ())}]
    )


def _unpack_flights(data: bytes) -> dict[str, FlightReport]:
    agents, columns = _unpack(data)
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return dict(zip(agents, map(FlightReport.model_validate, rows), strict=True))


def _pack(value: object) -> bytes:
    return zlib.compress(msgpack.packb(value))


def _unpack(data: bytes) -> Any:
    return msgpack.unpackb(zlib.decompress(data))
