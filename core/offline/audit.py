"""Auditing decisions that were made elsewhere."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from classfair.errors import InputError, suggest
from classfair.fairness.evidence import find_evidence
from classfair.fairness.periods import PeriodSums
from classfair.fairness.requirements import Requirements
from classfair.fairness.tally import Impossible
from classfair.files.decisions import DecisionsFile, StatedDecision, add_decision
from classfair.files.document import Record
from classfair.files.findings import Findings
from classfair.market.opening import AgentLike
from classfair.offline.arrivals import Arrivals
from classfair.schemas.base import quote
from classfair.schemas.decisions import Decision
from classfair.schemas.events import ItemLike
from classfair.schemas.report import TOLERANCE, Report

_WITH_EVIDENCE = ("cef1", "cmms", "cef", "cprop", "usw")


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

    Args:
        agents: Each an `Agent`, or a mapping with its fields.
        items: Each an `Item`, or a mapping with its fields.
        decisions: Each a `Decision`, or a mapping with an `item` and its `shares` or `agent`.
        tolerance: The relative slack for shares that were rounded.
        allocated: Whether to add fair shares of the placed items only.
        pessimistic: Whether to add PEF and PEF1.
        time_limit: The seconds to spend on those two. What is left unsolved is given as bounds.

    Returns:
        The report, with the evidence for its worst ratio.

    Raises:
        InputError: An agent or an item is at fault, or the decisions are no possible matching.
    """
    findings, by_item = Findings("decisions"), dict[str, StatedDecision]()
    for number, decision in enumerate(decisions, 1):
        fields = decision.to_dict() if isinstance(decision, Decision) else dict(decision)
        try:
            add_decision(by_item, Record(number, fields, None))
        except ValueError as error:
            findings.fault(number, str(error))
    file = DecisionsFile(list(by_item.values()), findings)
    matching = CheckedMatching(Arrivals(agents, [items]), file, tolerance)
    return matching.judge(Requirements({}), allocated, pessimistic, time_limit).report


class Verdict(NamedTuple):
    report: Report
    shortfalls: list[str]
    """A sentence for each requirement that is not met."""


class CheckedMatching:
    """Decisions that have been checked to be a possible matching."""

    def __init__(self, arrivals: Arrivals, file: DecisionsFile, tolerance: float) -> None:
        if not 0 <= tolerance <= 0.1:
            raise InputError(f"the tolerance must be between 0 and 0.1, not {tolerance}")
        self._audits = arrivals.audits(tolerance)
        period_of = {item: n for n, items in enumerate(arrivals.periods) for item in items}
        for given in file.decisions:
            if given.item not in arrivals.likes:
                hint = suggest(given.item, arrivals.likes)
                file.findings.fault(given.line, f"no item {quote(given.item)}{hint}")
                continue
            try:
                self._audits[period_of[given.item]].add(arrivals.likes[given.item], given.shares)
            except Impossible as error:
                line = given.lines.get(error.agent) or max(given.lines.values())
                file.findings.fault(line, f"item {quote(given.item)}: {error}")
        file.findings.raise_faults()
        _note_other_periods(file, period_of)
        self._items = list(dict.fromkeys([*(g.item for g in file.decisions), *arrivals.likes]))
        for item in self._items[len(file.decisions) :]:
            self._audits[period_of[item]].add(arrivals.likes[item], {})
        if undecided := len(self._items) - len(file.decisions):
            file.findings.notice(
                f"items with no decision count as unmatched: there are {undecided:,}"
            )

    def judge(
        self, required: Requirements, allocated: bool, pessimistic: bool, time_limit: float
    ) -> Verdict:
        """The report has the measures that are asked for, and those that are required."""
        (audit,) = self._audits
        report = audit.report(
            allocated=allocated or required.need_allocated,
            pessimistic_seconds=time_limit if pessimistic or required.need_pessimistic else None,
        ).report
        shortfalls = required.shortfalls(report)
        return Verdict(self._with_evidence(report, shortfalls), list(shortfalls.values()))

    def judge_periods(self, required: Requirements, allocated: bool, pessimistic: bool) -> Verdict:
        """One report over all the periods. It has no evidence."""
        if pessimistic or required.need_pessimistic:
            raise InputError("pessimistic values are for one period: leave out --periods-by")
        allocated = allocated or required.need_allocated
        periods = (
            audit.report(final=audit is not self._audits[-1], allocated=allocated)
            for audit in self._audits
        )
        report = PeriodSums(periods).report()
        return Verdict(report, list(required.shortfalls(report).values()))

    def _with_evidence(self, report: Report, preferred: Collection[str]) -> Report:
        """Add the evidence for the worst ratio, among the `preferred` if any of those has some."""
        short = [m for m in _WITH_EVIDENCE if report.ratios.get(m, 1) < 1]
        if not short:
            return report
        worst = min([m for m in short if m in preferred] or short, key=report.ratios.__getitem__)
        evidence = find_evidence(self._audits[0].tally, self._items, report, worst)
        return report.model_copy(update={"evidence": evidence})


def _note_other_periods(file: DecisionsFile, period_of: Mapping[str, int]) -> None:
    """The decisions may name their periods in any way, but should part them as the items do."""
    ours, theirs = dict[str, int](), dict[int, str]()
    for given in file.decisions:
        own, stated = period_of[given.item], given.period
        if stated and (ours.setdefault(stated, own), theirs.setdefault(own, stated)) != (
            own,
            stated,
        ):
            file.findings.notice(
                f"from line {given.line}, its periods are not those of the items, which count"
            )
            return
