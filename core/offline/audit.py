"""Auditing decisions that were made elsewhere."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from classfair.errors import InputError
from classfair.fairness.evidence import find_evidence
from classfair.fairness.periods import PeriodSums
from classfair.fairness.requirements import Requirements
from classfair.files.findings import Findings
from classfair.files.formats.document import Record
from classfair.files.tables.decisions import DecisionListing, DecisionsFile
from classfair.market.agents.opening import AgentLike
from classfair.offline.stated import Counted, count_decisions
from classfair.schemas.decisions import Decision
from classfair.schemas.events import RETURN_TYPES, ItemLike
from classfair.schemas.report import TOLERANCE, Report
from classfair.schemas.rows import plain_row, rows_of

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
    unit: str | None = None,
    lenient: bool = False,
) -> Report:
    """The report on decisions made by any system. An item with no decision went to nobody.

    Args:
        agents: Each an `Agent`, or a mapping with its fields.
        items: Each an `Item`, or a mapping with its fields. Declines, cancels and accepts may stand
            among them, as mappings.
        decisions: Each a `Decision`, or a mapping with an `item` and its `shares` or `agent`.
            One that `replaces` another comes after it.
        tolerance: The relative slack for shares that were rounded.
        allocated: Whether to add fair shares of the placed items only.
        pessimistic: Whether to add PEF and PEF1.
        time_limit: The seconds to spend on those two. What is left unsolved is given as bounds.
        unit: What sizes and capacities count. Without one, items have no sizes.
        lenient: Whether to count `anomalies`, as an observed market does, in place of refusing a
            decision that overfills an agent, goes to one that does not like it or names an
            unknown one.

    Returns:
        The report, with the evidence for its worst ratio.

    Raises:
        InputError: An agent or an item is at fault, or the decisions are no possible matching.
    """
    events = list(rows_of(items))
    returned = {
        str(each.get("item"))
        for each in events
        if isinstance(each, Mapping) and each.get("type") in RETURN_TYPES
    }
    findings, listing = Findings("decisions"), DecisionListing(returned)
    for number, decision in enumerate(rows_of(decisions), 1):
        given: Any = decision.to_dict() if isinstance(decision, Decision) else plain_row(decision)
        try:
            listing.add(Record(number, dict(given), None))
        except ValueError as error:
            findings.fault(number, str(error))
    file = DecisionsFile(listing.decisions, findings)
    matching = CheckedMatching(
        count_decisions(agents, [events], file, tolerance, unit, bool(returned), lenient)
    )
    return matching.judge(Requirements({}), allocated, pessimistic, time_limit).report


class Verdict(NamedTuple):
    report: Report
    shortfalls: list[str]
    """A sentence for each requirement that is not met."""


class CheckedMatching:
    """Decisions that have been checked to be a possible matching."""

    def __init__(self, counted: Counted) -> None:
        self._audits, self._items = counted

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
