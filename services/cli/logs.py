"""The commands that move a market between a server and a log."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from classfair.log.reading import read_log
from classfair.operations import exporting, loading
from classfair.services.cli import options as opt
from classfair.services.cli.signals import unwinding_on_stop
from classfair.services.cli.terminal import note, progress, say
from classfair.services.wording import count
from classfair.store.connection.discovery import find_url
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of


def export(
    market: opt.MarketName,
    log: Annotated[
        Path,
        Argument(metavar="LOG", help="JSON Lines, or MessagePack if .msgpack. Add .gz to gzip."),
    ],
    period: opt.Period = None,
    redis: opt.Redis = None,
) -> None:
    """The log holds the roster, the settings, the seed, every event and every decision."""
    with unwinding_on_stop(), progress("Exporting") as show:
        decisions = exporting.export(Server(find_url(redis)), keys_of(market), log, period, show)
    (note if str(log) == "-" else say)(f"Exported {count(decisions, 'decision')} to {log}.")


def load(
    log: opt.LogPath,
    market: Annotated[
        str | None, Option(metavar="NAME", help="Another name than the one in the log.")
    ] = None,
    redis: opt.Redis = None,
    replicas: opt.Replicas = 0,
) -> None:
    """The market opens only if every decision comes out the same, and carries on from there."""
    server = Server(find_url(redis), replicas=replicas)
    with unwinding_on_stop(), read_log(log) as reader, progress("Loading") as show:
        keys = keys_of(market or reader.market)
        decisions = loading.load(server, keys, reader, show)
    say(f"Loaded {keys.market}, with {count(decisions, 'decision')}.")
    if reader.ids_left_out:
        note(
            "warning: this log of one closed period lacks the ids of earlier ones, so those items "
            "would be decided again. An export of the whole market has them"
        )
