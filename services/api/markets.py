"""Routes for markets, rosters, periods and reports. They block, so they run in threads."""

from collections.abc import Callable
from itertools import islice
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Response

from classfair.errors import InputError, WaitTimeout, validated
from classfair.operations import changing
from classfair.schemas.decisions import Outcome, RejectedEvent
from classfair.schemas.events import Change, Malformed
from classfair.schemas.http import NewMarket, NewRoster, Resend, Waiting
from classfair.schemas.market import Policy
from classfair.schemas.report import Report, Sample
from classfair.schemas.status import AgentStatus, Edit, MarketStatus, ServerStatus
from classfair.schemas.wire import parse_event
from classfair.services.api.access import needs
from classfair.services.api.bodies import Body, RosterBody, parse_body, takes
from classfair.services.api.parameters import AsyncStore, MarketName, Period, SyncClient, Wait
from classfair.services.api.waiting import accepted, market_path
from classfair.store.keys import keys_of

router = APIRouter(prefix="/v1/markets", tags=["markets"])

READ: dict[str, Any] = {"dependencies": [needs("read")], "response_model_exclude_none": True}
ADMIN: dict[str, Any] = READ | {"dependencies": [needs("admin")]}
MAY_WAIT: dict[int | str, dict[str, Any]] = {202: {"model": Waiting}}


@router.get("", **READ)
def status(client: SyncClient) -> ServerStatus:
    """Every market, and the live matchers."""
    return client.status()


@router.put(
    "/{market}", **ADMIN, openapi_extra=takes(NewMarket), responses={201: {"model": MarketStatus}}
)
def create(
    client: SyncClient, market: MarketName, body: RosterBody, response: Response
) -> MarketStatus:
    """Create a market: 201, or 200 if the very same one exists."""
    new = validated(NewMarket, parse_body(body))
    response.status_code = 201 if client.create_market(market, **dict(new)) else 200
    return client.market_status(market)


@router.get("/{market}", **READ)
def market_status(client: SyncClient, market: MarketName) -> MarketStatus:
    return client.market_status(market)


@router.delete("/{market}", **ADMIN, status_code=204)
def delete(client: SyncClient, market: MarketName) -> None:
    """Delete the market with all its events, decisions and reports."""
    client.delete_market(market)


@router.post("/{market}/upgrade", **ADMIN)
def upgrade(client: SyncClient, market: MarketName) -> MarketStatus:
    """Move the market to the newest format. Repeating it is harmless."""
    client.upgrade_market(market)
    return client.market_status(market)


@router.patch("/{market}/policy", **ADMIN, openapi_extra=takes(Policy))
def set_policy(client: SyncClient, market: MarketName, body: Body) -> Policy:
    """Change the fields that are given."""
    return client.set_policy(
        market, **validated(Policy, parse_body(body)).model_dump(exclude_unset=True)
    )


@router.get("/{market}/agents", **READ)
def agents(client: SyncClient, market: MarketName) -> list[AgentStatus]:
    """Each agent's load and remaining capacity."""
    return client.agents(market)


@router.put(
    "/{market}/agents",
    **ADMIN,
    openapi_extra=takes(NewRoster),
    response_model=list[Edit],
    responses=MAY_WAIT,
)
def apply_roster(
    client: SyncClient, market: MarketName, body: RosterBody, dry_run: bool = False, wait: Wait = 10
) -> Any:
    """Make the roster match this list, and answer with the differences."""
    new = dict(validated(NewRoster, parse_body(body)))
    return _or_accepted(
        lambda: client.apply_roster(market, **new, dry_run=dry_run, timeout=wait), market, "/agents"
    )


@router.post(
    "/{market}/changes",
    **ADMIN,
    openapi_extra=takes(Change),
    response_model=Outcome,
    responses=MAY_WAIT,
)
async def change(server: AsyncStore, market: MarketName, body: Body, wait: Wait = 10) -> Any:
    """An agent joins, pauses, resumes, leaves or is updated; or the algorithm or weights change."""
    event = parse_event(parse_body(body))
    if not isinstance(event, Change):
        raise InputError(event.reason if isinstance(event, Malformed) else "this is not a change")
    try:
        (outcome,) = await server.perform(changing.submit(keys_of(market), [event], wait))
    except WaitTimeout:
        return accepted(f"{market_path(market)}/agents")
    return outcome


@router.post(
    "/{market}/periods/{period}/close", **ADMIN, response_model=MarketStatus, responses=MAY_WAIT
)
def close_period(
    client: SyncClient,
    market: MarketName,
    period: Annotated[int, Path(ge=1, lt=2**31)],
    wait: Wait = 10,
) -> Any:
    """End this period. Repeating it is harmless."""

    def close() -> MarketStatus:
        client.close_period(market, period=period, timeout=wait)
        return client.market_status(market)

    return _or_accepted(close, market, "")


@router.get("/{market}/periods", **READ)
def history(
    client: SyncClient, market: MarketName, last: Annotated[int, Query(ge=1, le=10_000)] = 100
) -> list[Sample]:
    """The final ratios of the last closed periods, and those of the most recent audits."""
    return client.history(market, periods=last)


@router.get("/{market}/report", **READ, response_model=Report, responses=MAY_WAIT)
def report(client: SyncClient, market: MarketName, period: Period = None, wait: Wait = 0) -> Any:
    """The newest report. With `wait`, one that covers every decision so far."""
    return _or_accepted(
        lambda: client.report(market, period=period, wait=wait > 0, timeout=wait), market, "/report"
    )


@router.get("/{market}/rejected", **READ)
def rejected(
    client: SyncClient,
    market: MarketName,
    after: Annotated[str | None, Query(description="The id of the last one seen.")] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> list[RejectedEvent]:
    return list(islice(client.rejected(market, after=after), limit))


@router.post(
    "/{market}/rejected/resend",
    **ADMIN,
    openapi_extra=takes(Resend),
    response_model=dict[str, Outcome],
    responses=MAY_WAIT,
)
def resend(client: SyncClient, market: MarketName, body: Body, wait: Wait = 10) -> Any:
    """Send rejected events again. Repeat it after a 202."""
    ids = validated(Resend, parse_body(body)).ids
    return _or_accepted(lambda: client.resend(market, ids, timeout=wait), market, "/rejected")


def _or_accepted(call: Callable[[], object], market: str, where: str) -> object:
    try:
        return call()
    except WaitTimeout:
        return accepted(market_path(market) + where)
