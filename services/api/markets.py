"""Routes for markets, rosters, periods and reports."""

from collections.abc import Awaitable
from dataclasses import asdict
from functools import partial
from itertools import islice
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Path, Query, Response
from fastapi.responses import JSONResponse

from classfair.errors import InputError, WaitTimeout, validated
from classfair.operations import changing
from classfair.operations.reporting import await_audit, last_needed
from classfair.schemas.decisions import Deliveries, Outcome, RejectedEvent
from classfair.schemas.events import Change, Malformed
from classfair.schemas.http import Closing, NewMarket, NewRoster, Resend, Waiting
from classfair.schemas.limits import MAX_AGENTS
from classfair.schemas.market import Policy
from classfair.schemas.report import Report, Sample
from classfair.schemas.status import AgentStatus, Edit, MarketStatus, ServerStatus
from classfair.schemas.wire import parse_event
from classfair.services.api.access import needs
from classfair.services.api.bodies import Body, OptionalBody, RosterBody, parse_body, takes
from classfair.services.api.parameters import (
    Api,
    By,
    MarketName,
    OneAgent,
    OneClass,
    Period,
    Several,
    Wait,
)
from classfair.services.api.waiting import accepted, market_path
from classfair.store.keys import keys_of

router = APIRouter(prefix="/v1/markets", tags=["markets"])

READ: dict[str, Any] = {"dependencies": [needs("read")], "response_model_exclude_none": True}
ADMIN: dict[str, Any] = READ | {"dependencies": [needs("admin")]}
MAY_WAIT: dict[int | str, dict[str, Any]] = {202: {"model": Waiting}}


@router.get("", **READ)
async def status(api: Api) -> ServerStatus:
    """Every market, and the live matchers."""
    return await api.gates.reads.in_thread("", api.client.status)


@router.put(
    "/{market}", **ADMIN, openapi_extra=takes(NewMarket), responses={201: {"model": MarketStatus}}
)
async def create(
    api: Api, market: MarketName, body: RosterBody, response: Response
) -> MarketStatus:
    """Create a market: 201, or 200 if the very same one exists."""

    def call() -> MarketStatus:
        new = validated(NewMarket, parse_body(body))
        given = {name: value for name, value in new if value is not None}
        response.status_code = 201 if api.client.create_market(market, **given) else 200
        return api.client.market_status(market)

    return await api.gates.admin.in_thread(market, call)


@router.get("/{market}", **READ)
async def market_status(api: Api, market: MarketName) -> MarketStatus:
    return await api.gates.reads.in_thread(market, partial(api.client.market_status, market))


@router.delete("/{market}", **ADMIN, status_code=204)
async def delete(api: Api, market: MarketName) -> None:
    """Delete the market with all its events, decisions and reports."""
    await api.gates.admin.in_thread(market, partial(api.client.delete_market, market))


@router.post("/{market}/upgrade", **ADMIN)
async def upgrade(api: Api, market: MarketName) -> MarketStatus:
    """Move the market to the newest format. Repeating it is harmless."""

    def call() -> MarketStatus:
        api.client.upgrade_market(market)
        return api.client.market_status(market)

    return await api.gates.admin.in_thread(market, call)


@router.patch("/{market}/policy", **ADMIN, openapi_extra=takes(Policy))
async def set_policy(api: Api, market: MarketName, body: Body) -> Policy:
    """Change the fields that are given."""
    fields = validated(Policy, parse_body(body)).model_dump(exclude_unset=True)
    return await api.gates.admin.in_thread(market, partial(api.client.set_policy, market, **fields))


@router.get("/{market}/agents", **READ, response_model=list[AgentStatus])
async def agents(
    api: Api,
    market: MarketName,
    after: Annotated[str | None, Query(description="The id of the last agent seen.")] = None,
    limit: Annotated[int | None, Query(ge=1, le=MAX_AGENTS, description="By default, all.")] = None,
) -> Response:
    """Each agent's load and remaining capacity. A full page has a Link header to the next."""

    def call() -> Response:  # The answer is made in the thread too, since it can be very long.
        page = api.client.agents(market, after=after, limit=limit)
        response = JSONResponse([agent.to_dict() for agent in page])
        if len(page) == limit:
            query = urlencode({"after": page[-1].agent, "limit": limit})
            response.headers["Link"] = f'<{market_path(market)}/agents?{query}>; rel="next"'
        return response

    return await api.gates.reads.in_thread(market, call)


