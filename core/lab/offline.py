"""Auditing decisions that were made elsewhere, and deciding with hindsight."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from classfair.errors import InputError, suggest
from classfair.fairness import audit as auditing
from classfair.fairness.evidence import find_evidence
from classfair.fairness.extras import with_allocated_shares, with_pessimistic_values
from classfair.fairness.hindsight import leximin_matching
from classfair.fairness.tally import Impossible, Tally
from classfair.files.decisions import DecisionsFile, Given, add_decision
from classfair.files.document import Record
from classfair.files.findings import Findings
from classfair.intake import Intake, Rejection, checked_items
from classfair.roster import AgentLike, first_period, new_settings
from classfair.schemas.base import quote
from classfair.schemas.decisions import Decision
from classfair.schemas.events import ItemLike
from classfair.schemas.report import TOLERANCE, Report

_WITH_EVIDENCE = ("cef1", "cmms", "cef", "cprop", "usw")


class Arrivals:
    """A market's items, each once, with the agents that like it."""

    def __init__(self, agents: Iterable[AgentLike], items: Iterable[ItemLike]) -> None:
        # No algorithm runs here. This one is named because it accepts any weights.
        intake = Intake(first_period(agents, new_settings(algorithm="equal-filling")), {})
        self.roster = intake.roster
        self.likes: dict[str, list[int]] = {}
        self.meta: dict[str, Any] = {}
        for number, given in enumerate(items):
            (item,) = checked_items([given], number)
            likes = intake.admit(item)
            if isinstance(likes, Rejection):
                raise InputError(f"item {quote(item['item'])}: {likes.reason}")
            if isinstance(likes, list):
                self.likes[item["item"]] = likes
            if "meta" in item:
                self.meta[item["item"]] = item["meta"]


def audit(
    agents: Iterable[AgentLike],
    items: Iterable[ItemLike],
    decisions: Iterable[Decision | Mapping[str, Any]],
    *,
    tolerance: float = TOLERANCE,
    allocated: bool = False,
    pessimistic: bool = False,
    time_limit: float = 30,
) -> Report:
    """The report on decisions made by any system. An item with no decision went to nobody.

    `allocated` adds shares of the placed items only. `pessimistic` adds PEF and PEF1, and spends up
    to `time_limit` seconds on them.
    """
    findings, by_item = Findings("decisions"), dict[str, Given]()
    for number, decision in enumerate(decisions, 1):
        fields = decision.to_dict() if isinstance(decision, Decision) else dict(decision)
        try:
            add_decision(by_item, Record(number, fields, None))
        except ValueError as error:
            findings.fault(number, str(error))
    case = Case(Arrivals(agents, items), DecisionsFile(list(by_item.values()), findings), tolerance)
    return case.with_evidence(case.report(allocated, time_limit if pessimistic else None))


class Case:
    """Decisions that have been checked to be a possible matching."""

    def __init__(self, arrivals: Arrivals, file: DecisionsFile, tolerance: float) -> None:
        if not 0 <= tolerance <= 0.1:
            raise InputError(f"the tolerance must be between 0 and 0.1, not {tolerance}")
        self._tally = Tally(arrivals.roster, tolerance)
        for given in file.decisions:
            if given.item not in arrivals.likes:
                hint = suggest(given.item, arrivals.likes)
                file.findings.fault(given.line, f"no item {quote(given.item)}{hint}")
                continue
            try:
                self._tally.add(arrivals.likes[given.item], given.shares)
            except Impossible as error:
                line = given.lines.get(error.agent) or max(given.lines.values())
                file.findings.fault(line, f"item {quote(given.item)}: {error}")
        file.findings.raise_faults()
        self._items = list(dict.fromkeys([*(g.item for g in file.decisions), *arrivals.likes]))
        for item in self._items[len(file.decisions) :]:
            self._tally.add(arrivals.likes[item], {})
        if undecided := len(self._items) - len(file.decisions):
            file.findings.notice(
                f"items with no decision count as unmatched: there are {undecided:,}"
            )

    def report(self, allocated: bool, pessimistic_seconds: float | None) -> Report:
        report = auditing.audit(self._tally)
        if allocated:
            report = with_allocated_shares(report, self._tally)
        if pessimistic_seconds is not None:
            report = with_pessimistic_values(report, self._tally, pessimistic_seconds)
        return report

    def with_evidence(self, report: Report, preferred: Sequence[str] = ()) -> Report:
        """Add the evidence for the worst ratio, among the `preferred` if any of those has some."""
        short = [m for m in _WITH_EVIDENCE if report.ratios.get(m, 1) < 1]
        if not short:
            return report
        worst = min([m for m in short if m in preferred] or short, key=report.ratios.__getitem__)
        evidence = find_evidence(self._tally, self._items, report, worst)
        return report.model_copy(update={"evidence": evidence})


def hindsight(
    agents: Iterable[AgentLike], items: Iterable[ItemLike]
) -> tuple[list[Decision], Report]:
    """The most that can be placed, as evenly as can be, if all items are known in advance."""
    arrivals = Arrivals(agents, items)
    undecided, decided = Tally(arrivals.roster), Tally(arrivals.roster)
    for likes in arrivals.likes.values():
        undecided.add(likes, {})
    matching, decisions = leximin_matching(undecided), []
    for row, (item, likes) in enumerate(arrivals.likes.items()):
        shares: dict[str, float] = (
            {arrivals.roster.names[matching[row]]: 1} if row in matching else {}
        )
        decided.add(likes, shares)
        meta = arrivals.meta.get(item)
        decisions.append(Decision(seq=row + 1, period=1, item=item, shares=shares, meta=meta))
    return decisions, auditing.audit(decided).model_copy(update={"algorithm": "hindsight"})
