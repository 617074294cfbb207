"""The command that only reads files, and says what it understood."""

from collections import Counter
from itertools import islice
from math import fsum
from typing import Annotated

from typer import Argument

from classfair.files.agents import AgentsFile, read_agents
from classfair.files.decisions import read_decisions
from classfair.files.items import ItemsFile, RosterNames, holds_items
from classfair.files.results import json_line
from classfair.schemas.base import quote
from classfair.schemas.market import Agent
from classfair.schemas.report import TOLERANCE
from classfair.services.cli import options as opt
from classfair.services.cli.inputs import Inputs, tell
from classfair.services.cli.terminal import count, print_table, progress, say
from classfair.services.wording import in_unit

_ITEMS_SHOWN = 3


def check(
    first: Annotated[
        str, Argument(metavar="AGENTS", help="An agents file, or an items file alone.")
    ],
    items_path: Annotated[str | None, Argument(metavar="[ITEMS]", help="Its items.")] = None,
    decisions_path: Annotated[
        str | None, Argument(metavar="[DECISIONS]", help="The decisions on those.")
    ] = None,
    columns: opt.Columns = None,
    encoding: opt.Encoding = None,
    sheet: opt.Sheet = None,
    unit: opt.Unit = None,
) -> None:
    """It reads them just as every other command does, and needs no server."""
    inputs = Inputs(columns, encoding, sheet, unit=unit)
    if items_path is None and holds_items(first, inputs.options):
        with inputs.items(first, None, with_returns=True) as items:
            _show_items(items)
        say("Without the agents file, the names of agents were not checked.")
        return
    with progress("Checking the agents"):
        roster = read_agents(first, inputs.options)
    _show_agents(roster)
    if items_path is None:
        return
    with inputs.items(items_path, RosterNames.of(roster.agents), with_returns=True) as items:
        say()
        _show_items(items)
        _show_too_large(roster.agents, items)
        if decisions_path is not None:
            from classfair.offline.stated import count_in_files  # It brings SciPy.

            file = read_decisions(decisions_path, inputs.options, items.returned)
            count_in_files(roster.agents, items, file, TOLERANCE)
            tell(file.findings)
            say()
            say(f"{file.findings.name}: {file.findings.form}", "bold")
            say(f"{count(len(file.decisions), 'decision')}, which form a possible matching.")


def _show_agents(file: AgentsFile) -> None:
    tell(file.findings)
    sizes, room = Counter(agent.class_ for agent in file.agents), Counter[str]()
    weights = {agent.class_: agent.weight for agent in file.agents if agent.weight}
    for agent in file.agents:
        room[agent.class_] += agent.capacity
    tags = count(len(RosterNames.of(file.agents).tags), "tag")
    say(f"{file.findings.name}: {file.findings.form}", "bold")
    classes = count(len(sizes), "class", "classes")
    say(f"{count(len(file.agents), 'agent')} in {classes}, wanting {tags}.")
    print_table(
        ["Class", ">Agents", ">Capacity", ">Weight"],
        [
            [name, f"{n:,}", f"{room[name]:,}", f"{weights.get(name, 1):g}"]
            for name, n in sizes.items()
        ],
    )


def _show_items(items: ItemsFile) -> None:
    say(f"{items.findings.name}: {items.findings.form}", "bold")
    bare = sum(not (item.get("likes") or item.get("tags")) for item in items)
    say(
        f"{count(len(items) - items.returns, 'item')}: {items.repeats:,} repeat an earlier one, "
        f"and {bare:,} have no likes and no tags."
    )
    if items.returns:
        say(f"It also has {count(items.returns, 'decline, cancel or accept', 'returns')}.")
    if sizes := [float(item["size"]) for item in items if "size" in item]:
        least, most, total = (in_unit(f(sizes), items.unit) for f in (min, max, fsum))
        say(f"Their sizes run from {least} to {most}, and come to {total}.")
    for item in islice(items, _ITEMS_SHOWN):
        say(f"  {json_line(item).strip()[:300]}")


def _show_too_large(agents: list[Agent], items: ItemsFile) -> None:
    by_name = {agent.agent: agent.capacity for agent in agents}
    by_tag: dict[str, int] = {}
    for agent in agents:
        by_tag |= {tag: max(by_tag.get(tag, 0), agent.capacity) for tag in agent.wants}
    too_large = []
    for item in items if items.unit else ():
        rooms = [*map(by_name.get, item.get("likes", ())), *map(by_tag.get, item.get("tags", ()))]
        if 0 < max(filter(None, rooms), default=0) < float(item["size"]):
            too_large.append(item["item"])
    if too_large:
        say(
            f"Too large for every agent that likes them: {count(len(too_large), 'item')}, such "
            f"as {quote(too_large[0])}. Only an algorithm that splits items can place those."
        )
