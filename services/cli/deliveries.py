"""Saying who got what."""

from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

from typer import Option

from classfair.books.query import META, Query, checked_keys
from classfair.files.output import check_writable
from classfair.files.results import write_deliveries_csv, write_totals_csv
from classfair.market.ranges import Selection
from classfair.schemas.decisions import Decision, Delivery, Total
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
    agent: Annotated[str | None, Option(metavar="NAME", help="Only this agent's.")] = None,
    class_: Annotated[
        str | None, Option("--class", metavar="NAME", help="Only this class's.")
    ] = None,
    by: Annotated[
        list[str] | None,
        Option(
            metavar="KEY,KEY", help="Add up by agent, class, tag, day, month, state or meta.NAME."
        ),
    ] = None,
) -> None:
    """Each item counts on the day that it arrived, in the market's time zone, and as it stands now.
    Unless state is a key, totals add up only what is given, offered or accepted."""
    from classfair.operations.deliveries import Books  # It brings NumPy.

    query = Query(Selection.of(periods, since, until), agent, class_)
    keys = checked_keys(",".join(by)) if by else None
    check_writable(csv)
    books = Books(Server(find_url(redis)), keys_of(market), archive_dir)
    if keys and csv:
        write_totals_csv(csv, keys, books.totals(query, keys))
    elif keys:
        totals = books.totals(query, keys)
        headers = [*(key.removeprefix(META) if "." in key else key.capitalize() for key in keys)]
        _show([*headers, ">Items", ">Amount"], (_total(each, books.unit) for each in totals))
    elif csv:
        rows = tracked(books.rows(query), "Saving the deliveries")
        write_deliveries_csv(csv, rows, books.zone, books.has_offers)
    else:
        size = [">Size"] if books.unit else []
        headers = ["Time", "Item", "Tags", *size, "Agent", "Class", "State", "Meta"]
        _show(headers, (_cells(each, books.unit, books.zone) for each in books.rows(query)))
    for gap in [*books.gaps, *books.lag]:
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


def _show(headers: list[str], rows: Iterator[list[str]]) -> None:
    if not (shown := list(islice(rows, _ROWS_SHOWN))):
        say("There are none.")
        return
    print_table(headers, shown)
    if next(rows, None):
        note(f"note: these are the first {_ROWS_SHOWN:,}: choose fewer days, or give --csv")


def _cells(row: Delivery, unit: str | None, zone: ZoneInfo) -> list[str]:
    share = row.share or row.part or 1
    state = f"{row.state} {percent(share)}" if share < 1 else row.state
    state += f", answer by {local_time(row.answer_by, zone)}" if row.answer_by else ""
    what = [local_time(row.time, zone), row.item, " | ".join(row.tags)]
    size = [in_unit(row.size or 0, unit)] if unit else []
    return [*what, *size, row.agent or "", row.class_ or "", state, details(row.meta, _META_WIDTH)]


def _total(total: Total, unit: str | None) -> list[str]:
    *labels, items, amount = total.values()
    return [*(details(label, _META_WIDTH) for label in labels), f"{items:,}", in_unit(amount, unit)]
