"""Deciding as well as one could, knowing every item."""

from collections.abc import Iterable

from classfair.errors import InputError
from classfair.fairness.hindsight import leximin_matching
from classfair.fairness.packing import good_packing
from classfair.fairness.tally import Tally
from classfair.market.agents.opening import AgentLike
from classfair.offline.arrivals import Arrivals
from classfair.schemas.base import quote
from classfair.schemas.decisions import Decision
from classfair.schemas.events import ItemLike
from classfair.schemas.report import Audited, Report


def hindsight(
    agents: Iterable[AgentLike], items: Iterable[ItemLike], *, unit: str | None = None
) -> tuple[list[Decision], Report]:
    """The most that can be placed, as evenly as can be, if all items are known in advance.

    Args:
        agents: Each an `Agent`, or a mapping with its fields.
        items: Each an `Item`, or a mapping with its fields.
        unit: What sizes and capacities count. Without one, items have no sizes.

    Returns:
        A decision on each item, and the report on those. With sizes, the decisions are good
        but not `proved_best`, and no allocation can place more than `max_usw`.

    Raises:
        InputError: An agent or an item is at fault, or has a flight or a page.
    """
    arrivals = Arrivals(agents, [items], unit)
    if item := arrivals.paged:
        raise InputError(
            f'item {quote(item)} has a "page", and hindsight cannot keep a page\'s items apart: '
            "leave the pages out, for a bound on what can be placed"
        )
    decisions, (audited,) = hindsight_by_period(arrivals)
    return decisions, audited.report


def hindsight_by_period(arrivals: Arrivals) -> tuple[list[Decision], list[Audited]]:
    """Knowing each period's items in turn, it makes the totals so far as even as they can be."""
    decisions, periods, names = list[Decision](), [], arrivals.roster.names
    had = [0.0] * len(arrivals.roster.classes)
    for items, audit in zip(arrivals.periods, arrivals.audits(), strict=True):
        undecided = Tally(arrivals.roster, must_fit=audit.tally.must_fit)
        for each in map(arrivals.undecided.__getitem__, items):
            undecided.add(each.likes, {}, each.decision.get("size", 1))
        matching = (good_packing if undecided.sizes else leximin_matching)(undecided, had)
        for row, agent in matching.items():
            had[arrivals.roster.class_of[agent]] += undecided.sizes.get(row, 1)
        made = [
            arrivals.given(item, {names[matching[row]]: 1} if row in matching else {})
            for row, item in enumerate(items)
        ]
        # It gives up on an item only once the others are placed, and waste is judged at that time.
        for decided in sorted(made, key=lambda each: not each.decision["shares"]):
            audit.add(decided)
        decisions += (Decision.model_validate({**d.decision, "period": audit.period}) for d in made)
        report, reach = audit.report()
        about = {"algorithm": "hindsight", "proved_best": False if undecided.sizes else None}
        periods.append(Audited(report.model_copy(update=about), reach))
    return decisions, periods
