"""Deciding as well as one could, knowing every item."""

from collections.abc import Iterable

from classfair.fairness.hindsight import leximin_matching
from classfair.fairness.period import PeriodAudit
from classfair.fairness.tally import Tally
from classfair.market.opening import AgentLike
from classfair.offline.arrivals import Arrivals
from classfair.schemas.decisions import Decision
from classfair.schemas.events import ItemLike
from classfair.schemas.report import Report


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
    arrivals = Arrivals(agents, items)
    undecided, decided = Tally(arrivals.roster), PeriodAudit(arrivals.roster)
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
    return decisions, decided.report().model_copy(update={"algorithm": "hindsight"})
