"""Routes for sending items and reading decisions."""

import json
import time
from collections.abc import AsyncIterator
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, HTTPException, Query, Request
from fastapi.responses import JSONResponse, Response, StreamingResponse

from classfair.errors import ClassfairError, InputError, WaitTimeout
from classfair.market.items.checking import checked_items
from classfair.operations import publishing
from classfair.operations.lookups import decision_or_reason
from classfair.operations.paging import decisions_page
from classfair.operations.publishing import Late
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.decisions import Decision
from classfair.schemas.events import TOO_LARGE, Item
from classfair.schemas.http import DecisionPage, Refused, Waiting
from classfair.schemas.limits import MAX_ENTRY_EVENTS
from classfair.services.api.access import needs
from classfair.services.api.bodies import Body, parse_body, takes
from classfair.services.api.parameters import Api, MarketName, Period, Wait
from classfair.services.api.waiting import accepted, item_location
from classfair.store.connection.async_server import AsyncServer
from classfair.store.keys import keys_of
from classfair.store.streams.decisions import DecisionReader

router = APIRouter(prefix="/v1/markets/{market}", tags=["items"])

_KEEP_ALIVE_SECONDS = 15
After = Annotated[int | None, Query(ge=0, lt=2**53, description="Start after this `seq`.")]


@router.post(
    "/items",
    dependencies=[needs("publish")],
    openapi_extra=takes(Item | list[Item]),
    response_model=Decision | list[Decision | Refused],
    responses={202: {"model": Waiting | list[Waiting]}},
)
async def allocate(
    api: Api,
    market: MarketName,
    body: Body,
    wait: Wait = 10,
    late: Annotated[Late, Query(description="What becomes of an item that gets a 202.")] = "keep",
) -> Response:
    """Send one item and get its decision, or an array and get an array. An array is accepted whole
    or not at all. An item that was sent before gets its newest decision."""
    if late == "cancel" and not wait:
        raise InputError("late=cancel with wait=0 would cancel every item")
    with api.gates.items.admit(market):
        return await _allocate(api.server, market, body, wait, late)


async def _allocate(
    server: AsyncServer, market: str, body: bytes, wait: float, late: Late
) -> Response:
    keys, given = keys_of(market), parse_body(body)
    many = isinstance(given, list)
    items = _checked(given if many else [given])
    try:
        if not wait and items:
            await server.perform(publishing.publish_together(keys, items))
            raise WaitTimeout
        outcomes = await server.perform(publishing.allocate_together(keys, items, wait, late))
    except WaitTimeout:
        waiting = [
            Waiting(item=o["item"], location=item_location(market, o["item"])) for o in items
        ]
        if many:
            return JSONResponse([each.to_dict() for each in waiting], 202)
        return accepted(waiting[0].location)
    if not many:
        return JSONResponse(publishing.decision_of(outcomes[0]).to_dict())
    return JSONResponse(
        [
            (
                outcome.decision or Refused(item=item["item"], rejected=outcome.reason or "")
            ).to_dict()
            for item, outcome in zip(items, outcomes, strict=True)
        ]
    )


@router.get("/items", dependencies=[needs("read", "publish")], response_model=Decision)
@router.get(
    "/items/{item:path}",
    dependencies=[needs("read", "publish")],
    response_model=Decision,
    operation_id="decision_by_path",
)
async def decision(api: Api, market: MarketName, item: str) -> Response:
    """One item's newest decision: 404 until it is made, and 422 if the item was just rejected."""
    with api.gates.reads.admit(market):
        return JSONResponse(await api.server.perform(decision_or_reason(keys_of(market), item)))


@router.get("/decisions", dependencies=[needs("read")], response_model=DecisionPage)
async def decisions(
    api: Api,
    market: MarketName,
    after: After = None,
    period: Period = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Response:
    """A page of decisions, in order. A position that was dropped answers 410."""
    with api.gates.reads.admit(market):
        page, last = await api.server.perform(decisions_page(keys_of(market), after, period, limit))
    return JSONResponse({"decisions": page, "after": last})


async def _count_stream(api: Api, market: MarketName) -> AsyncIterator[None]:
    with api.gates.waits.admit(market):
        yield  # Until the stream has ended.


@router.get(
    "/decisions/stream",
    dependencies=[needs("read"), Depends(_count_stream)],
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
async def stream(
    request: Request,
    api: Api,
    market: MarketName,
    after: After = None,
    follow: Annotated[bool, Query(description="False ends it once it has caught up.")] = True,
    last_event_id: Annotated[int | None, Header(ge=0, lt=2**53)] = None,
) -> Response:
    """Server-sent events, one for each decision. An event's id is its `seq`, so a client that
    reconnects with Last-Event-ID misses none."""
    position = after if last_event_id is None else last_event_id
    reader = await api.server.perform(DecisionReader.open(keys_of(market), position))

    async def events() -> AsyncIterator[str]:
        spoke_at = 0.0
        try:
            while (records := await api.followers.next(reader, follow)) is not None:
                if records or time.monotonic() - spoke_at > _KEEP_ALIVE_SECONDS:
                    spoke_at = time.monotonic()
                    yield (
                        "".join(f"id: {r['seq']}\ndata: {json.dumps(r)}\n\n" for r in records)
                        or ":\n\n"
                    )
                if request.app.state.stopping():
                    return
        except ClassfairError as error:
            yield f"event: problem\ndata: {json.dumps({'detail': str(error)})}\n\n"

    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(events(), media_type="text/event-stream", headers=headers)


def _checked(values: list[Any]) -> list[ItemRecord]:
    if len(values) > MAX_ENTRY_EVENTS:
        raise HTTPException(413, f"send at most {MAX_ENTRY_EVENTS:,} items at a time")
    try:
        return checked_items(values, rows=False)
    except InputError as error:
        raise HTTPException(413 if TOO_LARGE in str(error) else 422, str(error)) from None
