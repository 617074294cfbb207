"""The command that runs the whole pipeline once, on two files."""

import itertools
from collections.abc import Container, Iterable, Sequence
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from classfair.errors import InputError
from classfair.files.output import check_writable, text_file
from classfair.files.results import write_decisions, write_report_csv
from classfair.files.tables.names import RosterNames
from classfair.market.agents.opening import first_period
from classfair.market.schedule import time_zone
from classfair.market.settings import new_settings
from classfair.matching import find_algorithm
from classfair.schemas.base import printable
from classfair.schemas.events import ItemLike
from classfair.schemas.market import LONG_REMEMBER, Policy
from classfair.schemas.report import Report
from classfair.services.cli import options as opt
from classfair.services.cli.choices import warn_of_slack_without_span
from classfair.services.cli.deliveries import show_decisions
from classfair.services.cli.inputs import Inputs, reads_files
from classfair.services.cli.reports import CsvOut, show_report
from classfair.services.cli.terminal import counted, note, progress, say, tracked
from classfair.services.runner.pipeline import Pipeline, start_pipeline
from classfair.services.wording import count


@reads_files
@opt.with_setting_flags(without=("remember",))
def run(
    agents_path: opt.AgentsPath,
    items_path: opt.ItemsPath,
    algorithm: opt.DefaultAlgorithm = None,
    as_json: opt.Json = False,
    decisions: opt.DecisionsOut = None,
    metrics: Annotated[
        Path | None, Option(metavar="FILE", help="Save a scrape of the Prometheus exporter.")
    ] = None,
    log: Annotated[
        Path | None, Option(metavar="FILE", help='Save a log, as "export" would.')
    ] = None,
    csv: CsvOut = None,
    skip_invalid: opt.SkipInvalid = False,
    skipped: opt.SkippedOut = Path(),
    redis: opt.Redis = None,
    queue_redis: opt.QueueRedis = None,
    periods_by: opt.PeriodsBy = None,
    table: opt.Table = False,
    timezone: opt.Timezone = None,
    *,
    inputs: Inputs,
    **chosen: Any,
) -> None:
    """It starts a server, a matcher and an auditor, and stops them afterwards. On a server that you
    name, it uses a market of its own and then deletes it."""
    remember = LONG_REMEMBER if periods_by else None
    settings = new_settings(algorithm=algorithm, remember=remember, **chosen)
    policy = Policy(timezone=time_zone(timezone or "UTC").key)
    if table and as_json:
        raise InputError("give either --table or --json")
    check_writable(decisions, metrics, log, csv)
    inputs.expect(settings, periods_by, timezone=policy.timezone)
    agents = inputs.agents(agents_path)
    first_period(agents, settings, policy.timezone)
    known, skip_to = RosterNames.of(agents), skipped if skip_invalid else None
    with ExitStack() as stack:
        items = stack.enter_context(inputs.items(items_path, known, skip_to, "of its own items"))
        items.check_pages(settings.algorithm)
        pipeline = stack.enter_context(
            start_pipeline("run", agents, settings, redis, queue_redis, policy)
        )
        if len(periods := items.periods) > 1:
            warn_of_slack_without_span(settings)
        new_months = {number for number, each in enumerate(periods) if each.new_month}
        report = decide_all(pipeline, [each.events() for each in periods], len(items), new_months)
        if periods_by:
            report = pipeline.client.report(pipeline.market, periods=(1, report.period))
        if decisions:
            made = pipeline.client.decisions(pipeline.market)
            write_decisions(decisions, tracked(made, "Saving the decisions", report.seq))
        if table:
            show_decisions(pipeline.client.decisions(pipeline.market), settings.unit)
            say()
        if log:
            pipeline.client.export(pipeline.market, log)
        if metrics:
            with text_file(metrics) as file:
                file.write(pipeline.scrape())
    if csv:
        write_report_csv(csv, [report])
    if chosen["seed"] is None and find_algorithm(settings.algorithm).randomised:
        note(f"To repeat this run, give --seed {settings.seed}.")
    show_report(report, as_json)


def decide_all(
    pipeline: Pipeline,
    periods: Sequence[Iterable[ItemLike]],
    total: int,
    new_months: Container[int] = (),
) -> Report:
    """Returns the report on the last period, which stays open. `new_months` are the periods whose
    close ends a month."""
    with progress("Publishing", total) as show:
        numbers = itertools.count()
        for closed, items in enumerate(periods):
            if closed:
                pipeline.close_period(closed, closed in new_months)
            pipeline.publish(counted(items, show, numbers))
    with progress("Deciding", total) as show:
        status = pipeline.await_decisions(show)
    if status.duplicate:
        note(f"note: {count(status.duplicate, 'duplicate')} of earlier items changed nothing")
    if status.rejected:
        first = islice(pipeline.client.rejected(pipeline.market), 10)
        raise InputError(
            "\n".join(f"rejected: {e.reason}: {printable(e.event[:200])}" for e in first)
        )
    with progress("Auditing"):
        return pipeline.await_report()
