"""The commands that send items and read decisions."""

import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from classfair.client import Client
from classfair.errors import InputError
from classfair.files.results import json_line, write_decisions
from classfair.files.tables.items import ItemsFile
from classfair.files.tables.names import RosterNames
from classfair.market.agents.roster import Roster
from classfair.market.items.checking import about_item
from classfair.market.items.records import way_in
from classfair.operations.lookups import Forecast, dropped_so_far, forecast
from classfair.operations.recognising import Resent
from classfair.operations.restoring import restore
from classfair.schemas.arrival import as_arrival
from classfair.schemas.base import quote
from classfair.services.cli import options as opt
from classfair.services.cli.deliveries import show_decisions
from classfair.services.cli.inputs import Inputs, reads_files
from classfair.services.cli.terminal import counted, note, progress, say, tracked
from classfair.services.wording import count
from classfair.store.connection.discovery import find_url
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of


@reads_files
def publish(
    market: opt.MarketName,
    items_path: opt.ItemsPath,
    wait: Annotated[bool, Option("--wait", help="Return once all are decided.")] = False,
    timeout: opt.Timeout = None,
    skip_invalid: opt.SkipInvalid = False,
    skipped: opt.SkippedOut = Path(),
    redis: opt.Redis = None,
    replicas: opt.Replicas = 0,
    history: Annotated[
        bool,
        Option("--history", help="Enter them only in the books. Each says who got it, and when."),
    ] = False,
    by: opt.By = None,
    *,
    inputs: Inputs,
) -> None:
    """The file is checked whole before anything is sent. Sending it again is safe: an item is
    decided once."""
    server = Server(find_url(redis))
    header, stored = restore(server, keys_of(market))
    inputs.expect(stored.settings, upcoming=stored.roster.next_settings, history=history)
    known = replace(RosterNames.of(stored.roster.members), classes=stored.roster.known_classes())
    with (
        inputs.items(
            items_path, known, skipped if skip_invalid else None, returns="of any item"
        ) as items,
        Resent(server, header, stored, items.formers()) as resent,
        Client(redis, replicas=replicas) as client,
        progress("Publishing", len(items)) as show,
    ):
        items.check_pages(stored.settings.algorithm)
        if items.records:
            _check_records(items, stored.roster, header.format)
        events = resent.as_known(items.events())
        events = ({"by": by, **each} for each in events) if by else events
        to_foresee = () if wait or items.returns else resent.as_known(items)
        expected = forecast(server, header, stored, to_foresee)
        result = client.publish_many(market, counted(events, show), wait=wait, timeout=timeout)
    if resent.unconverted:
        rows = count(resent.unconverted, "row")
        note(f'note: {rows} had been sent before with no conversion: "correct" changes an amount')
    sent = f"Published {count(result.sent, 'event' if items.returns else 'item')} to {market}"
    sent += ", as history" * history
    if not wait:
        say(f"{sent}.")
        _say_forecast(expected, items.repeats)
    elif result.duplicates is None or result.rejected is None:
        say(f"{sent}, and all are dealt with. A lost connection took the counts with it.")
    else:
        decided = result.sent - result.duplicates - result.rejected
        duplicates = count(result.duplicates, "duplicate")
        verb = "entered" if items.records else "decided"
        say(f"{sent}: {decided:,} {verb}, {duplicates}, {result.rejected:,} rejected.")
    if result.reasons:
        raise InputError("\n".join(f"rejected: {reason}" for reason in result.reasons))


def _check_records(items: ItemsFile, roster: Roster, format_: int) -> None:
    """Refuse the whole file if the market would reject one of its records."""
    roster.upgrade(format_)  # An upgrade may still be in the backlog.
    for item in items:
        try:
            way_in(as_arrival(item), roster)
        except InputError as error:
            raise InputError(
                items.findings.at(None, about_item(item["item"], str(error)))
            ) from None


def _say_forecast(expected: Forecast, repeats: int) -> None:
    if expected.duplicates:
        say(f"{expected.duplicates:,} of them had been decided before, and will be duplicates.")
    if rejected := expected.conflicts.total():
        example = quote(next(iter(expected.conflicts)))
        say(
            f"{rejected:,} of them will be rejected, such as {example}: "
            "the id was already used, with other content."
        )
    if again := expected.corrections:
        say(
            f"{len(again):,} of them will be decided again, such as {quote(again[0])}: "
            "it was cancelled, and its content now differs."
        )
    if repeats := repeats - (rejected - len(expected.conflicts)):
        say(f"{repeats:,} of them repeat an earlier item of the file, as duplicates.")


def decisions(
    market: opt.MarketName,
    follow: Annotated[bool, Option("--follow", help="Keep printing new decisions.")] = False,
    after: Annotated[
        int | None, Option(min=0, metavar="SEQ", help="Start after this decision.")
    ] = None,
    period: opt.Period = None,
    csv: Annotated[
        Path | None, Option(metavar="FILE", help="Save them as CSV for Excel instead.")
    ] = None,
    redis: opt.Redis = None,
    table: opt.Table = False,
) -> None:
    """They come in order, and as JSON Lines unless you give --table."""
    if table and csv:
        raise InputError("give either --table or --csv")
    if follow and csv:
        raise InputError("--follow never ends, so it cannot be saved with --csv")
    # A follower is a long-running process, so it waits for a server that is away, as workers do.
    patience = float("inf") if follow else 30
    if after is None and period is None:
        after = _start_of_kept(Server(find_url(redis), patience=patience), market)
    with Client(redis, patience=patience) as client:
        found = client.decisions(market, after=after, period=period, follow=follow)
        if csv:
            write_decisions(csv, tracked(found, "Saving the decisions"), as_csv=True)
            return
        if table:
            show_decisions(found, client.market_status(market).unit, at_once=follow)
            return
        for decision in found:
            sys.stdout.write(json_line(decision.to_dict()))
            if follow:
                sys.stdout.flush()


def _start_of_kept(server: Server, market: str) -> int:
    """The position of the oldest decision on the server, with a note if that leaves any out."""
    with closing(server):
        period, seq = server.perform(dropped_so_far(keys_of(market)))
    if seq:
        note(
            f"note: decisions 1 to {seq:,} are left out, since {market} was dropped up to period "
            f'{period}: "classfair replay ARCHIVE --decisions FILE" gives those of an archive'
        )
    return seq
