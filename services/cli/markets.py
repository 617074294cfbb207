"""The commands that create, show, configure, upgrade and delete markets."""

import sys
import time
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import typer
from typer import Option

from classfair.client import Client
from classfair.errors import CheckFailed, InputError, validated
from classfair.files.tables.cells import number
from classfair.formats import MARKET_FORMAT
from classfair.market.agents.opening import first_period
from classfair.market.market import Market
from classfair.market.schedule import offers_may_outlast, time_zone
from classfair.market.settings import new_settings, with_long_memory
from classfair.matching import span_of
from classfair.operations.changing import reconfigure
from classfair.operations.creating import create_market
from classfair.operations.restoring import restore
from classfair.operations.status import had_slack, market_status, mean_of_last_span
from classfair.schemas.base import quote
from classfair.schemas.events import Configure, new_change_id
from classfair.schemas.market import Policy, Settings
from classfair.schemas.status import MarketStatus, ServerStatus
from classfair.services.cli import choices
from classfair.services.cli import options as opt
from classfair.services.cli.inputs import Inputs, pairs, reads_files
from classfair.services.cli.terminal import note, print_json, print_table, say
from classfair.services.wording import count, duration, roughly
from classfair.store.connection.discovery import find_url
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of

Schedule = Annotated[
    str | None,
    Option(
        metavar="WHEN",
        help='When periods close: hourly, daily, weekly, monthly, a cron expression, or "none".',
    ),
]
Keep = Annotated[
    str | None,
    Option(
        metavar="N", help='Archive and drop all closed periods but the newest N, or keep "all".'
    ),
]
Remember = Annotated[
    int | None,
    Option(
        metavar="N",
        help="For how many periods an id counts, its own included. By default, a new market "
        "remembers 400, or fewer once they hold a million ids.",
    ),
]
MaxBacklog = Annotated[
    int | None, Option(metavar="N", help="Refuse producers once this many events are waiting.")
]
AnswerWithin = Annotated[
    str | None,
    Option(
        metavar="TIME", help='Decline a share that is not accepted in time, as in 30m, or "none".'
    ),
]


@reads_files
@opt.with_setting_flags()
def create(
    market: opt.MarketName,
    agents_path: opt.AgentsPath,
    algorithm: opt.DefaultAlgorithm = None,
    schedule: Schedule = None,
    timezone: opt.Timezone = None,
    keep: Keep = None,
    max_backlog: MaxBacklog = None,
    remember: Remember = None,
    redis: opt.Redis = None,
    replicas: opt.Replicas = 0,
    answer_within: AnswerWithin = None,
    *,
    inputs: Inputs,
    **chosen: Any,
) -> None:
    """Creating the very same market again changes nothing."""
    policy = validated(Policy, _policy_fields(schedule, timezone, keep, max_backlog, answer_within))
    settings = new_settings(algorithm=algorithm, remember=remember, **chosen)
    inputs.expect(settings)
    agents = inputs.agents(agents_path)
    kept = with_long_memory(settings) if remember is None else settings
    opening = first_period(agents, kept, time_zone(policy.timezone).key)
    unstated = ["seed"] * (chosen["seed"] is None) + ["remember"] * (remember is None)
    server = Server(find_url(redis), replicas=replicas)
    created = create_market(server, keys_of(market), opening, policy, unstated)
    classes = count(len({agent.class_ for agent in agents}), "class", "classes")
    what = f"{count(len(agents), 'agent')} in {classes}, {choices.decided_by(settings.algorithm)}"
    what += f", counting in {settings.unit}" if settings.unit else ""
    say(f"Created {market}: {what}." if created else f"{market} already exists, with these {what}.")
    choices.show_choices(settings, settings)
    _warn_of_lasting_offers(policy, remember)
    if policy.schedule:
        choices.warn_of_slack_without_span(settings)


