"""Reading an agents file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from classfair.errors import validated
from classfair.files.findings import Findings
from classfair.files.formats.document import Document, Record
from classfair.files.formats.opening import open_document
from classfair.files.formats.source import FilePath
from classfair.files.guessing import spellings
from classfair.files.layouts import AGENTS, Layout
from classfair.files.options import ReadOptions
from classfair.files.requested import PLACE, PROFILE
from classfair.files.tables import cells, dates, lists
from classfair.files.tables.rule_cells import rule_fields
from classfair.files.tables.table import Table
from classfair.files.tables.values import UNIT, Columns
from classfair.schemas.base import HOW_TO_PAUSE, printable, quote
from classfair.schemas.limits import (
    MAX_AGENTS,
    MAX_CAPACITY,
    MAX_CLASSES,
    MAX_GOAL,
    MAX_RULES,
    MAX_TIER,
)
from classfair.schemas.market import Agent, Settings, as_stated
from classfair.schemas.rules import rules_of
from classfair.schemas.typed_hours.reading import notes_on_hours

_NAMED = 10
_TOO_MANY = f"a market may have {MAX_AGENTS:,} agents, and it has more"


@dataclass(frozen=True)
class AgentsFile:
    agents: list[Agent]
    findings: Findings


def agents_layout(options: ReadOptions) -> Layout:
    optional = (*AGENTS.optional, *filter(options.asks_for, PROFILE))
    return replace(AGENTS, optional=optional, other=(*AGENTS.other, *[UNIT] * bool(options.unit)))


def read_agents(path: FilePath, options: ReadOptions | None = None) -> AgentsFile:
    options = options or ReadOptions()
    hours: dict[int, object] = {}
    with open_document(path, agents_layout(options), options) as document:
        findings = document.findings
        if isinstance(document, Table):
            _check_places(document, options)
            document.ignore(document.spare.values())
        if document.longer_than(MAX_AGENTS):
            raise findings.fatal(None, _TOO_MANY)
        listing, wants = _Listing(document), _Wants(options.separator, findings)
        columns = Columns(document, options.columns, options.dates)
        for record in document.records():
            try:
                listing.add(record.line, _agent(record, document, options, wants, columns))
            except ValueError as error:
                findings.fault(record.line, str(error))
            if "open:hours" in record.fields:
                hours[record.line] = record.fields["open:hours"]
            if len(listing.agents) > MAX_AGENTS:
                raise findings.fatal(None, _TOO_MANY)
            if len(listing.classes) > MAX_CLASSES:
                raise findings.fatal(record.line, f"a market may have {MAX_CLASSES} classes")
            if len(listing.rules) > MAX_RULES:
                raise findings.fatal(record.line, f"a market may have {MAX_RULES} different rules")
    wants.settle(listing)
    findings.raise_faults()
    if not listing.agents:
        raise findings.fatal(None, "it lists no agents")
    if 0 < len(listing.weights) < len(listing.classes):
        findings.notice("the classes that have no weight were given the weight 1")
    agents = [agent for _, agent in listing.agents.values()]
    if 0 < (blank := sum(agent.need is None for agent in agents)) < len(agents):
        other = "capacity, or else the goal," if options.asks_for("goal") else "capacity"
        findings.notice(f"the need is empty for {blank:,} of its agents: the {other} stands in")
    if options.unit and not options.asks_for("goal"):  # With flights, they have no limit.
        _warn_of_no_room(agents, options.unit, findings)
    _warn_of_twins(agents, findings)
    for note in notes_on_hours({a.agent: hours[n] for n, a in listing.agents.values() if a.open}):
        findings.notice(note, note)
    return AgentsFile(agents, findings)


def idle_settings(agents: list[Agent], settings: Settings) -> Iterator[str]:
    """Where the file and the settings pass each other by."""
    if settings.flights and not any(each.start or each.end for each in agents):
        yield "it states no goals or dates (--column goal=HEADER, start= and end= name them)"
    elif settings.flights and not any(each.goal for each in agents):
        yield "it states dates, but no goals (--column goal=HEADER names them)"
    by_need = "need" in (settings.prefer, settings.weigh_by)
    if by_need and not any(each.need or each.goal for each in agents):
        yield "it states no needs, so capacities stand in (--column need=HEADER names them)"
    if settings.tiers and not any(each.tier for each in agents):
        yield "it states no tiers, so all are in tier 1 (--column tier=HEADER names them)"
    if settings.weigh_by == "need" and any(each.weight for each in agents):
        yield "its weights do not count while the classes are weighed by need"


def _check_places(table: Table, options: ReadOptions) -> None:
    for name in PLACE:
        if name not in table.columns and name in options.asked:
            raise table.lacks(
                f"the market prefers distance, and there is no column {quote(name)}: "
                f"name yours with --column {name}=HEADER"
            )


class _Listing:
    """The agents so far, each fact with the line that first stated it."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self.agents: dict[str, tuple[int, Agent]] = {}
        self.classes: dict[str, tuple[int, str]] = {}
        self.weights: dict[str, tuple[int, float]] = {}
        self.rules: set[str] = set()

    def add(self, line: int, agent: Agent) -> None:
        class_ = agent.class_
        if agent.agent in self.agents:
            name, (first, twin) = quote(agent.agent), self.agents[agent.agent]
            advice = self._document.how_to_tell_apart(twin.class_ != class_)
            if twin.class_ == class_:
                raise ValueError(f"agent {name} is already listed on line {first}{advice}")
            raise ValueError(
                f"agent {name} is in two classes: {quote(class_)} here, and "
                f"{quote(twin.class_)} on line {first}{advice}"
            )
        first, spelling = self.classes.setdefault(
            " ".join(class_.casefold().split()), (line, class_)
        )
        if spelling != class_:
            raise ValueError(
                f"class {quote(class_)} differs only in case or spacing from the one on line "
                f"{first} (did you mean {quote(spelling)}?)"
            )
        if agent.weight is not None:
            first, weight = self.weights.setdefault(class_, (line, agent.weight))
            if weight != agent.weight:
                raise ValueError(
                    f"class {quote(class_)} has two weights: {agent.weight:g} here, and "
                    f"{weight:g} on line {first}"
                )
        self.agents[agent.agent] = line, agent
        self.rules.update(rule.header for rule in rules_of(agent))


