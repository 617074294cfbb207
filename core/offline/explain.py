"""Why an item went where it did."""

from classfair.errors import NotFound, suggest
from classfair.files.log import LogReader
from classfair.market.market import Market
from classfair.market.results import Decided, Rejection
from classfair.matching.ledger import GIFTS
from classfair.offline.replay import Replay
from classfair.schemas.base import quote
from classfair.schemas.decisions import Decision
from classfair.schemas.events import Arrival
from classfair.schemas.lab import Candidate, Explanation

_IDS_FOR_A_HINT = 20_000


def explain(log: LogReader, item: str, period: int | None = None) -> Explanation:
    """Replay up to the item's first decision, in this period if one is given."""
    replay, rejections, others = Replay(log), list[str](), list[str]()
    market = replay.market
    for logged in log.events():
        event = logged.event
        if (
            not isinstance(event, Arrival)
            or event.item != item
            or period not in (None, market.intake.period)
        ):
            replay.apply(logged)
            if isinstance(event, Arrival) and len(others) < _IDS_FOR_A_HINT:
                others.append(event.item)
            continue
        before = _before(market, event) if logged.decision else None
        result = replay.apply(logged)
        if isinstance(result, Rejection):
            rejections.append(result.reason)
        elif before and isinstance(result, Decided):
            candidates = [
                each.model_copy(update={"share": result.decision["shares"].get(each.agent, 0.0)})
                for each in before.candidates
            ]
            after = {"decision": Decision.model_validate(result.decision), "rejections": rejections}
            return before.model_copy(update={**after, "candidates": candidates})
    log.finish()
    if not rejections:
        where = f"period {period} of the log" if period else "the log"
        raise NotFound(
            f"{where} has no decision on item {quote(item)}{suggest(item, set(others) - {item})}"
        )
    algorithm = market.settings.algorithm
    return Explanation(
        item=item, algorithm=algorithm, rule=market.algorithm.rule, rejections=rejections
    )


def _before(market: Market, arrival: Arrival) -> Explanation:
    roster, ledger, tags = market.roster, market.ledger, set(arrival.tags or ())
    named = set(arrival.likes or ()) & roster.rows.keys()
    likes = roster.likers(sorted(roster.rows[agent] for agent in named), tags)
    candidates = [
        Candidate(
            agent=member.agent,
            class_=member.class_,
            status=_status(market, row),
            capacity=member.capacity,
            load=ledger.load[row],
            share=0.0,
            figures=_figures(market, row),
        )
        for row, member in enumerate(roster.members)
        if member.agent in named or (member.status != "gone" and tags.intersection(member.wants))
    ]
    notes = market.algorithm.notes(likes, market.intake.seq + 1, list(roster.classes))
    return Explanation(
        item=arrival.item,
        algorithm=market.settings.algorithm,
        rule=market.algorithm.rule,
        notes=notes if likes else [],
        candidates=candidates,
    )


def _figures(market: Market, row: int) -> dict[str, float]:
    columns, past = market.ledger.agent_columns, market.ledger.past
    figures = {name: each[row] for name, each in columns.items() if name not in ("load", GIFTS)}
    if past.rotates and GIFTS in columns:
        figures["last period served"] = market.last_served(row) or 0
        figures["last gift"] = columns[GIFTS][row] or past.last_seq[row]
    return figures


def _status(market: Market, row: int) -> str:
    status = market.roster.members[row].status
    if status != "active":
        return "paused" if status == "paused" else "left"
    return "had room" if market.ledger.with_room([row]) else "full"
