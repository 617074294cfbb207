"""Long lists, a page at a time."""

from itertools import islice

from classfair.errors import InputError, NotFound
from classfair.market.standing import agent_statuses
from classfair.operations.restoring import restore
from classfair.schemas.base import quote
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.status import AgentStatus
from classfair.store.connection.requests import Steps
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.policy import server_ms
from classfair.store.streams.decisions import DecisionReader


def decisions_page(
    keys: Keys, after: int | None, period: int | None, limit: int
) -> Steps[tuple[list[DecisionRecord], int]]:
    """Also returns the position from which the next page starts."""
    reader = yield from DecisionReader.open(keys, after, period)
    start, page = reader.after, list[DecisionRecord]()
    while len(page) < limit and (records := (yield from reader.next(False))) is not None:
        page += records[: limit - len(page)]
    return page, page[-1]["seq"] if page else start


def agents_page(
    server: Server, keys: Keys, after: str | None, limit: int | None
) -> list[AgentStatus]:
    """Agents keep their row for good, so pages skip or repeat none as the roster changes."""
    if limit is not None and limit < 1:
        raise InputError(f"a page holds at least 1 agent, not {limit}")
    market = restore(server, keys)[1]
    if after is not None and after not in market.roster.rows:
        raise NotFound(f"market {quote(keys.market)} has no agent {quote(after)} to start after")
    first = 0 if after is None else market.roster.rows[after] + 1
    agents = agent_statuses(
        market, first, server_ms(server, keys) if market.settings.flights else 0
    )
    return list(islice(agents, limit and min(limit, len(market.roster.rows))))
