"""The command that only reads files, and says what it understood."""

from collections import Counter
from itertools import islice
from typing import Annotated

from typer import Argument

from classfair.files.agents import AgentsFile, read_agents
from classfair.files.decisions import read_decisions
from classfair.files.items import ItemsFile, RosterNames, holds_items
from classfair.files.results import json_line
from classfair.offline.arrivals import Arrivals
from classfair.schemas.report import TOLERANCE
from classfair.services.cli import options as opt
from classfair.services.cli.inputs import Inputs, tell
from classfair.services.cli.terminal import count, print_table, progress, say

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
) -> None:
    """It reads them just as every other command does, and needs no server."""
    inputs = Inputs(columns, encoding, sheet)
    if items_path is None and holds_items(first, inputs.options):
        with inputs.items(first, None) as items:
            _show_items(items)
        say("Without the agents file, the names of agents were not checked.")
        return
    with progress("Checking the agents"):
        roster = read_agents(first, inputs.options)
    _show_agents(roster)
    if items_path is None:
        return
    with inputs.items(items_path, RosterNames.of(roster.agents)) as items:
        say()
        _show_items(items)
        if decisions_path is not None:
            from classfair.offline.audit import CheckedMatching  # It brings SciPy.

            file = read_decisions(decisions_path, inputs.options)
            CheckedMatching(Arrivals(roster.agents, [items]), file, TOLERANCE)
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
        f"{count(len(items), 'item')}: {items.repeats:,} repeat an earlier one, "
        f"and {bare:,} have no likes and no tags."
    )
    for item in islice(items, _ITEMS_SHOWN):
        say(f"  {json_line(item).strip()[:300]}")
