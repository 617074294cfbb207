"""Reading the decisions of any allocator."""

from collections.abc import Callable, Container
from dataclasses import dataclass, field
from functools import partial

from classfair.files.findings import Findings
from classfair.files.formats.document import Record
from classfair.files.formats.opening import open_document
from classfair.files.formats.source import FilePath
from classfair.files.guessing.spellings import Spellings
from classfair.files.layouts import DECISIONS
from classfair.files.options import ReadOptions
from classfair.files.tables import cells, lists
from classfair.files.tables.table import Table
from classfair.files.tables.yes_no import usual_mark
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
    seq: str | None = None
    replaces: bool = False
    """Whether it says that it replaces an earlier decision. Only then are the next two read."""
    declined: list[str] = field(default_factory=list)
    cancelled: bool = False
    left_out: bool = False
    """Whether an observed market left the item out, for naming an unknown agent."""
    size: object = None
    """Unchecked. The items say how large each is, unless they lack a copy that was cancelled."""


@dataclass(frozen=True)
class DecisionsFile:
    decisions: list[StatedDecision]
    """In the file's order. An item has several if it had returns."""
    findings: Findings


def read_decisions(
    path: FilePath,
    options: ReadOptions | None = None,
    returned: Container[str] = (),
    agents: Spellings | None = None,
) -> DecisionsFile:
    """Each record has an item with `shares`, or an item, an `agent` and perhaps its `share`."""
    periods: set[str] = set()
    options = options or ReadOptions()
    with open_document(path, DECISIONS, options) as document:
        findings = document.findings
        listing = DecisionListing(
            returned, partial(agents.read, findings=findings) if agents else str
        )
        if isinstance(document, Table):
            if not {"agent", "shares"} & document.columns.keys():
                hint = "name yours with --column decisions:agent=HEADER"
                raise document.lacks(f'no column "agent" or "shares": {hint}')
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
                listing.add(record)
            except ValueError as error:
                findings.fault(record.line, str(error))
    findings.raise_faults()
    return DecisionsFile(listing.decisions, findings)


class DecisionListing:
    """An item may be given again if it is known to be `returned`, or if the record says so."""

    def __init__(self, returned: Container[str] = (), spell: Callable[[str], str] = str) -> None:
        self._spell = spell
        self.decisions: list[StatedDecision] = []
        self._returned = returned
        self._newest: dict[str, StatedDecision] = {}

    def add(self, record: Record) -> None:
        if record.fault:
            raise ValueError(record.fault)
        own, shares = _stated(record), _shares(record, self._spell)
        own.declined = list(map(self._spell, own.declined))
        given = self._newest.get(own.item)
        if _is_revised(record, own, given):
            raise ValueError(
                f"item {quote(own.item)} was corrected or retried, which only a market can "
                'follow: measure its log with "replay"'
            )
        if given is None or self._follows(own, given):
            given = self._newest[own.item] = own
            self.decisions.append(own)
        else:  # Rows may split an item between them. Any other second mention gives it twice.
            whole = 1 in (*shares.values(), *given.shares.values())
            if "agent" not in record.fields or whole or shares.keys() & given.shares.keys():
                raise ValueError(
                    f"item {quote(own.item)} is given twice: also on line {given.line}"
                )
        given.period = own.period or given.period
        given.shares |= shares
        given.lines |= dict.fromkeys(shares, record.line)

    def _follows(self, own: StatedDecision, given: StatedDecision) -> bool:
        if own.seq is not None and own.seq == given.seq:
            return False
        return own.replaces or given.cancelled or own.item in self._returned


def _is_revised(record: Record, own: StatedDecision, before: StatedDecision | None) -> bool:
    """In a table, a correction may show only as a size that has changed."""
    if not cells.blank(record.fields.get("corrected")) or usual_mark(record.fields.get("retried")):
        return True
    if before is None or before.cancelled or own.cancelled or not own.replaces:
        return False
    return not (cells.blank(own.size) or cells.blank(before.size)) and own.size != before.size


def _stated(record: Record) -> StatedDecision:
    fields = record.fields
    own = StatedDecision(cells.identifier(fields.get("item"), "item"), record.line)
    own.period, own.seq = (
        None if cells.blank(fields.get(name)) else str(fields[name]).strip()
        for name in ("period", "seq")
    )
    own.left_out = bool(usual_mark(fields.get("left_out")))
    own.cancelled, own.size = bool(usual_mark(fields.get("cancelled"))), fields.get("size")
    if own.cancelled or not cells.blank(fields.get("replaces")):
        own.replaces = True
        agents = lists.plain_list(fields.get("declined"), "declined")
        own.declined = [cells.identifier(agent, "declined") for agent in agents]
    return own


def _shares(record: Record, spell: Callable[[str], str]) -> dict[str, float]:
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
        spell(cells.identifier(agent, "agent")): cells.number(share, "share", dot_is_decimal=True)
        for agent, share in stated.items()
    }
    if len(shares) < len(stated):
        raise ValueError("an agent stands twice in the shares")
    return {agent: share for agent, share in shares.items() if share}
