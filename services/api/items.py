"""Routes for sending items and reading decisions."""

import json
import time
from collections.abc import AsyncIterator
from typing import Annotated, Any

from fastapi import APIRouter, Header, HTTPException, Query, Request
from fastapi.responses import JSONResponse, Response, StreamingResponse

from classfair.errors import ClassfairError, InputError, WaitTimeout
from classfair.market.items import checked_items
from classfair.operations import publishing
from classfair.operations.lookups import decision_or_reason
from classfair.schemas.decisions import Decision, DecisionRecord
from classfair.schemas.events import TOO_LARGE, Item, ItemRecord
from classfair.schemas.http import DecisionPage, Refused, Waiting
from classfair.schemas.limits import MAX_ENTRY_EVENTS
from classfair.services.api.access import needs
from classfair.services.api.bodies import Body, parse_body, takes
from classfair.services.api.parameters import AsyncStore, MarketName, Period, Wait
from classfair.services.api.waiting import accepted, item_location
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
async def allocate(server: AsyncStore, market: MarketName, body: Body, wait: Wait = 10) -> Response:
    """Send one item and get its decision, or an array and get an array. An array is accepted whole
    or not at all. An item that was sent before gets its first decision."""
    keys, given = keys_of(market), parse_body(body)
    many = isinstance(given, list)
    items = _checked(given if many else [given])
    try:
        if not wait and items:
            await server.perform(publishing.publish_together(keys, items))
            raise WaitTimeout
        outcomes = await server.perform(publishing.allocate_together(keys, items, wait))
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
async def decision(server: AsyncStore, market: MarketName, item: str) -> Response:
    """One item's decision: 404 until it is made, and 422 if the item was just rejected."""
    return JSONResponse(await server.perform(decision_or_reason(keys_of(market), item)))


@router.get("/decisions", dependencies=[needs("read")], response_model=DecisionPage)
async def decisions(
    server: AsyncStore,
    market: MarketName,
    after: After = None,
    period: Period = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Response:
    """A page of decisions, in order. A position that was dropped answers 410."""
    reader = await server.perform(DecisionReader.open(keys_of(market), after, period))
    start, page = reader.after, list[DecisionRecord]()
    while len(page) < limit and (records := await server.perform(reader.next(False))) is not None:
        page += records[: limit - len(page)]
    return JSONResponse({"decisions": page, "after": page[-1]["seq"] if page else start})


@router.get(
    "/decisions/stream",
    dependencies=[needs("read")],
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
async def stream(
    request: Request,
    server: AsyncStore,
    market: MarketName,
    after: After = None,
    follow: Annotated[bool, Query(description="False ends it once it has caught up.")] = True,
    last_event_id: Annotated[int | None, Header(ge=0, lt=2**53)] = None,
) -> Response:
    """Server-sent events, one for each decision. An event's id is its `seq`, so a client that
    reconnects with Last-Event-ID misses none."""
    position = after if last_event_id is None else last_event_id
    reader = await server.perform(DecisionReader.open(keys_of(market), position))

    async def events() -> AsyncIterator[str]:
        spoke_at = 0.0
        try:
            while (records := await server.perform(reader.next(follow))) is not None:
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
        return checked_items(values)
    except InputError as error:
        raise HTTPException(413 if TOO_LARGE in str(error) else 422, str(error)) from None
