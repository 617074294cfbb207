"""The commands that list offers, and answer or cancel them."""

from typing import Annotated
from zoneinfo import ZoneInfo

from typer import Option

from classfair.client import Client
from classfair.schemas.decisions import Decision
from classfair.services.cli import options as opt
from classfair.services.cli.terminal import print_json, print_table, say
from classfair.services.wording import part_of_item, takers

Seq = Annotated[
    int | None,
    Option(metavar="N", help="The decision that this answers. By default, the item's newest."),
]


def offers(market: opt.MarketName, as_json: opt.Json = False, redis: opt.Redis = None) -> None:
    """The next to expire comes first. Times are the market's own."""
    with Client(redis) as client:
        found, status = client.offers(market), client.market_status(market)
    zone = ZoneInfo(status.policy.timezone)
    if as_json:
        print_json([offer.to_dict() for offer in found])
    elif found:
        print_table(
            ["Expires", "Item", "Tags", "Agent", ">Offered", ">Decision"],
            [
                [
                    f"{each.expires_at.astimezone(zone):%Y-%m-%d %H:%M:%S}",
                    each.item,
                    " | ".join(each.tags),
                    each.agent,
                    part_of_item(each.share, each.size, status.unit),
                    each.seq,
                ]
                for each in found
            ],
        )
    elif status.policy.answer_within:
        say("There are none.")
    else:
        say(
            f'Shares of {market} stand with no answer. To ask for one, "configure --answer-within".'
        )


def accept(
    market: opt.MarketName,
    item: opt.ItemId,
    agent: opt.AgentName,
    seq: Seq = None,
    timeout: opt.Patience = 30,
    redis: opt.Redis = None,
    replicas: opt.Replicas = 0,
) -> None:
    """The share then cannot expire. The agent may still decline it."""
    with Client(redis, replicas=replicas) as client:
        client.accept(market, item, agent, seq=seq, timeout=timeout)
    say(f"{agent} has accepted {item}.")


def decline(
    market: opt.MarketName,
    item: opt.ItemId,
    agent: opt.AgentName,
    seq: Seq = None,
    as_json: opt.Json = False,
    timeout: opt.Patience = 30,
    redis: opt.Redis = None,
    replicas: opt.Replicas = 0,
) -> None:
    """It works on items of the open period and the one before. The agent gets its room back."""
    with Client(redis, replicas=replicas) as client:
        decision = client.decline(market, item, agent, seq=seq, timeout=timeout)
    _show(decision, f"{agent} has declined {item}, which is now with {takers(decision)}", as_json)


def cancel(
    market: opt.MarketName,
    item: opt.ItemId,
    seq: Seq = None,
    as_json: opt.Json = False,
    timeout: opt.Patience = 30,
    redis: opt.Redis = None,
    replicas: opt.Replicas = 0,
) -> None:
    """It works on items of the open period and the one before. The item's id is then free for a
    corrected copy."""
    with Client(redis, replicas=replicas) as client:
        decision = client.cancel(market, item, seq=seq, timeout=timeout)
    _show(decision, f"{item} is cancelled", as_json)


def _show(decision: Decision, sentence: str, as_json: bool) -> None:
    if as_json:
        print_json(decision.to_dict())
    else:
        say(f"{sentence}: decision {decision.seq}.")