@router.put(
    "/{market}/agents",
    **ADMIN,
    openapi_extra=takes(NewRoster),
    response_model=list[Edit],
    responses=MAY_WAIT,
)
async def apply_roster(
    api: Api, market: MarketName, body: RosterBody, dry_run: bool = False, wait: Wait = 10
) -> Any:
    """Make the roster match this list, and answer with the differences."""

    def call() -> list[Edit]:
        new = dict(validated(NewRoster, parse_body(body)))
        return api.client.apply_roster(market, **new, dry_run=dry_run, timeout=wait)

    return await _or_accepted(api.gates.edits.in_thread(market, call), market, "/agents")


@router.post(
    "/{market}/changes",
    **ADMIN,
    openapi_extra=takes(Change),
    response_model=Outcome,
    responses=MAY_WAIT,
)
async def change(api: Api, market: MarketName, body: Body, wait: Wait = 10) -> Any:
    """An agent joins, pauses, resumes, leaves or is updated; or the settings or weights change."""
    event = parse_event(parse_body(body))
    if not isinstance(event, Change):
        raise InputError(event.reason if isinstance(event, Malformed) else "this is not a change")
    with api.gates.admin.admit(market):
        steps = changing.make_change(keys_of(market), event, wait)
        return await _or_accepted(api.control.perform(steps), market, "/agents")


@router.post(
    "/{market}/periods/{period}/close",
    **ADMIN,
    openapi_extra=takes(Closing, required=False),
    response_model=MarketStatus,
    responses=MAY_WAIT,
)
async def close_period(
    api: Api,
    market: MarketName,
    period: Annotated[int, Path(ge=1, lt=2**31)],
    body: OptionalBody,
    wait: Wait = 10,
) -> Any:
    """End this period. Repeating it is harmless."""
    by = validated(Closing, parse_body(body)).by

    async def close() -> MarketStatus:
        with api.gates.admin.admit(market):
            await api.control.perform(changing.close_period(keys_of(market), period, wait, by=by))
        return await api.gates.admin.in_thread(market, partial(api.client.market_status, market))

    return await _or_accepted(close(), market, "")


@router.get("/{market}/periods", **READ)
async def history(
    api: Api, market: MarketName, last: Annotated[int, Query(ge=1, le=10_000)] = 100
) -> list[Sample]:
    """The final ratios of the last closed periods, and those of the most recent audits."""
    return await api.gates.reads.in_thread(
        market, partial(api.client.history, market, periods=last)
    )


@router.get("/{market}/report", **READ, response_model=Report, responses=MAY_WAIT)
async def report(
    api: Api, market: MarketName, several: Several, period: Period = None, wait: Wait = 0
) -> Any:
    """The newest report, or one over several periods. With `wait`, it covers every decision."""

    async def read() -> Report:
        call = partial(api.client.report, market, period=period, **asdict(several))
        if not wait:
            return await api.gates.reads.in_thread(market, call)
        with api.gates.waits.admit(market):
            await api.server.perform(
                await_audit(keys_of(market), last_needed(period, several), wait)
            )
        return await api.gates.waits.in_thread(market, call)

    return await _or_accepted(read(), market, "/report")


@router.get("/{market}/deliveries", **READ)
async def deliveries(
    api: Api,
    market: MarketName,
    several: Several,
    after: Annotated[int, Query(ge=0, lt=2**53, description="The last `seq` seen.")] = 0,
    limit: Annotated[int, Query(ge=1, le=10_000, description="Counts items, not rows.")] = 1000,
    agent: OneAgent = None,
    class_: OneClass = None,
    by: By = None,
) -> Deliveries:
    """Who got what, as it stands now. With `by`, all the totals in place of a page of rows."""
    chosen = {"agent": agent, "class_": class_, "by": ",".join(by or ()), **asdict(several)}
    call = partial(api.client.deliveries, market, after=after, limit=limit, **chosen)
    return await api.gates.reads.in_thread(market, call)


@router.get("/{market}/rejected", **READ)
async def rejected(
    api: Api,
    market: MarketName,
    after: Annotated[str | None, Query(description="The id of the last one seen.")] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> list[RejectedEvent]:
    events = islice(api.client.rejected(market, after=after), limit)
    return await api.gates.reads.in_thread(market, lambda: list(events))


@router.post(
    "/{market}/rejected/resend",
    **ADMIN,
    openapi_extra=takes(Resend),
    response_model=dict[str, Outcome],
    responses=MAY_WAIT,
)
async def resend(api: Api, market: MarketName, body: Body, wait: Wait = 10) -> Any:
    """Send rejected events again. Repeat it after a 202."""
    call = partial(api.client.resend, market, validated(Resend, parse_body(body)).ids, timeout=wait)
    return await _or_accepted(api.gates.edits.in_thread(market, call), market, "/rejected")


async def _or_accepted(result: Awaitable[object], market: str, where: str) -> object:
    try:
        return await result
    except WaitTimeout:
        return accepted(market_path(market) + where)
