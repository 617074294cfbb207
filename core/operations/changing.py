"""Changing a market's roster or settings, or closing its period, and waiting until that is done."""

from collections.abc import Iterable, Sequence

from classfair.errors import Rejected, validated
from classfair.market.opening import AgentLike
from classfair.market.roster_edits import plan
from classfair.operations.restoring import restore
from classfair.schemas.decisions import Outcome
from classfair.schemas.events import Change, Close, Malformed
from classfair.schemas.status import Edit
from classfair.schemas.wire import parse_event
from classfair.store.connection.requests import Steps
from classfair.store.connection.server import Server
from classfair.store.keys import Keys
from classfair.store.state.header import read_header
from classfair.store.streams import sending
from classfair.store.streams.payloads import pack_events

_REASONS_LISTED = 10


def submit(keys: Keys, changes: Sequence[Change | Close], timeout: float) -> Steps[list[Outcome]]:
    """Changes pass a full backlog, but wait their turn. Raises `Rejected` if any is refused."""
    for change in changes:
        if isinstance(checked := parse_event(change.to_dict()), Malformed):
            raise Rejected(checked.reason)
    outcomes = []
    for payload in pack_events(changes):
        outcomes += yield from sending.ask(keys, payload, timeout, urgent=True)
    if reasons := [outcome.reason for outcome in outcomes if outcome.reason]:
        raise Rejected("\n".join(reasons[:_REASONS_LISTED]))
    return outcomes


def close_period(keys: Keys, period: int | None, timeout: float) -> Steps[int]:
    if period is None:
        period = (yield from read_header(keys)).period
    yield from submit(keys, [validated(Close, {"period": period})], timeout)
    return period


def apply_roster(
    server: Server,
    keys: Keys,
    agents: Iterable[AgentLike],
    algorithm: str | None,
    dry_run: bool,
    timeout: float,
) -> list[Edit]:
    planned = plan(restore(server, keys)[1].roster, agents, algorithm)
    if not dry_run:
        server.perform(submit(keys, [change for change, _ in planned], timeout))
    return [edit for _, edit in planned]
