"""Deciding as well as one could, knowing every item."""

from collections.abc import Iterable

from classfair.fairness.hindsight import leximin_matching
from classfair.fairness.tally import Tally
from classfair.market.opening import AgentLike
from classfair.offline.arrivals import Arrivals
from classfair.schemas.decisions import Decision
from classfair.schemas.events import ItemLike
from classfair.schemas.report import Audited, Report


def hindsight(
    agents: Iterable[AgentLike], items: Iterable[ItemLike]
) -> tuple[list[Decision], Report]:
    """The most that can be placed, as evenly as can be, if all items are known in advance.

    Args:
        agents: Each an `Agent`, or a mapping with its fields.
        items: Each an `Item`, or a mapping with its fields.

    Returns:
        A decision on each item, and the report on those.

    Raises:
        InputError: An agent or an item is at fault.
    """
    decisions, (audited,) = hindsight_by_period(Arrivals(agents, [items]))
    return decisions, audited.report


def hindsight_by_period(arrivals: Arrivals) -> tuple[list[Decision], list[Audited]]:
    """Knowing each period's items in turn, it makes the totals so far as even as they can be."""
    decisions, periods, names = list[Decision](), [], arrivals.roster.names
    had = [0] * len(arrivals.roster.classes)
    for items, audit in zip(arrivals.periods, arrivals.audits(), strict=True):
        undecided = Tally(arrivals.roster)
        for item in items:
            undecided.add(arrivals.likes[item], {})
        matching = leximin_matching(undecided, had)
        for agent in matching.values():
            had[arrivals.roster.class_of[agent]] += 1
        for row, item in enumerate(items):
            shares: dict[str, float] = {names[matching[row]]: 1} if row in matching else {}
            audit.add(arrivals.likes[item], shares)
            seq, meta = len(decisions) + 1, arrivals.meta.get(item)
            decisions.append(
                Decision(seq=seq, period=audit.period, item=item, shares=shares, meta=meta)
            )
        report, reach = audit.report()
        periods.append(Audited(report.model_copy(update={"algorithm": "hindsight"}), reach))
    return decisions, periods
