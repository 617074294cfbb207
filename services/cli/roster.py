"""The commands that show and change a market's roster."""

from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from classfair.client import Client
from classfair.errors import InputError
from classfair.files.tables.agents import flight_fields
from classfair.files.tables.cells import degrees
from classfair.files.tables.lists import needs_context, plain_list
from classfair.files.tables.rule_cells import check_header, rule_fields, rule_header
from classfair.formats import PLACES
from classfair.operations.restoring import restore
from classfair.schemas.attributes import MOST_DEGREES
from classfair.schemas.base import quote
from classfair.schemas.profile import FLIGHT, REMOVED
from classfair.schemas.status import Edit
from classfair.schemas.typed_hours.reading import notes_on_hours
from classfair.services.cli import options as opt
from classfair.services.cli.agent_table import show_agents
from classfair.services.cli.inputs import Inputs, pairs, reads_files
from classfair.services.cli.terminal import note, print_json, print_table, say
from classfair.services.wording import count
from classfair.store.connection.discovery import find_url
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of

Wants = Annotated[
    str | None, Option(metavar="TAGS", help="The tags that it wants, separated by |.")
]
Rule = Annotated[
    list[str] | None,
    Option(
        metavar="HEADER=CELL",
        help='A rule as in an agents file, such as "only:country=US|CA". Repeat for more.',
    ),
]
Need = Annotated[
    float | None,
    Option(metavar="X", help="How much it should get beside the others, such as people served."),
]
Tier = Annotated[int | None, Option(metavar="N", help="Its tier, from 1, in a market with tiers.")]
Lat = Annotated[str | None, Option(metavar="DEGREES", help="The latitude of its place.")]
Lon = Annotated[str | None, Option(metavar="DEGREES", help="The longitude of its place.")]
Goal = Annotated[
    str | None, Option(metavar="N", help="With flights: how much it is to get between its dates.")
]
Start = Annotated[
    str | None, Option(metavar="TIME", help="With flights: when it starts, in the market's zone.")
]
End = Annotated[
    str | None, Option(metavar="TIME", help="With flights: when it ends. A date includes that day.")
]


def agents(market: opt.MarketName, as_json: opt.Json = False, redis: opt.Redis = None) -> None:
    """An agent that has left is listed until the period ends."""
    with Client(redis) as client:
        found = client.agents(market)
        if as_json:
            print_json([agent.to_dict() for agent in found])
        else:
            has_dates = any(each.start or each.end for each in found)
            show_agents(found, client.market_status(market).policy.timezone if has_dates else "UTC")


@reads_files
def apply(
    market: opt.MarketName,
    agents_path: opt.AgentsPath,
    dry_run: Annotated[bool, Option("--dry-run", help="Only show the changes.")] = False,
    algorithm: opt.NextAlgorithm = None,
    as_json: opt.Json = False,
    timeout: opt.Patience = 30,
    redis: opt.Redis = None,
    replicas: opt.Replicas = 0,
    by: opt.By = None,
    *,
    inputs: Inputs,
) -> None:
    """At once, new agents join, missing ones leave, and wants, rules, needs, tiers, places and
    flights change. A new capacity, class or weight takes effect at the next period."""
    header, stored = restore(Server(find_url(redis)), keys_of(market))
    inputs.expect(stored.settings, upcoming=stored.roster.next_settings)
    listed = inputs.agents(agents_path)
    if any(each.lat is not None for each in listed) and not any(each.within for each in listed):
        PLACES.require(header.format)
    with Client(redis, replicas=replicas) as client:
        edits = client.apply_roster(
            market, listed, algorithm=algorithm, dry_run=dry_run, timeout=timeout, by=by
        )
    if as_json:
        print_json([edit.to_dict() for edit in edits])
    else:
        _show_edits(edits, dry_run)


def join(
    market: opt.MarketName,
    agent: opt.AgentName,
    class_: Annotated[str, Option("--class", metavar="NAME", help="Its class, which may be new.")],
    capacity: Annotated[
        int | None,
        Option(
            metavar="N",
            help="How much it can take in a period. By default 1 or, with flights, no limit.",
        ),
    ] = None,
    wants: Wants = None,
    weight: Annotated[
        float | None,
        Option(
            metavar="W",
            help="The weight of a new class or, where classes go by need, the sum of its needs.",
        ),
    ] = None,
    timeout: opt.Patience = 30,
    redis: opt.Redis = None,
    replicas: opt.Replicas = 0,
    rule: Rule = None,
    need: Need = None,
    tier: Tier = None,
    lat: Lat = None,
    lon: Lon = None,
    by: opt.By = None,
    goal: Goal = None,
    start: Start = None,
    end: End = None,
) -> None:
    """It can receive items at once. One that comes back within a period keeps its load."""
    row = {"agent": agent, "class": class_, "capacity": capacity, "weight": weight}
    row |= {"need": need, "tier": tier} | _flight(goal, start, end)
    row = {name: value for name, value in row.items() if value is not None}
    with Client(redis, replicas=replicas) as client:
        rules = _rules(agent, rule, client, market)
        if rules.keys() & MOST_DEGREES and "within" not in rules:
            raise InputError(
                "--rule lat and lon are the centre of a within:km, and none is given: for a place "
                "alone, give --lat and --lon"
            )
        rules |= _place(lat, lon, rules, client, market)
        if len(rules.keys() & MOST_DEGREES) == 1:
            raise InputError("a place needs both --lat and --lon")
        client.join(market, row | {"wants": _tags(wants or "")} | rules, timeout=timeout, by=by)
    say(f"{agent} has joined {market}.")


