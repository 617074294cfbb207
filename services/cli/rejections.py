"""The commands for rejected events."""

from collections import Counter
from typing import Annotated

from typer import Argument, Option

from classfair.client import Client
from classfair.errors import CheckFailed
from classfair.services.cli import options as opt
from classfair.services.cli.terminal import print_json, print_table, say
from classfair.services.wording import count

_EVENT_WIDTH = 120


def rejected(
    market: opt.MarketName,
    everything: Annotated[bool, Option("--all", help="Also those that were sent again.")] = False,
    as_json: opt.Json = False,
    redis: opt.Redis = None,
) -> None:
    """Mend the cause, then use "resend", or publish a corrected copy."""
    with Client(redis) as client:
        events = [event for event in client.rejected(market) if everything or not event.resent]
    if as_json:
        print_json([event.to_dict() for event in events])
    elif events:
        print_table(
            ["Id", "Reason", "Event"], [[e.id, e.reason, e.event[:_EVENT_WIDTH]] for e in events]
        )
    else:
        say("There are none.")


def resend(
    market: opt.MarketName,
    ids: Annotated[
        list[str] | None, Argument(metavar="[ID]...", help='Ids from "rejected".')
    ] = None,
    timeout: opt.Patience = 30,
    redis: opt.Redis = None,
    replicas: opt.Replicas = 0,
) -> None:
    """With no ids, it sends every well-formed item that has not been sent again yet."""
    with Client(redis, replicas=replicas) as client:
        outcomes = client.resend(market, ids or (), timeout=timeout)
    counts = Counter(outcome.status for outcome in outcomes.values())
    details = ", ".join(f"{number:,} {status}" for status, number in counts.items())
    say(f"Sent {count(len(outcomes), 'event')} again{': ' * bool(details)}{details}.")
    if reasons := [f"{name}: {each.reason}" for name, each in outcomes.items() if each.reason]:
        raise CheckFailed("\n".join(reasons[:10]))
