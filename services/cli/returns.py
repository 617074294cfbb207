"""The commands that list offers, and send the events that name an item."""

from contextlib import closing
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from typer import Argument, Option

from classfair.client import Client
from classfair.errors import InputError, suggest
from classfair.files.tables.attributes import form_missed
from classfair.files.tables.values import Columns
from classfair.operations.lookups import roster_names
from classfair.schemas.base import quote
from classfair.schemas.decisions import Decision
from classfair.services.cli import options as opt
from classfair.services.cli.inputs import pairs
from classfair.services.cli.terminal import print_json, print_table, say
from classfair.services.wording import in_unit, part_of_item, takers
from classfair.store.connection.discovery import find_url
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of

_AMOUNT = "in the unit or, with none, as a share"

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
    by: opt.By = None,
) -> None:
    """The share then cannot expire. The agent may still decline it."""
    with Client(redis, replicas=replicas) as client:
        client.accept(market, item, agent, seq=seq, timeout=timeout, by=by)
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
    by: opt.By = None,
    size: Annotated[
        str | None, Option(metavar="AMOUNT", help=f"Hand back only this much, {_AMOUNT}.")
    ] = None,
) -> None:
    """It works on items of the open period and the one before. The agent gets its room back."""
    with Client(redis, replicas=replicas) as client:
        unit = client.market_status(market).unit
        part = None if size is None else _amount(size, unit)
        decision = client.decline(market, item, agent, size=part, seq=seq, timeout=timeout, by=by)
    what = item if part is None else f"{_so_much(part, unit)} of {item}"
    which = "which is now with" if part is None else "and the item is now with"
    _show(
        decision,
        f"{agent} has declined {what}, {which} {takers(decision, unit)}",
        as_json,
    )


def correct(
    market: opt.MarketName,
    item: opt.ItemId,
    agent: opt.AgentName,
    size: Annotated[str, Argument(metavar="SIZE", help=f"What it got, {_AMOUNT}. It may be 0.")],
    seq: Seq = None,
    as_json: opt.Json = False,
    timeout: opt.Patience = 30,
    redis: opt.Redis = None,
    replicas: opt.Replicas = 0,
    by: opt.By = None,
) -> None:
    """It works on any item that the market remembers, and nothing is offered again. An increase
    draws first on the unplaced part. Any other difference changes the item's size."""
    with Client(redis, replicas=replicas) as client:
        unit = client.market_status(market).unit
        got = _amount(size, unit)
        decision = client.correct(market, item, agent, got, seq=seq, timeout=timeout, by=by)
    sentence = f"{agent} got {_so_much(got, unit) if got else 'none'} of {item}."
    whole = f"{in_unit(decision.size or 0, unit)} in all, and " if unit else ""
    _show(decision, f"{sentence} The item is now {whole}with {takers(decision, unit)}", as_json)


def retry(
    market: opt.MarketName,
    item: opt.ItemId,
    attribute: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="A new attribute, such as time. Repeat for more."),
    ] = None,
    seq: Seq = None,
    archive_dir: Annotated[
        Path | None,
        Option(metavar="DIR", envvar="CLASSFAIR_ARCHIVE_DIR", help="Where the archives are now."),
    ] = None,
    as_json: opt.Json = False,
    timeout: opt.Patience = 30,
    redis: opt.Redis = None,
    replicas: opt.Replicas = 0,
    by: opt.By = None,
) -> None:
    """It works on any item that the market remembers. Agents that declined the item are passed
    over, but not those whose offer only expired."""
    with closing(Server(find_url(redis))) as server, Client(redis, replicas=replicas) as client:
        unit = client.market_status(market).unit
        attributes = _attributes(attribute, server, market, unit) if attribute else None
        decision = client.retry(
            market,
            item,
            attributes=attributes,
            seq=seq,
            timeout=timeout,
            by=by,
            archive_dir=archive_dir,
        )
    where = f"is now with {takers(decision, unit)}" if decision.shares else "nobody could take it"
    _show(decision, f"{item} was offered again, and {where}", as_json)


def cancel(
    market: opt.MarketName,
    item: opt.ItemId,
    seq: Seq = None,
    as_json: opt.Json = False,
    timeout: opt.Patience = 30,
    redis: opt.Redis = None,
    replicas: opt.Replicas = 0,
    by: opt.By = None,
) -> None:
    """It works on any item that the market remembers or, before format 3, on those of the open
    period and the one before. The item's id is then free for a corrected copy."""
    with Client(redis, replicas=replicas) as client:
        decision = client.cancel(market, item, seq=seq, timeout=timeout, by=by)
    _show(decision, f"{item} is cancelled", as_json)


def _amount(text: str, unit: str | None) -> float:
    try:
        return Columns().amount("size", text, unit)
    except ValueError as error:
        raise InputError(str(error)) from None


def _attributes(texts: list[str], server: Server, market: str, unit: str | None) -> dict[str, Any]:
    """Each is read as a cell of an items file would be."""
    needs, found = roster_names(server, keys_of(market)).needs, dict[str, Any]()
    for name, cell in pairs(texts, "--attribute", "country=US").items():
        if name not in needs.headers:
            raise InputError(
                f"--attribute: no rule reads {quote(name)}{suggest(name, needs.headers)}"
            )
        try:
            found[name] = needs.cell(name, cell, unit)
        except ValueError as error:
            raise InputError(f"--attribute {quote(name)}: {error}") from None
        for kind in needs.headers[name]:
            if form := form_missed(kind, name, found[name]):
                raise InputError(f"--attribute {quote(name)}: {quote(cell)} is not {form}")
    return found


def _so_much(size: float, unit: str | None) -> str:
    return in_unit(size, unit) if unit else part_of_item(size, None, None)


def _show(decision: Decision, sentence: str, as_json: bool) -> None:
    if as_json:
        print_json(decision.to_dict())
    else:
        say(f"{sentence}: decision {decision.seq}.")
