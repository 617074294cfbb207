"""Showing reports."""

from pathlib import Path
from typing import Annotated

from typer import Option

from classfair.client import Client
from classfair.files.results import write_report_csv
from classfair.schemas.report import Report
from classfair.services import wording
from classfair.services.cli import options as opt
from classfair.services.cli.terminal import note, print_json, print_table, progress, say
from classfair.services.wording import amount, percent

CsvOut = Annotated[
    Path | None, Option("--csv", metavar="FILE", help="Save the figures as CSV for Excel.")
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
    redis: opt.Redis = None,
) -> None:
    """It shows what each class got against what it was owed, as of the newest audit."""
    with Client(redis) as client, progress("Waiting for the auditor"):
        found = client.report(market, period=period, wait=wait, timeout=timeout)
        status = client.market_status(market)
    if not found.final and status.seq > found.seq:
        note(f"note: {status.seq - found.seq:,} later decisions are not audited yet (see --wait)")
    if status.audit_error:
        note(f"warning: the last audit failed: {status.audit_error}")
    if csv:
        write_report_csv(csv, [found])
    show_report(found, as_json)


def show_report(report: Report, as_json: bool = False) -> None:
    if as_json:
        print_json(report.to_dict())
        return
    say(wording.heading(report), "bold")
    say()
    weights = wording.weighted(report)
    print_table(
        ["Class", *[">Weight"] * weights, ">Agents", ">Received", ">Fair share", ">Of share", ""],
        [
            [
                name,
                *[f"{each.weight:g}"] * weights,
                f"{each.agents:,}",
                amount(each.value),
                amount(each.prop),
                percent(each.value / each.prop) if each.prop > 1e-9 else "",
                wording.standing(each),
            ]
            for name, each in report.classes.items()
        ],
    )
    say()
    say(wording.fair_share(report), "dim")
    say()
    print_table(
        ["Measure", ">Result", ">Promised", ""],
        [
            [
                f"{wording.TITLES[measure]} ({measure})",
                percent(report.ratios[measure]),
                wording.promise(report, measure),
                wording.finding(report, measure),
            ]
            for measure in wording.measures(report)
        ],
    )
    say()
    say(wording.placement(report))
    say(wording.verdict(report), "bold red" if report.violations else "bold")