def status(as_json: opt.Json = False, redis: opt.Redis = None) -> None:
    """Backlog counts entries that wait for a matcher, and unaudited counts items."""
    with Client(redis) as client:
        found = client.status()
    if as_json:
        print_json(found.to_dict())
        return
    say(f"{count(len(found.markets), 'market')}, {count(len(found.matchers), 'matcher')}.")
    if found.markets:
        figures = ("period", "seq", "unmatched", "rejected", "backlog_entries", "unaudited_items")
        print_table(
            [
                "Market",
                "Algorithm",
                ">Period",
                ">Decided",
                ">Unmatched",
                ">Rejected",
                ">Backlog",
                ">Unaudited",
            ],
            [
                [each.market, each.algorithm, *(f"{getattr(each, name):,}" for name in figures)]
                for each in found.markets
            ],
        )
    _warn_of_other_releases(found)
    server = Server(find_url(redis))
    for each in found.markets:
        if each.period > 1 and had_slack(server, keys_of(each.market), each.period - 1):
            _warn_of_large_slack(server, each.market, restore(server, keys_of(each.market))[1])
        if each.matcher is None:
            note(f"warning: no matcher serves {each.market}")
        if each.format < MARKET_FORMAT:
            note(f'note: {each.market} is in format {each.format}: see "classfair upgrade --help"')
        if each.clock_jump_seconds:
            note(
                f"warning: the server's clock has jumped: {each.market} has an event that lies "
                f"{roughly(each.clock_jump_seconds)} in the future. Check that it is right now"
            )
        if each.audit_error:
            note(f"warning: the audit of {each.market} fails: {each.audit_error}")
        if each.retention_hold:
            note(f"warning: {each.market} keeps an old period: {each.retention_hold}")
    for name, reason in found.unreadable.items():
        note(f"warning: cannot read {name}: {reason}")


def markets(as_json: opt.Json = False, redis: opt.Redis = None) -> None:
    """One name to a line. "status" says more."""
    with Client(redis) as client:
        names = client.markets()
    if as_json:
        print_json(names)
    else:
        print(*names, sep="\n", end="\n" * bool(names))


@opt.with_setting_flags(changing=True)
def configure(
    market: opt.MarketName,
    algorithm: opt.NextAlgorithm = None,
    weights: Annotated[
        list[str] | None,
        Option("--weight", metavar="CLASS=W", help="A class's weight from the next period on."),
    ] = None,
    schedule: Schedule = None,
    timezone: opt.Timezone = None,
    keep: Keep = None,
    max_backlog: MaxBacklog = None,
    timeout: opt.Patience = 30,
    redis: opt.Redis = None,
    replicas: opt.Replicas = 0,
    remember: Remember = None,
    answer_within: AnswerWithin = None,
    by: opt.By = None,
    **chosen: Any,
) -> None:
    """The schedule and the limits change at once. With no options, it shows them."""
    fields = _policy_fields(schedule, timezone, keep, max_backlog, answer_within)
    try:
        given = pairs(weights, "--weight", "North=2").items()
        by_class = {name: number(text, "weight", dot_is_decimal=True) for name, text in given}
    except ValueError as error:
        raise InputError(str(error)) from None
    change = None
    settings = {"algorithm": algorithm or None, "remember": remember, **chosen}
    if by_class or any(value is not None for value in settings.values()):
        change = validated(
            Configure, {"id": new_change_id(), "weights": by_class, "by": by, **settings}
        )
    server, keys = Server(find_url(redis), replicas=replicas), keys_of(market)
    if change and change.to_dict().get("prefer") == "distance":
        header, stored = restore(server, keys)
        stored.roster.upgrade(header.format)  # An upgrade may still be in the backlog.
        choices.check_ready(market, stored.roster, change)
    reconfigure(server, keys, change, fields, timeout)
    if change:
        say("That change takes effect at the next period.")
    standing, stored = market_status(server, keys), restore(server, keys)[1]
    upcoming = stored.roster.next_settings
    _show_policy(standing)
    _show_memory(upcoming)
    choices.show_choices(stored.settings, upcoming)
    _warn_of_lasting_offers(standing.policy, upcoming.remember)
    choices.warn_of_missing_fields(market, stored.roster)
    if standing.policy.schedule:
        choices.warn_of_slack_without_span(upcoming)
    _warn_of_large_slack(server, market, stored)


