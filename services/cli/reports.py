"""Showing reports."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

from typer import Option

from classfair.client import Client
from classfair.errors import Dropped, NotFound
from classfair.files.results import write_report_csv
from classfair.market.ranges import Selection
from classfair.schemas.report import Evidence, Report
from classfair.schemas.status import MarketStatus
from classfair.services import wording
from classfair.services.cli import options as opt
from classfair.services.cli.terminal import note, print_json, print_table, progress, say
from classfair.services.pages import history_for, save_report
from classfair.services.pages.attention import of_late_returns
from classfair.services.wording import amount, count, in_unit, local_time, percent
from classfair.services.wording.vocabulary import vocabulary_of
from classfair.store.connection.discovery import find_url
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of

if TYPE_CHECKING:
    from classfair.operations.amounts import Figures

_EVIDENCE_SHOWN = 10
_FLIGHT_ROWS_SHOWN = 12

CsvOut = Annotated[
    Path | None, Option("--csv", metavar="FILE", help="Save the figures as CSV for Excel.")
]
HtmlOut = Annotated[
    Path | None, Option("--html", metavar="FILE", help="Save the fairness page, as one file.")
]


def report(
    market: opt.MarketName,
    as_json: opt.Json = False,
    wait: Annotated[
        bool, Option("--wait", help="Wait for a report that covers every decision so far.")
    ] = False,
    timeout: opt.Timeout = None,
    period: opt.Period = None,
    csv: CsvOut = None,
    html: HtmlOut = None,
    redis: opt.Redis = None,
    periods: opt.Periods = None,
    since: opt.Since = None,
    until: opt.Until = None,
) -> None:
    """It shows what each class got against what it was owed, as of the newest audit. Over days or
    several periods, it begins with what arrived and what became of it."""
    from classfair.operations.amounts import read_figures  # It brings NumPy.

    when, found, absence = Selection.of(periods, since, until), None, None
    with Client(redis) as client, progress("Waiting for the auditor"):
        try:
            found = client.report(market, period=period, **asdict(when), wait=wait, timeout=timeout)
        except (NotFound, Dropped) as error:  # The books may have items that are dated then.
            if as_json or not when.by_date:
                raise
            absence = error
        status = client.market_status(market)
        figures = read_figures(Server(find_url(redis)), keys_of(market), when, found)
        if absence and not (figures.amounts and figures.amounts.entered):
            raise absence
        if html:
            save_report(html, found, history_for(client, market, found) if found else [], figures)
    for remark in _remarks(found, status, figures):
        note(remark)
    if csv:
        write_report_csv(
            csv, [found] if found else [], [*figures.rows(), *wording.goal_figures(found)]
        )
    after_amounts = bool(figures.amounts) and not (found and found.flights is not None)
    if after_amounts and not as_json:
        _show_amounts(figures)
    if absence:
        note(f"note: {wording.not_judged(absence)}")
    if found:
        show_report(found, as_json, after_amounts)


def _remarks(found: Report | None, status: MarketStatus, figures: "Figures") -> Iterator[str]:
    if found and not found.final and status.seq > found.seq:
        yield f"note: {status.seq - found.seq:,} later decisions are not audited yet (see --wait)"
    if status.backlog_entries and not figures.gaps and not (found and found.final):
        yield f"note: {count(status.backlog_entries, 'entry is', 'entries are')} not decided yet"
    if found and figures.when.by_date and found.first_item_at:
        zone = ZoneInfo(status.policy.timezone)
        first, last = (local_time(t, zone) for t in (found.first_item_at, found.last_item_at))
        yield f"note: fairness covers whole periods, with decisions from {first} to {last}"
    if status.audit_error:
        yield f"warning: the last audit failed: {status.audit_error}"
    if figures.late:
        yield f"note: {' '.join(of_late_returns(figures.late, figures.unit)[:2])}"
    yield from (f"warning: {gap}" for gap in figures.gaps)


def _show_amounts(figures: "Figures") -> None:
    assert figures.amounts is not None
    say(f"Market {figures.market}, {wording.which_days(figures.when)}", "bold")
    say(wording.what_became(figures.amounts, figures.unit))
    say()
    held = figures.amounts.by_class.items()
    print_table(["Class", ">Holds"], [[name, in_unit(own, figures.unit)] for name, own in held])


def show_report(report: Report, as_json: bool = False, after_amounts: bool = False) -> None:
    if as_json:
        print_json(report.to_dict())
        return
    words = vocabulary_of(report)

    def tell(text: str, style: str = "") -> None:
        say(words(text), style)

    if after_amounts:
        say()
        tell(wording.judged_by_periods(report))
    else:
        tell(wording.heading(report), "bold")
    classes = list(report.classes.items())
    if report.flights is not None:
        _show_goals(report)
        tell("Fairness between classes", "bold")
        if len(classes) > _FLIGHT_ROWS_SHOWN:
            classes.sort(key=lambda each: each[1].value / each[1].prop if each[1].prop else inf)
            del classes[_FLIGHT_ROWS_SHOWN:]
    _show_placement(report, after_amounts, tell)
    say()
    weights, credits = wording.weighted(report), wording.credit_columns(report)
    beside = wording.class_columns(report)
    of_share = report.flights is None  # It would be taken for the part of a goal.
    print_table(
        [
            words("Class"),
            *[">Weight"] * weights,
            words(">Agents"),
            ">Received",
            ">Fair share",
            *[">Of share"] * of_share,
            *(f">{title}" for title in beside.values()),
            "",
        ],
        [
            [
                name,
                *[f"{each.weight:g}"] * weights,
                f"{each.agents:,}",
                amount(each.value),
                amount(each.prop),
                *[percent(each.value / each.prop) if each.prop > 1e-9 else ""] * of_share,
                *(wording.class_amount(report, each, field) for field in beside),
                wording.standing(report, each),
            ]
            for name, each in classes
        ],
    )
    _show_rest(len(report.classes) - len(classes))
    say()
    tell(wording.fair_share(report), "dim")
    if credits:
        tell(wording.credit(report))
    say()
    print_table(
        [
            "Measure",
            ">Result",
            *[">Credited"] * bool(credits),
            f">{wording.floors_title(report)}",
            "",
        ],
        [
            [
                f"{words(wording.title(report, measure))} ({measure})",
                wording.result(report, measure),
                *[percent(report.credited_ratios[measure])] * bool(credits),
                wording.promise(report, measure),
                words(wording.finding(report, measure)),
            ]
            for measure in wording.measures(report)
        ],
    )
    say()
    best = "" if after_amounts else wording.with_hindsight(report)
    for sentence in filter(None, [best, wording.reach(report), wording.span(report)]):
        tell(sentence)
    tell(wording.verdict(report), "bold red" if report.violations else "bold")
    if report.evidence:
        say()
        _show_evidence(report.evidence, report.unit)


def _show_goals(report: Report) -> None:
    campaigns = wording.campaigns(report)
    say(wording.delivery(report, campaigns))
    for headline, detail in wording.shortfalls(report, campaigns):
        say(f"{headline} {detail}", "bold red")
    if rate := wording.fill_rate(report):
        say(rate)
    for *_, part in wording.fill_parts(report):
        say(f"  {part}")
    say()
    tables = {
        ("Advertiser",): wording.advertisers(campaigns),
        ("Campaign", "Advertiser"): campaigns,
    }
    for names, rows in tables.items() if campaigns else ():
        print_table(
            [*names, ">Goal", ">Due by now", ">Delivered", ">Of goal", ""],
            [
                [
                    *(each.name, each.advertiser)[: len(names)],
                    *map(amount, (each.goal, each.due, each.delivered)),
                    each.of_goal,
                    each.standing,
                ]
                for each in rows[:_FLIGHT_ROWS_SHOWN]
            ],
        )
        _show_rest(len(rows) - _FLIGHT_ROWS_SHOWN)
        say()


def _show_rest(number: int) -> None:
    if number > 0:
        say(f"… and {number:,} more, which --json lists.")


def _show_placement(report: Report, after_amounts: bool, tell: Callable[[str], None]) -> None:
    causes = wording.why_unplaced(report)
    if not after_amounts:
        tell(wording.placement(report))
    elif causes:
        say("Not placed in these periods:")
    for cause in causes:
        tell(f"  {cause}")
    for sentence in filter(None, [wording.recorded(report), wording.journeys(report)]):
        tell(sentence)
    if report.anomalies is not None:
        anomalies = wording.anomalies(report)
        say("Anomalies:" if anomalies else "There were no anomalies.")
        for anomaly in anomalies:
            say(f"  {anomaly}")


def _show_evidence(evidence: Evidence, unit: str | None) -> None:
    say(wording.evidence(evidence), "bold")
    shown = evidence.matching[:_EVIDENCE_SHOWN]
    print_table(
        ["Item", "Agent", ">Amount" if unit else ">Share"],
        [[a.item, a.agent, in_unit(a.share, unit) if unit else f"{a.share:.4g}"] for a in shown],
    )
    _show_rest(len(evidence.matching) - len(shown))
