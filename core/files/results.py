"""Writing agents, items, decisions and reports."""

import csv
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile
from zoneinfo import ZoneInfo

import msgpack

from classfair.errors import InputError
from classfair.files.formats.source import FilePath
from classfair.files.layouts import RECORD_COLUMNS
from classfair.files.output import csv_writer, make_folder, suffix_of, text_file
from classfair.files.requested import PLACE, PROFILE
from classfair.schemas.decisions import Decision, Delivery, Total
from classfair.schemas.market import Agent, as_stated, states_capacity
from classfair.schemas.report import Report
from classfair.schemas.rules import as_cells, rules_of

_DECISION_COLUMNS = ["seq", "period", "item", "agent", "share", "meta"]
_PLAIN_COLUMNS = len(_DECISION_COLUMNS)
_DECISION_COLUMNS += ["size", "replaces", "declined", "cancelled"]
_RETURN_COLUMNS = len(_DECISION_COLUMNS)
_DECISION_COLUMNS += RECORD_COLUMNS
_DELIVERY_COLUMNS = ["time", "item", "tags", "size", "agent", "class", "state", "meta"]
_DELIVERY_COLUMNS += ["share", "period"]


def json_line(value: object) -> str:
    return json.dumps(value, ensure_ascii=False) + "\n"


@contextmanager
def decisions_writer(
    path: FilePath, as_csv: bool = False
) -> Iterator[Callable[[Decision], object]]:
    """JSON Lines or, if the name ends in .csv, a row for each share."""
    if not as_csv and suffix_of(path) != ".csv":
        with text_file(path) as file:
            yield lambda decision: file.write(json_line(decision.to_dict()))
        return
    # The header has its later columns only if a decision needs them, so the rows wait for it.
    with csv_writer(path) as write_row, TemporaryFile() as waiting:
        width = _PLAIN_COLUMNS

        def write(decision: Decision) -> None:
            nonlocal width
            waiting.writelines(map(msgpack.packb, _decision_rows(decision)))
            if any(getattr(decision, name) is not None for name in RECORD_COLUMNS):
                width = len(_DECISION_COLUMNS)
            elif decision.size or decision.replaces:
                width = max(width, _RETURN_COLUMNS)

        yield write
        waiting.seek(0)
        for row in chain([_DECISION_COLUMNS], msgpack.Unpacker(waiting)):
            write_row(row[:width])


def _decision_rows(decision: Decision) -> Iterator[list[object]]:
    meta, declined = (
        "" if value is None else json.dumps(value, ensure_ascii=False)
        for value in (decision.meta, decision.declined)
    )
    is_record = decision.recorded is not None and not decision.replaces
    marks = (decision.cancelled, is_record, decision.history, decision.left_out)
    more = [decision.size, decision.replaces, declined, *("yes" * bool(each) for each in marks)]
    more += [decision.corrected or "", "yes" * bool(decision.retried)]
    for agent, share in decision.shares.items() or [("", "")]:
        yield [decision.seq, decision.period, decision.item, agent, share, meta, *more]


def write_decisions(path: FilePath, decisions: Iterable[Decision], as_csv: bool = False) -> None:
    with decisions_writer(path, as_csv) as write:
        for decision in decisions:
            write(decision)


def write_report_csv(
    path: FilePath, reports: Iterable[Report], more: Iterable[tuple[str, str, float]] = ()
) -> None:
    """A row for each figure, so that a pivot table can arrange them.

    `more` are figures from the books, each with its class.
    """
    with csv_writer(path) as write:
        write(["period", "figure", "class", "other_class", "value"])
        period: object = ""
        for report in reports:
            # "1-30" would be taken for a date by a spreadsheet.
            period = "{} to {}".format(*report.periods) if report.periods else report.period
            for row in _figures(report):
                write([period, *row])
        for figure, class_, amount in more:
            write([period, figure, class_, "", amount])


