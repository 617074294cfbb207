"""The command that only reads files, and says what it understood."""

from collections import Counter, defaultdict
from itertools import islice
from math import fsum
from typing import Annotated, Any

from typer import Argument

from classfair.files.results import json_line
from classfair.files.tables.agents import AgentsFile
from classfair.files.tables.item_layout import holds_items
from classfair.files.tables.items import ItemsFile
from classfair.files.tables.names import RosterNames
from classfair.market.agents.opening import list_members
from classfair.market.agents.weighing import needs_by_class
from classfair.market.settings import new_settings
from classfair.schemas.base import quote
from classfair.schemas.market import Agent, Settings, states_capacity
from classfair.schemas.report import TOLERANCE
from classfair.schemas.rules import rules_of, spelled
from classfair.services.cli import options as opt
from classfair.services.cli.agent_table import end_text, time_text
from classfair.services.cli.inputs import Inputs, reads_files, tell
from classfair.services.cli.terminal import print_table, progress, say
from classfair.services.wording import count, in_unit

_ITEMS_SHOWN = 3
_RULES_SHOWN = 20


@reads_files
@opt.with_setting_flags(without=("algorithm", "seed", "gamma", "remember", "span", "slack"))
def check(
    agents_path: Annotated[
        str, Argument(metavar="AGENTS", help="An agents file, or an items file alone.")
    ],
    items_path: Annotated[str | None, Argument(metavar="[ITEMS]", help="Its items.")] = None,
    decisions_path: Annotated[
        str | None, Argument(metavar="[DECISIONS]", help="The decisions on those.")
    ] = None,
    *,
    inputs: Inputs,
    **chosen: Any,
) -> None:
    """It reads them just as every other command does, and needs no server."""
    settings = new_settings(**chosen)
    inputs.expect(settings, upcoming=settings)  # The files may be meant for a live market.
    if items_path is None and holds_items(agents_path, inputs.options("items")):
        inputs.paths = {"items": agents_path}
        with inputs.items(agents_path, None, returns="of any item") as items:
            _show_items(items, settings)
        say("Without the agents file, the names of agents were not checked.")
        return
    roster = inputs.agents_file(agents_path)
    _show_agents(roster, settings)
    if items_path is None:
        return
    with inputs.items(
        items_path, RosterNames.of(roster.agents), returns="of any item", on_rules=False
    ) as items:
        say()
        _show_items(items, settings)
        _show_survey(roster.agents, items, settings)
        if decisions_path is not None:
            from classfair.offline.stated import count_in_files  # It brings SciPy.

            file = inputs.decisions(decisions_path, items.returned)
            count_in_files(roster.agents, items, file, TOLERANCE)
            tell(file.findings)
            say()
            say(f"{file.findings.name}: {file.findings.form}", "bold")
            say(f"{count(len(file.decisions), 'decision')}, which form a possible matching.")


def _show_agents(file: AgentsFile, settings: Settings) -> None:
    sizes, room = Counter(agent.class_ for agent in file.agents), Counter[str]()
    weights = {agent.class_: agent.weight for agent in file.agents if agent.weight}
    if settings.weigh_by == "need":
        weights = needs_by_class(
            list_members(file.agents, settings, "UTC")[0].values(), settings.flights
        )
    goals = Counter[str]()
    for agent in file.agents:
        room[agent.class_] += agent.capacity
        goals[agent.class_] += agent.goal or 0
    unlimited = {a.class_ for a in file.agents if settings.flights and not states_capacity(a)}
    tags = count(len(RosterNames.of(file.agents).tags), "tag")
    say(f"{file.findings.name}: {file.findings.form}", "bold")
    classes = count(len(sizes), "class", "classes")
    say(f"{count(len(file.agents), 'agent')} in {classes}, wanting {tags}.")
    if rules := Counter(rule.header for agent in file.agents for rule in rules_of(agent)):
        listed = ", ".join(f"{header} ({n:,})" for header, n in rules.most_common(_RULES_SHOWN))
        say(f"Their rules: {listed}{', …' * (len(rules) > _RULES_SHOWN)}.")
    stated = {
        "a need": sum(agent.need is not None for agent in file.agents),
        "a tier": sum(agent.tier is not None for agent in file.agents),
        "a goal": sum(agent.goal is not None for agent in file.agents),
        "a start or an end": sum(bool(agent.start or agent.end) for agent in file.agents),
        "a place": sum(agent.lat is not None and not agent.within for agent in file.agents),
    }
    if any(stated.values()):
        say(f"Agents {', '.join(f'with {what}: {n:,}' for what, n in stated.items() if n)}.")
    starts, ends = ([t for a in file.agents if (t := getattr(a, n))] for n in ("start", "end"))
    if starts and ends:
        say(f"The first start is {time_text(min(starts))}, and the last end {end_text(max(ends))}.")
    has_goals = goals.total() > 0
    print_table(
        ["Class", ">Agents", ">Capacity", ">Weight", *[">Goal"] * has_goals],
        [
            [
                name,
                f"{n:,}",
                "no limit" if name in unlimited else f"{room[name]:,}",
                f"{weights.get(name, 1):g}",
                *[f"{goals[name]:,}" if goals[name] else ""] * has_goals,
            ]
            for name, n in sizes.items()
        ],
    )