def update(
    market: opt.MarketName,
    agent: opt.AgentName,
    class_: Annotated[str | None, Option("--class", metavar="NAME", help="Its new class.")] = None,
    capacity: Annotated[int | None, Option(metavar="N", help="Its new capacity.")] = None,
    wants: Wants = None,
    timeout: opt.Patience = 30,
    redis: opt.Redis = None,
    replicas: opt.Replicas = 0,
    now: Annotated[bool, Option("--now", help="Raise the capacity at once.")] = False,
    rule: Rule = None,
    need: Need = None,
    tier: Tier = None,
    lat: Lat = None,
    lon: Lon = None,
    by: opt.By = None,
    goal: Goal = None,
    start: Start = None,
    end: End = None,
) -> None:
    """Its class and capacity change at the next period, and all else at once. A capacity that is
    raised with --now also holds in later periods. A --rule with an empty cell is removed, and those
    that are not named stay. An empty --goal, --start or --end is removed too."""
    if now and capacity is None:
        raise InputError("--now raises a capacity: give --capacity")
    given = zip(FLIGHT, (goal, start, end), strict=True)
    flight: dict[str, Any] = {name: REMOVED for name, text in given if text is not None}
    flight |= _flight(goal, start, end)
    others = (class_, capacity, wants, need, tier, lat, lon)
    if not (rule or flight) and all(each is None for each in others):
        raise InputError(
            "nothing to change: give --class, --capacity, --wants, --rule, --need, --tier, "
            "--lat, --lon, --goal, --start or --end"
        )
    tags = None if wants is None else _tags(wants)
    with Client(redis, replicas=replicas) as client:
        rules = _rules(agent, rule, client, market)
        client.update_agent(
            market,
            agent,
            class_=class_,
            capacity=capacity,
            wants=tags,
            now=now,
            rules=rules | _place(lat, lon, rules, client, market),
            need=need,
            tier=tier,
            timeout=timeout,
            by=by,
            **flight,
        )
    later = " Its class and capacity change at the next period." if class_ or capacity else ""
    if now:
        later = f" Its capacity is now {capacity:,}." + " Its class changes next period." * bool(
            class_
        )
    say(f"{agent} is updated.{later}")


def _attendance(method: str, done: str, details: str) -> Callable[..., None]:
    def command(
        market: opt.MarketName,
        agent: opt.AgentName,
        timeout: opt.Patience = 30,
        redis: opt.Redis = None,
        replicas: opt.Replicas = 0,
        by: opt.By = None,
    ) -> None:
        with Client(redis, replicas=replicas) as client:
            getattr(client, method)(market, agent, timeout=timeout, by=by)
        say(f"{agent} {done}.")

    command.__doc__ = details
    return command


pause = _attendance("pause", "is paused", "It is passed over until it resumes.")
resume = _attendance("resume", "has resumed", "It keeps the load that it had.")
leave = _attendance("leave", "has left", "It still counts in this period's audit.")


def _tags(text: str) -> list[str]:
    if needs_context(text, None):
        raise InputError(
            f"--wants: is {quote(text)} one tag or several? Separate tags with |, "
            "or end a single one with |"
        )
    try:
        return [str(tag) for tag in plain_list(text, "--wants")]
    except ValueError as error:
        raise InputError(str(error)) from None


def _flight(*texts: str | None) -> dict[str, Any]:
    """A goal, a start and an end, read as the cells of a file are."""
    try:
        return flight_fields(dict(zip(FLIGHT, texts, strict=True)), None)
    except ValueError as error:
        raise InputError(str(error)) from None


def _rules(agent: str, given: list[str] | None, client: Client, market: str) -> dict[str, Any]:
    row: dict[str, str] = {}
    for text in given or ():
        ((name, cell),) = pairs([text], "--rule", "only:country=US|CA").items()
        if (header := _header(name)) in row:
            raise InputError(f"--rule {quote(header)} is given twice: separate values with |")
        if header in MOST_DEGREES and not cell:
            raise InputError(f"--rule {header} needs a value: within:km= removes the rule")
        row[header] = cell
    has_amounts = any(header.startswith(("min:", "max:")) for header in row)
    unit = client.market_status(market).unit if has_amounts else None
    try:
        fields = rule_fields(row, unit)
    except ValueError as error:
        raise InputError(f"--rule {error}") from None
    for text in notes_on_hours({agent: row.get("open:hours")}):
        note(f"note: {text}")
    return fields


def _place(
    lat: str | None, lon: str | None, rules: dict[str, Any], client: Client, market: str
) -> dict[str, Any]:
    place = {}
    for name, text in {"lat": lat, "lon": lon}.items():
        if text is not None:
            if name in rules:
                raise InputError(f"give either --{name} or --rule {name}")
            try:
                place[name] = degrees(text, name)
            except ValueError as error:
                raise InputError(f"--{name}: {error}") from None
    if place and "within" not in rules:
        PLACES.require(client.market_status(market).format)
    return place


def _header(name: str) -> str:
    if name.lower() in MOST_DEGREES:
        return name.lower()
    if not (header := rule_header(name)):
        raise InputError(
            f"--rule {quote(name)} is not only:NAME, never:NAME, min:NAME, max:NAME, within:km, "
            "lat, lon or open:hours"
        )
    try:
        check_header(header)
    except ValueError as error:
        raise InputError(f"--rule {error}") from None
    return header


def _show_edits(edits: list[Edit], dry_run: bool) -> None:
    if not edits:
        say("The roster already matches the file.")
        return
    print_table(
        ["Agent", "At once", "From the next period"],
        [[edit.agent or "", "; ".join(edit.now), "; ".join(edit.next_period)] for edit in edits],
    )
    changes = count(len(edits), "change")
    say(f"Nothing was changed. Without --dry-run: {changes}." if dry_run else f"Made {changes}.")
