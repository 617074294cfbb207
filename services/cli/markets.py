"""The commands that create and show markets."""

from classfair.client import Client
from classfair.schemas.market import DEFAULT_ALGORITHM
from classfair.services.cli import options as opt
from classfair.services.cli.inputs import Inputs
from classfair.services.cli.terminal import count, note, print_json, print_table, say


def create(
    market: opt.MarketName,
    agents_path: opt.AgentsPath,
    algorithm: opt.Algorithm = DEFAULT_ALGORITHM,
    seed: opt.Seed = None,
    columns: opt.Columns = None,
    encoding: opt.Encoding = None,
    sheet: opt.Sheet = None,
    redis: opt.Redis = None,
    replicas: opt.Replicas = 0,
) -> None:
    """Creating the very same market again changes nothing."""
    agents = Inputs(columns, encoding, sheet).agents(agents_path)
    with Client(redis, replicas=replicas) as client:
        created = client.create_market(market, agents, algorithm=algorithm, seed=seed)
    classes = count(len({agent.class_ for agent in agents}), "class", "classes")
    what = f"{count(len(agents), 'agent')} in {classes}, decided by {algorithm}"
    say(f"Created {market}: {what}." if created else f"{market} already exists, with these {what}.")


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
    for each in found.markets:
        if each.matcher is None:
            note(f"warning: no matcher serves {each.market}")
        if each.audit_error:
            note(f"warning: the audit of {each.market} fails: {each.audit_error}")
    for name, reason in found.unreadable.items():
        note(f"warning: cannot read {name}: {reason}")
