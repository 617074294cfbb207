"""The commands that close, list and archive periods."""

from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

from typer import Argument, Option

from classfair.client import Client
from classfair.operations import archiving
from classfair.schemas.report import MEASURES
from classfair.services import wording
from classfair.services.cli import options as opt
from classfair.services.cli.signals import unwinding_on_stop
from classfair.services.cli.terminal import print_json, print_table, say
from classfair.services.wording import percent
from classfair.store.connection.discovery import find_url
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of


def close(
    market: opt.MarketName,
    period: Annotated[
        int | None,
        Option(min=1, metavar="N", help="The period to close. Naming it makes a repeat harmless."),
    ] = None,
    timeout: opt.Patience = 30,
    redis: opt.Redis = None,
    replicas: opt.Replicas = 0,
    by: opt.By = None,
) -> None:
    """The period gets a final audit, which is kept, and pending changes take effect."""
    with Client(redis, replicas=replicas) as client:
        closed = client.close_period(market, period=period, timeout=timeout, by=by)
        now = client.market_status(market).period
    say(f"Period {closed} of {market} is closed, and period {now} is open.")


def history(
    market: opt.MarketName,
    last: Annotated[int, Option(min=1, max=10**5, metavar="N", help="How many periods.")] = 100,
    as_json: opt.Json = False,
    redis: opt.Redis = None,
) -> None:
    """Times are the market's own. --json also has the most recent audits within periods."""
    with Client(redis) as client:
        samples = client.history(market, periods=last)
        zone = ZoneInfo(client.market_status(market).policy.timezone)
    if as_json:
        print_json([sample.to_dict() for sample in samples])
        return
    print_table(
        [">Period", "Opened", "Closed", ">Last decision", *(f">{measure}" for measure in MEASURES)],
        [
            [
                sample.period,
                wording.local_time(sample.opened_at, zone),
                wording.local_time(sample.closed_at, zone)
                or ("closed" if sample.final else "open"),
                f"{sample.seq:,}",
                *(percent(sample.ratios[m]) if m in sample.ratios else "" for m in MEASURES),
            ]
            for sample in {sample.period: sample for sample in samples}.values()
        ],
    )


def archive(
    market: opt.MarketName,
    folder: Annotated[Path, Argument(metavar="DIR", help="Where the logs go.")],
    keep: Annotated[
        int, Option(min=0, metavar="N", help="Leave the newest N closed periods on the server.")
    ] = 0,
    redis: opt.Redis = None,
) -> None:
    """A period is dropped only once it is audited, its log is on disk and replays, and every
    consumer group has acknowledged it. Its final report stays."""
    path = None
    with unwinding_on_stop():
        for path in archiving.archive(Server(find_url(redis)), keys_of(market), folder, keep):
            print(f"Archived and dropped: {path}", flush=True)
    if path is None:
        say("There is no closed period to archive.")