def write_deliveries_csv(
    path: FilePath, deliveries: Iterable[Delivery], zone: ZoneInfo, has_offers: bool
) -> None:
    def local(time: datetime | None) -> str:
        return f"{time.astimezone(zone):%Y-%m-%d %H:%M:%S}" if time else ""

    with csv_writer(path) as write:
        write(_DELIVERY_COLUMNS + ["answer_by"] * has_offers)
        for each in deliveries:
            meta = "" if each.meta is None else json.dumps(each.meta, ensure_ascii=False)
            what = [local(each.time), each.item, "|".join(each.tags), each.size]
            who = [each.agent or "", each.class_ or "", each.state]
            rest = [meta, each.share or each.part, each.period]
            write([*what, *who, *rest, *[local(each.answer_by)] * has_offers])


def write_totals_csv(path: FilePath, keys: Sequence[str], totals: Iterable[Total]) -> None:
    with csv_writer(path) as write:
        write([*keys, "items", "amount"])
        for total in totals:
            write(total.values())


def write_market(folder: Path, agents: Sequence[Agent], items: Iterable[object]) -> list[Path]:
    """A generated market, as `agents.csv` and `items.jsonl`. Never replaces somebody's files."""
    paths = [folder / "agents.csv", folder / "items.jsonl"]
    if taken := [path for path in paths if path.exists()]:
        raise InputError(f"{taken[0]} already exists: remove it, or choose another folder")
    make_folder(folder)
    with text_file(paths[0]) as roster, text_file(paths[1]) as lines:
        rules = [as_cells(rules_of(agent)) for agent in agents]
        columns = ["agent", "class", *["capacity"] * any(map(states_capacity, agents)), "wants"]
        columns += [n for n in ("weight", *PROFILE) if any(getattr(a, n) for a in agents)]
        columns += dict.fromkeys(
            header for own in sorted(rules, key=len, reverse=True) for header in own
        )
        if "lat" not in columns and any(agent.lat is not None for agent in agents):
            columns += PLACE
        writer = csv.DictWriter(roster, columns, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(
            as_stated(agent) | {"wants": "|".join(agent.wants)} | own
            for agent, own in zip(agents, rules, strict=True)
        )
        lines.writelines(map(json_line, items))
    return paths


def _figures(report: Report) -> Iterator[tuple[str, str, str, object]]:
    for name in ("items", "unmatched", "usw", "max_usw", "non_wasteful"):
        yield name, "", "", getattr(report, name)
    more = ["agents_served", "agents_unserved", "unit", "total_size", "counted_twice"]
    for name in [*more, "too_large", "no_room", "deliveries", "mean_km", "without_place"]:
        if getattr(report, name) is not None:
            yield name, "", "", getattr(report, name)
    for name in ("recorded", "not_offered"):
        if getattr(report, name):
            yield name, "", "", getattr(report, name)
    yield from ((kind, "", "", items) for kind, items in (report.anomalies or {}).items())
    if report.span:
        yield from ((f"span_{m}_ratio", "", "", x) for m, x in report.span.ratios.items())
        if (credited := report.span.credited_ratios) != report.span.ratios:
            yield from ((f"span_{m}_credited_ratio", "", "", x) for m, x in credited.items())
        yield from ((f"span_{m}_floor", "", "", x) for m, x in report.span.floors.items())
    for measure, ratio in report.ratios.items():
        witness = report.set_by.get(measure)
        who = (witness.class_, witness.other or "") if witness else ("", "")
        yield f"{measure}_ratio", *who, ratio
    if any(figures.credit or figures.leeway for figures in report.classes.values()):
        yield from ((f"{m}_credited_ratio", "", "", x) for m, x in report.credited_ratios.items())
    for measure, floor in report.floors.items():
        yield f"{measure}_floor", "", "", floor
    for measure, seq in (report.violated_at or {}).items():
        yield f"{measure}_violated_at", "", "", seq
    for class_, figures in report.classes.items():
        for name in ("value", "prop", "mms", "weight", "agents", "capacity"):
            if getattr(figures, name) is not None:
                yield name, class_, "", getattr(figures, name)
        if figures.credit:
            yield "returned", class_, "", figures.returned
            yield "stranded", class_, "", figures.stranded
        if figures.leeway:
            yield "leeway", class_, "", figures.leeway
        if figures.too_large:  # Not "too_large", which a pivot table would add to the market's.
            yield "too_large_for_class", class_, "", figures.too_large
        for name in ("optimistic", "optimistic_minus_one"):
            for other, value in (getattr(figures, name) or {}).items():
                yield name, class_, other, value
