"""Reading the decisions of any allocator."""

from dataclasses import dataclass, field

from classfair.files import cells
from classfair.files.columns import DECISIONS, ReadOptions
from classfair.files.document import Record
from classfair.files.findings import Findings
from classfair.files.opening import open_document
from classfair.files.source import FilePath
from classfair.files.table import Table
from classfair.schemas.base import quote


@dataclass
class StatedDecision:
    """One item's shares, each with the line that states it."""

    item: str
    line: int
    shares: dict[str, float] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    period: str | None = None
    """As the file names it, if it does."""


@dataclass(frozen=True)
class DecisionsFile:
    decisions: list[StatedDecision]
    findings: Findings


def read_decisions(path: FilePath, options: ReadOptions | None = None) -> DecisionsFile:
    """Each record has an item with `shares`, or an item, an `agent` and perhaps its `share`."""
    by_item: dict[str, StatedDecision] = {}
    periods: set[str] = set()
    options = options or ReadOptions()
    with open_document(path, DECISIONS, options) as document:
        findings = document.findings
        if isinstance(document, Table):
            if not {"agent", "shares"} & document.columns.keys():
                hint = "name yours with --column agent=HEADER"
                raise findings.fatal(document.line, f'no column "agent" or "shares": {hint}')
            document.ignore(document.spare.values())
        for record in document.records():
            if not cells.blank(record.fields.get("period")):
                periods.add(str(record.fields["period"]).strip())
            if len(periods) > 1 and not options.periods_by:
                raise findings.fatal(
                    record.line,
                    'a second period begins, and capacities renew: use "audit --periods-by"',
                )
            try:
                add_decision(by_item, record)
            except ValueError as error:
                findings.fault(record.line, str(error))
    findings.raise_faults()
    return DecisionsFile(list(by_item.values()), findings)


def add_decision(by_item: dict[str, StatedDecision], record: Record) -> None:
    if record.fault:
        raise ValueError(record.fault)
    item = cells.identifier(record.fields.get("item"), "item")
    shares = _shares(record)
    given = by_item.setdefault(item, StatedDecision(item, record.line))
    # Rows may split an item between them. Any other second mention gives it twice.
    parts = "agent" in record.fields and 1 not in (*shares.values(), *given.shares.values())
    if given.line != record.line and not (parts and not shares.keys() & given.shares.keys()):
        raise ValueError(f"item {quote(item)} is given twice: also on line {given.line}")
    if not cells.blank(period := record.fields.get("period")):
        given.period = str(period).strip()
    given.shares |= shares
    given.lines |= dict.fromkeys(shares, record.line)


def _shares(record: Record) -> dict[str, float]:
    fields = record.fields
    if "agent" in fields:
        share = fields.get("share", fields.get("shares", 1))
        if cells.blank(fields["agent"]):
            return {}
        stated: object = {cells.identifier(fields["agent"], "agent"): share}
    elif "shares" in fields:
        stated = cells.embedded_json(fields["shares"]) or {}
    else:
        raise ValueError('a decision needs "shares", or an "agent"')
    if not isinstance(stated, dict):
        raise ValueError('the shares must be an object, such as {"a1": 1}')
    shares = {
        cells.identifier(agent, "agent"): cells.number(share, "share", dot_is_decimal=True)
        for agent, share in stated.items()
    }
    if len(shares) < len(stated):
        raise ValueError("an agent stands twice in the shares")
    return {agent: share for agent, share in shares.items() if share}
