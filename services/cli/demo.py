"""The command that runs the whole pipeline on a month at a generated food bank."""

from pathlib import Path
from typing import Annotated

from typer import Option

from classfair.files.results import write_market
from classfair.lab.workloads import food_bank, food_bank_month
from classfair.market.settings import new_settings
from classfair.offline.allocator import Allocator
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.market import Agent
from classfair.schemas.report import Report
from classfair.services.cli import options as opt
from classfair.services.cli.pipeline import decide_all
from classfair.services.cli.terminal import note, print_table, say
from classfair.services.runner.pipeline import Pipeline, start_pipeline
from classfair.services.wording import amount, percent, takers, verdict

_UNIT = "kg"


def demo(
    save: Annotated[
        Path | None, Option(metavar="DIR", help='Also save a day\'s two files here, for "run".')
    ] = None,
    redis: opt.Redis = None,
    queue_redis: opt.QueueRedis = None,
) -> None:
    """The food bank is generated: four very unequal communities share a month's donations."""
    if save:
        note(f"Saved {' and '.join(map(str, write_market(save, *food_bank())))}.")
    agents, days = food_bank_month()
    settings = new_settings(unit=_UNIT)
    with start_pipeline("food-bank", agents, settings, redis, queue_redis) as pipeline:
        first_come = _first_come(agents, days)
        decide_all(pipeline, days, sum(map(len, days)))
        refusal = _refuse(pipeline, days[-1][0])
        pipeline.await_report()
        report = pipeline.client.report(pipeline.market, periods=(1, len(days)))
        last_day = pipeline.client.report(pipeline.market)
        scrape = pipeline.scrape()
    say(
        f"A generated food bank: {len(days)} days, {report.items:,} donations, "
        f"{report.total_size:,.0f} kg and {len(agents)} partners.",
        "bold",
    )
    say()
    print_table(
        ["Community", ">Partners", ">Fair share", ">First come, first served", ">classfair"],
        [
            [name, each.agents, f"{each.prop:,.0f} kg", _got(first_come, name), _got(report, name)]
            for name, each in report.classes.items()
        ],
    )
    say()
    say("A fair share is what a community could use if every donation were split evenly.", "dim")
    say()
    say(
        f"{report.agents_served} of the {len(agents)} partners got food, where first come, first "
        f"served reached {first_come.agents_served}."
    )
    say(f"Of all that was given, {percent(report.usw / (report.total_size or 1))} found a home.")
    say(refusal)
    say(f"An auditor checked each day. {verdict(last_day)}")
    say()
    say("For monitoring, it exports gauges such as:", "dim")
    for line in scrape.splitlines():
        if line.startswith("classfair_fairness_ratio") and "cprop" in line:
            say(f"  {line}", "dim")
    say()
    say('To try your own partners in a browser, run "classfair up".', "bold")


def _refuse(pipeline: Pipeline, item: ItemRecord) -> str:
    client, market = pipeline.client, pipeline.market
    (partner,) = client.allocate(market, item).shares
    again = client.decline(market, item["item"], partner)
    return (
        f"On the last day, {partner} turned down {amount(again.size or 0)} kg. "
        f"It went straight to {takers(again, _UNIT)}."
    )


def _first_come(agents: list[Agent], days: list[list[ItemRecord]]) -> Report:
    allocator = Allocator(agents, algorithm="greedy", unit=_UNIT)
    for closed, items in enumerate(days):
        if closed:
            allocator.close_period()
        allocator.allocate_many(items)
    return allocator.report(periods=(1, len(days)))


def _got(report: Report, name: str) -> str:
    figures = report.classes[name]
    return f"{figures.value:,.0f} kg {f'({percent(figures.value / figures.prop)})':>6}"
