"""The command that runs the whole pipeline on a generated food bank."""

from pathlib import Path
from typing import Annotated

from typer import Option

from classfair.files.results import write_market
from classfair.lab.workloads import food_bank
from classfair.market.opening import new_settings
from classfair.offline.allocator import Allocator
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.market import Agent
from classfair.schemas.report import Report
from classfair.services.cli import options as opt
from classfair.services.cli.pipeline import decide_all
from classfair.services.cli.reports import show_report
from classfair.services.cli.terminal import note, print_table, say
from classfair.services.runner.pipeline import start_pipeline
from classfair.services.wording import amount, percent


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
        report = decide_all(pipeline, [items], len(items))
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


def _first_come(agents: list[Agent], items: list[ItemRecord]) -> Report:
    allocator = Allocator(agents, algorithm="greedy")
    allocator.allocate_many(items)
    return allocator.report()


def _got(report: Report, name: str) -> str:
    figures = report.classes[name]
    return f"{amount(figures.value)} {f'({percent(figures.value / figures.prop)})':>6}"
