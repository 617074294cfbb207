"""Saying who got what."""

from collections.abc import Iterable
from itertools import chain, islice
from pathlib import Path
from typing import Annotated

from typer import Option

from classfair.files.output import check_writable
from classfair.files.results import write_deliveries_csv
from classfair.market.ranges import Selection
from classfair.operations.deliveries import DeliveryReader
from classfair.schemas.decisions import Decision, Delivery
from classfair.services.cli import options as opt
from classfair.services.cli import settings as env
from classfair.services.cli.terminal import note, print_table, say, tracked
from classfair.services.wording import details, in_unit, local_time, percent, who_got
from classfair.store.connection.discovery import find_url
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of

_ROWS_SHOWN = 1000
_META_WIDTH = 60


def deliveries(
    market: opt.MarketName,
    periods: opt.Periods = None,
    since: opt.Since = None,
    until: opt.Until = None,
    csv: Annotated[
        Path | None, Option(metavar="FILE", help="Save them as CSV for Excel instead.")
    ] = None,
    archive_dir: env.ArchiveDir = None,
    redis: opt.Redis = None,
) -> None:
    """Times and dates are those of the items, in the market's time zone. Dropped periods are read
    from their archives: by default, where the last one was written."""
    selection = Selection.of(periods, since, until)
    check_writable(csv)
    reader = DeliveryReader(Server(find_url(redis)), keys_of(market), selection, archive_dir)
    rows = chain.from_iterable(reader)
    if csv:
        write_deliveries_csv(csv, tracked(rows, "Saving the deliveries"), reader.zone)
    elif shown := list(islice(rows, _ROWS_SHOWN)):
        size = [">Size"] if reader.unit else []
        headers = ["Time", "Item", "Tags", *size, "Agent", "Class", "State", "Meta"]
        print_table(
            headers,
            ([local_time(each.time, reader.zone), *_cells(each, reader.unit)] for each in shown),
        )
        if next(rows, None):
            note(f"note: these are the first {_ROWS_SHOWN:,}: choose fewer days, or give --csv")
    else:
        say("There are none.")
    for gap in reader.gaps:
        note(f"warning: {gap}")


def show_decisions(decisions: Iterable[Decision], unit: str | None, at_once: bool = False) -> None:
    """As a table or, if each is to be shown `at_once`, as lines."""
    rows = (
        [
            each.item,
            *[in_unit(each.size or 0, unit)] * bool(unit),
            who_got(each, unit),
            details(each.meta, _META_WIDTH),
            str(each.period),
        ]
        for each in decisions
    )
    if at_once:
        for *what, who, meta, _ in rows:
            say(f"{', '.join(filter(None, [*what, meta]))} → {who}")
        return
    while some := list(islice(rows, _ROWS_SHOWN)):
        print_table(["Item", *[">Size"] * bool(unit), "Went to", "Meta", ">Period"], some)


def _cells(row: Delivery, unit: str | None) -> list[str]:
    state = f"{row.state} {percent(row.share)}" if 0 < row.share < 1 else row.state
    meta = details(row.meta, _META_WIDTH)
    size = [in_unit(row.size or 0, unit)] if unit else []
    return [row.item, " | ".join(row.tags), *size, row.agent or "", row.class_ or "", state, meta]
