"""The commands that run the whole pipeline once: demo and run."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated

from typer import Option

from classfair.files.items import ItemsFile, Known
from classfair.files.output import check_writable, text_file
from classfair.files.results import write_decisions, write_market, write_report_csv
from classfair.lab.workloads import food_bank
from classfair.matching import find_algorithm
from classfair.roster import first_period, new_settings
from classfair.schemas.events import ItemRecord
from classfair.schemas.market import DEFAULT_ALGORITHM, Agent
from classfair.schemas.report import Report
from classfair.services.cli import options as opt
from classfair.services.cli.inputs import Inputs
from classfair.services.cli.reports import CsvOut, show_report
from classfair.services.cli.terminal import count, note, print_table, progress, say, tracked
from classfair.services.pipeline import Pipeline, start_pipeline
from classfair.services.wording import amount, percent


def run(
    agents_path: opt.AgentsPath,
    items_path: opt.ItemsPath,
    algorithm: opt.Algorithm = DEFAULT_ALGORITHM,
    seed: opt.Seed = None,
    gamma: opt.Gamma = None,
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
    columns: opt.Columns = None,
    encoding: opt.Encoding = None,
    sheet: opt.Sheet = None,
    redis: opt.Redis = None,
    queue_redis: opt.QueueRedis = None,
) -> None:
    """It starts a server, a matcher and an auditor, and stops them afterwards. On a server that you
    name, it uses a market of its own and then deletes it."""
    settings = new_settings(algorithm=algorithm, seed=seed, gamma=gamma)
    check_writable(decisions, metrics, log, csv)
    inputs = Inputs(columns, encoding, sheet)
    agents = inputs.agents(agents_path)
    first_period(agents, settings)
    with (
        inputs.items(items_path, Known.of(agents), skipped if skip_invalid else None) as items,
        start_pipeline("run", agents, settings, redis, queue_redis) as pipeline,
    ):
        report = _decide(pipeline, items)
        if decisions:
            made = pipeline.client.decisions(pipeline.market)
            write_decisions(decisions, tracked(made, "Saving the decisions", report.seq))
        if log:
            pipeline.client.export(pipeline.market, log)
        if metrics:
            with text_file(metrics) as file:
                file.write(pipeline.scrape())
    if csv:
        write_report_csv(csv, [report])
    if seed is None and find_algorithm(algorithm).randomised:
        note(f"To repeat this run, give --seed {settings.seed}.")
    show_report(report, as_json)


def demo(
    save: Annotated[
        Path | None, Option(metavar="DIR", help="Also save the example's two files here.")
    ] = None,
    redis: opt.Redis = None,
    queue_redis: opt.QueueRedis = None,
) -> None:
    """The food bank is generated: four very unequal communities share a day's donations."""
    agents, donations = food_bank()
    items = list(donations)
    if save:
        note(f"Saved {' and '.join(map(str, write_market(save, agents, items)))}.")
    with start_pipeline("food-bank", agents, new_settings(), redis, queue_redis) as pipeline:
        first_come = _first_come(agents, items)
        report = _decide(pipeline, items)
        scrape = pipeline.scrape()
    say(f"A generated food bank: {len(items)} donations for {len(agents)} partners.", "bold")
    say()
    print_table(
        ["Community", ">Partners", ">Fair share", ">First come, first served", ">classfair"],
        [
            [name, each.agents, amount(each.prop), _got(first_come, name), _got(report, name)]
            for name, each in report.classes.items()
        ],
    )
    say()
    show_report(report)
    say()
    say("Prometheus would scrape, among other gauges:", "bold")
    for line in scrape.splitlines():
        if line.startswith("classfair_fairness_ratio"):
            say(f"  {line}")


def _decide(pipeline: Pipeline, items: Collection[ItemRecord] | ItemsFile) -> Report:
    pipeline.publish(tracked(items, "Publishing", len(items)))
    with progress("Deciding", len(items)) as show:
        status = pipeline.await_decisions(show)
    if status.duplicate:
        note(f"note: {count(status.duplicate, 'duplicate')} of earlier items changed nothing")
    with progress("Auditing"):
        return pipeline.await_report()


def _first_come(agents: list[Agent], items: list[ItemRecord]) -> Report:
    from classfair.lab.allocator import Allocator  # It brings SciPy, which `run` does not need.

    allocator = Allocator(agents, algorithm="greedy")
    allocator.allocate_many(items)
    return allocator.report()


def _got(report: Report, name: str) -> str:
    figures = report.classes[name]
    return f"{amount(figures.value)} {f'({percent(figures.value / figures.prop)})':>6}"