class _Wants:
    """A cell such as "bread, dairy" is read last, when the file's other tags are known."""

    def __init__(self, separator: str | None, findings: Findings) -> None:
        self._separator, self._findings = separator, findings
        self._signs: set[str | None] = set()
        self._waiting: dict[str, object] = {}

    def read(self, agent: str, cell: object) -> list[object]:
        self._signs.add(lists.sign_of(cell))
        if lists.needs_context(cell, self._separator):
            self._waiting[agent] = cell
            return []
        return lists.plain_list(cell, "wants", self._separator)

    def settle(self, listing: _Listing) -> None:
        agents = listing.agents
        signs = list(filter(None, self._signs))
        for sign in lists.SIGNS if self._waiting else ():
            tags = {tag for _, agent in agents.values() for tag in agent.wants}
            known = spellings.Spellings(tags, "tag")
            for name, (line, agent) in agents.items():
                if lists.sign_of(cell := self._waiting.get(name)) == sign:
                    try:
                        wants = lists.tag_list(cell, "wants", known, self._findings, None, signs)
                        agents[name] = line, validated(Agent, as_stated(agent) | {"wants": wants})
                    except ValueError as error:
                        self._findings.fault(line, str(error))


def _warn_of_no_room(agents: list[Agent], unit: str, findings: Findings) -> None:
    if names := [each.agent for each in agents if "capacity" not in each.model_fields_set]:
        more = f" and {len(names) - _NAMED:,} more" * (len(names) > _NAMED)
        findings.notice(
            f"an agent with no capacity can take only 1 {printable(unit)}: "
            f"{', '.join(map(quote, names[:_NAMED]))}{more}"
        )


