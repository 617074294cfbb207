"""Reading an agents file."""

from dataclasses import dataclass
from typing import Any

from classfair.errors import validated
from classfair.files import cells
from classfair.files.columns import AGENTS, ReadOptions
from classfair.files.document import Document, Record
from classfair.files.findings import Findings
from classfair.files.opening import open_document
from classfair.files.rule_cells import rule_fields
from classfair.files.source import FilePath
from classfair.files.table import Table
from classfair.schemas.attributes import MOST_DEGREES
from classfair.schemas.base import printable, quote
from classfair.schemas.limits import MAX_AGENTS, MAX_CAPACITY, MAX_CLASSES, MAX_RULES
from classfair.schemas.market import Agent
from classfair.schemas.rules import rules_of


@dataclass(frozen=True)
class AgentsFile:
    agents: list[Agent]
    findings: Findings


def read_agents(path: FilePath, options: ReadOptions | None = None) -> AgentsFile:
    options = options or ReadOptions()
    with open_document(path, AGENTS, options) as document:
        findings = document.findings
        if isinstance(document, Table):
            document.ignore(document.spare.values())
        if document.longer_than(MAX_AGENTS):
            raise findings.fatal(None, f"a market may have {MAX_AGENTS:,} agents, and it has more")
        listing = _Listing()
        for record in document.records():
            try:
                listing.add(record.line, _agent(record, document, options.unit))
            except ValueError as error:
                findings.fault(record.line, str(error))
            if len(listing.classes) > MAX_CLASSES:
                raise findings.fatal(record.line, f"a market may have {MAX_CLASSES} classes")
            if len(listing.rules) > MAX_RULES:
                raise findings.fatal(record.line, f"a market may have {MAX_RULES} different rules")
    findings.raise_faults()
    if not listing.agents:
        raise findings.fatal(None, "it lists no agents")
    if 0 < len(listing.weights) < len(listing.classes):
        findings.notice("the classes that have no weight were given the weight 1")
    return AgentsFile([agent for _, agent in listing.agents.values()], findings)


class _Listing:
    """The agents so far, each fact with the line that first stated it."""

    def __init__(self) -> None:
        self.agents: dict[str, tuple[int, Agent]] = {}
        self.classes: dict[str, tuple[int, str]] = {}
        self.weights: dict[str, tuple[int, float]] = {}
        self.rules: set[str] = set()

    def add(self, line: int, agent: Agent) -> None:
        class_ = agent.class_
        if agent.agent in self.agents:
            name, (first, twin) = quote(agent.agent), self.agents[agent.agent]
            if twin.class_ == class_:
                raise ValueError(f"agent {name} is already listed on line {first}")
            raise ValueError(
                f"agent {name} is in two classes: {quote(class_)} here, and "
                f"{quote(twin.class_)} on line {first}"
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


def _agent(record: Record, document: Document, unit: str | None) -> Agent:
    if record.fault:
        raise ValueError(record.fault)
    fields = record.fields
    data: dict[str, object] = {
        "agent": cells.identifier(fields["agent"], "agent"),
        "class": cells.identifier(fields["class"], "class"),
        "wants": cells.tag_list(fields.get("wants"), "wants"),
    }
    if not cells.blank(fields.get("capacity")):
        capacity = cells.amount(fields["capacity"], "capacity", unit)
        if not (capacity.is_integer() and 1 <= capacity <= MAX_CAPACITY):
            raise ValueError(
                f"the capacity must be a whole number from 1 to {MAX_CAPACITY:,}, "
                f"not {capacity:.15g}"
            )
        data["capacity"] = int(capacity)
    elif unit is not None:
        document.findings.notice(f"an agent with no capacity can take only 1 {printable(unit)}")
    elif "capacity" in fields:
        document.findings.notice("an empty capacity was read as 1")
    if not cells.blank(fields.get("weight")):
        plain = not document.decimal_comma
        data["weight"] = cells.number(fields["weight"], "weight", dot_is_decimal=plain)
    data |= _rules(fields, document, unit)
    return validated(Agent, data)


def _rules(fields: dict[str, object], document: Document, unit: str | None) -> dict[str, Any]:
    stated = {name: cell for name, cell in fields.items() if ":" in name and not cells.blank(cell)}
    if "within:km" in stated:
        stated |= {name: fields.get(name) for name in MOST_DEGREES}
    return rule_fields(stated, unit, decimal_comma=document.decimal_comma) if stated else {}