def _show_items(items: ItemsFile, settings: Settings) -> None:
    say(f"{items.findings.name}: {items.findings.form}", "bold")
    bare = sum(
        not (item.get("likes") or item.get("tags") or "attributes" in item) for item in items
    )
    say(
        f"{count(len(items) - items.returns, 'item')}: {items.repeats:,} repeat an earlier one, "
        f"and {bare:,} have no likes, tags or attributes."
    )
    if items.returns:
        say(f"It also has {count(items.returns, 'decline, cancel or accept', 'returns')}.")
    if items.first_foreign_return:
        say(f"On {items.first_foreign_return}, so only a market that has it can take this file.")
    if sizes := [float(item["size"]) for item in items if "size" in item]:
        least, most, total = (in_unit(f(sizes), items.unit) for f in (min, max, fsum))
        say(f"Their sizes run from {least} to {most}, and come to {total}.")
    if days := Counter(item["at"][:10] for item in items if "at" in item):
        say(f"Their dates run from {min(days)} to {max(days)}, on {count(days.total(), 'item')}.")
    if settings.flights and (undated := len(items) - items.returns - days.total()):
        say(
            f'There is no "at" on {count(undated, "item")}. With flights, "publish" goes by when '
            'those are sent, and "run" refuses them.'
        )
    for item in islice(items, _ITEMS_SHOWN):
        say(f"  {json_line(item).strip()[:300]}")


def _show_survey(agents: list[Agent], items: ItemsFile, settings: Settings) -> None:
    from classfair.offline.survey import Survey  # It brings NumPy.

    with progress("Finding who likes what"):
        survey = Survey(agents, items, settings)
    if not survey.likers:
        return
    say(
        f"Agents that like an item: {min(survey.likers):,} at least, {survey.typical:,} typically "
        f"and {max(survey.likers):,} at most."
    )
    if survey.likers[0]:
        say(f"No agent likes {count(survey.likers[0], 'item')}.")
    if idle := survey.idle():
        say(f"No item is liked by {count(len(idle), 'agent')}, such as {quote(idle[0])}.")
    if large := survey.too_large:
        advice = (
            "Not even one crate of those fits."
            if settings.stops
            else "Only --stops, or an algorithm that splits items, can place those."
        )
        say(
            f"Too large for every agent that likes them: {count(len(large), 'item')}, such "
            f"as {quote(large[0])}. {advice}"
        )
    for sentence in items.on_rules:
        say(f"{sentence[0].upper()}{sentence[1:]}.")
    for name, lacking in items.remarks.lacking.items():
        if lacking < survey.likers.total():
            some = count(lacking, "item")
            say(f"The attribute {quote(name)}, which rules read, is absent from {some}.")
    unmet = [(agent, spelled(rule)) for agent, rule in survey.unmet()]
    _show_rules("None of these items passes", unmet)
    pairs = [
        (agent, f"{spelled(one)}, with {spelled(other)}") for agent, one, other in survey.at_odds()
    ]
    _show_rules("No item could ever pass", pairs)


def _show_rules(heading: str, rules: list[tuple[str, str]]) -> None:
    holders = defaultdict[str, list[str]](list)
    for agent, rule in rules:
        holders[rule].append(agent)
    if holders:
        say(f"{heading} {count(len(holders), 'rule')}:")
    for rule, (agent, *others) in islice(holders.items(), _RULES_SHOWN):
        more = f" and {count(len(others), 'other')}" if others else ""
        say(f"  {rule}, of {quote(agent)}{more}")
    if len(holders) > _RULES_SHOWN:
        say(f"  … and {len(holders) - _RULES_SHOWN:,} more.")