def upgrade(market: opt.MarketName, redis: opt.Redis = None, replicas: opt.Replicas = 0) -> None:
    """Upgrade every worker and client first: from now on, earlier releases refuse this market.
    There is no way back, but for a log that the earlier release exported."""
    with Client(redis, replicas=replicas) as client:
        upgraded = client.upgrade_market(market)
        now = client.market_status(market).format
        _warn_of_other_releases(client.status())
    if upgraded:
        say(f"{market} is now in format {now}. Its open period is decided as before.")
    else:
        say(f"{market} is in format {now} already.")


def delete(
    market: opt.MarketName,
    yes: Annotated[bool, Option("--yes", help="Do not ask first.")] = False,
    redis: opt.Redis = None,
) -> None:
    """Its events, decisions and reports are gone for good. "export" saves them first."""
    with Client(redis) as client:
        decisions = count(client.market_status(market).seq, "decision")
        question = f"Delete {market} and its {decisions}, for good?"
        try:
            agreed = yes or typer.confirm(question, err=True)
        except typer.Abort:
            agreed = False
            print(file=sys.stderr)
        if not agreed:
            raise CheckFailed("nothing was deleted: answer yes, or give --yes")
        client.delete_market(market)
    say(f"Deleted {market}.")


def _warn_of_lasting_offers(policy: Policy, remember: int | None) -> None:
    if policy.answer_within and remember == 1:
        note("warning: with --remember 1, an offer that is open at a close can no longer expire")
    elif policy.answer_within and offers_may_outlast(policy, int(time.time())):
        note("warning: an offer may still be open after two closes, and can then no longer expire")


def _warn_of_large_slack(server: Server, name: str, market: Market) -> None:
    """The last span says nothing about spans of another length."""
    upcoming = market.roster.next_settings
    if upcoming.slack and span_of(upcoming) == span_of(market.settings):
        mean = mean_of_last_span(server, keys_of(name), market.opening.span_start)
        choices.warn_of_large_slack(name, upcoming, mean)


def _warn_of_other_releases(found: ServerStatus) -> None:
    for name in found.other_releases:
        note(f"warning: the matcher {name} is of another release, and may not serve every market")


def _policy_fields(
    schedule: str | None,
    timezone: str | None,
    keep: str | None,
    max_backlog: int | None,
    within: str | None,
) -> dict[str, object]:
    given = {"schedule": schedule, "timezone": timezone, "keep": keep, "max_backlog": max_backlog}
    given["answer_within"] = within
    off = [("schedule", "none"), ("keep", "all"), ("answer_within", "none")]
    return {n: None if (n, v) in off else v for n, v in given.items() if v is not None}


def _show_policy(found: MarketStatus) -> None:
    policy = found.policy
    say(f"{found.market} is in period {found.period}, {choices.decided_by(found.algorithm)}.")
    if found.unit:
        say(f"Its sizes and capacities count {found.unit}.")
    if found.next_close:
        local = found.next_close.astimezone(ZoneInfo(policy.timezone))
        when = f"{local:%Y-%m-%d %H:%M} in {policy.timezone}"
        say(f"Periods close on the schedule {quote(policy.schedule or '')}: next at {when}.")
    elif policy.schedule:
        say(f"The schedule {quote(policy.schedule)} has run out, and closes no more periods.")
    else:
        say('Periods close by "classfair close" only.')
    if policy.keep is None:
        say("Every period stays on the server.")
    else:
        say(f"The auditor archives and drops all but {count(policy.keep, 'closed period')}.")
    if policy.answer_within:
        say(f"A share that is not accepted within {duration(policy.answer_within)} is declined.")
    say(f"Producers are refused at a backlog of {count(policy.max_backlog, 'event')}.")


def _show_memory(upcoming: Settings) -> None:
    fewer = f", or fewer beyond {upcoming.max_ids:,} ids" if upcoming.max_ids else ""
    say(f"From the next period, an id counts for {count(upcoming.remember, 'period')}{fewer}.")