def _warn_of_twins(agents: list[Agent], findings: Findings) -> None:
    tags = dict.fromkeys(tag for agent in agents for tag in agent.wants)
    classes = dict.fromkeys(agent.class_ for agent in agents)
    for plural, twins in {
        "classes": spellings.twins(classes, spellings.but_for_punctuation),
        "agents": spellings.twins((agent.agent for agent in agents), spellings.but_for_spacing),
        "tags": spellings.twins(tags, spellings.but_for_spacing),
    }.items():
        for one, other in twins:
            findings.notice(
                f"{quote(one)} and {quote(other)} count as two {plural}: "
                "if they are one, spell them alike",
                plural,
            )


def _agent(
    record: Record, document: Document, options: ReadOptions, wants: _Wants, columns: Columns
) -> Agent:
    if record.fault:
        raise ValueError(record.fault)
    fields, unit = record.fields, options.unit
    name = cells.identifier(fields["agent"], "agent")
    data: dict[str, object] = {
        "agent": name,
        "class": cells.identifier(fields["class"], "class"),
        "wants": wants.read(name, fields.get("wants")),
    }
    if not cells.blank(fields.get("capacity")):
        capacity = columns.whole("capacity", unit, fields, usually="unknown")
        if not (capacity.is_integer() and 1 <= capacity <= MAX_CAPACITY):
            raise ValueError(
                f"the capacity must be a whole number from 1 to {MAX_CAPACITY:,}, "
                f"not {capacity:.15g}{HOW_TO_PAUSE * (capacity == 0)}"
            )
        data["capacity"] = int(capacity)
    elif "capacity" in fields and unit is None and not options.asks_for("goal"):
        document.findings.notice("an empty capacity was read as 1")
    if not cells.blank(fields.get("weight")):
        data["weight"] = columns["weight"].number(fields["weight"], "weight")
    if not cells.blank(fields.get("need")):
        data["need"] = columns["need"].number(fields["need"], "need", usually="large")
    if not cells.blank(fields.get("tier")):
        data["tier"] = cells.whole_number(fields["tier"], "tier", MAX_TIER)
    data |= flight_fields(fields, unit, columns) | _rules(fields, columns, options)
    lacking = [part for part in PLACE if part not in data]
    if "within" not in data and lacking and ("lat" in options.asked or len(lacking) == 1):
        why = "the market prefers distance" if "lat" in options.asked else "a place needs both"
        raise ValueError(f"agent {quote(name)} has no {' and no '.join(lacking)}, and {why}")
    return validated(Agent, data)


def flight_fields(
    fields: dict[str, object], unit: str | None, columns: Columns | None = None
) -> dict[str, object]:
    """The goal, the start and the end among these cells. Raises `ValueError`."""
    flight: dict[str, object] = {}
    columns = columns or Columns()
    if not cells.blank(fields.get("goal")):
        goal = columns.whole("goal", unit, fields, usually="whole")
        if not (goal.is_integer() and 1 <= goal <= MAX_GOAL):
            advice = ": leave it empty for no goal, or pause the agent" * (goal == 0)
            raise ValueError(
                f"the goal must be a whole number from 1 to {MAX_GOAL:,}, not {goal:.15g}{advice}"
            )
        flight["goal"] = int(goal)
    for name in ("start", "end"):
        if not cells.blank(fields.get(name)):
            try:
                read = columns[name].time(fields[name])
                flight[name] = dates.as_end(fields[name], read) if name == "end" else read
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
    return flight


def _rules(fields: dict[str, object], columns: Columns, options: ReadOptions) -> dict[str, Any]:
    stated = {name: cell for name, cell in fields.items() if ":" in name and not cells.blank(cell)}
    if "within:km" in stated or options.asks_for("lat"):
        stated |= {name: fields.get(name) for name in PLACE}
    return rule_fields(stated, options.unit, columns, fields) if stated else {}
