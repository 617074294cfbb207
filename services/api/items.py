"""Routes for sending items and reading decisions."""

import json
import re
import time
from collections.abc import AsyncIterator
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Header, HTTPException, Query, Request
from fastapi.responses import JSONResponse, Response, StreamingResponse

from classfair.errors import ClassfairError, InputError, NotFound, Rejected, WaitTimeout
from classfair.intake import checked_items
from classfair.schemas.decisions import Decision, DecisionRecord
from classfair.schemas.events import TOO_LARGE, Item, ItemRecord
from classfair.schemas.http import DecisionPage, Refused, Waiting
from classfair.schemas.limits import MAX_ENTRY_EVENTS
from classfair.services.api.access import needs
from classfair.services.api.plumbing import (
    Async,
    Body,
    MarketName,
    Period,
    Wait,
    accepted,
    market_path,
    parse_body,
    takes,
)
from classfair.store import producer
from classfair.store.decisions import DecisionReader, find_item
from classfair.store.keys import keys_of
from classfair.store.rejected import recent_reason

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
async def allocate(server: Async, market: MarketName, body: Body, wait: Wait = 10) -> Response:
    """Send one item and get its decision, or an array and get an array. An array is accepted whole
    or not at all. An item that was sent before gets its first decision."""
    keys, given = keys_of(market), parse_body(body)
    many = isinstance(given, list)
    items = _checked(given if many else [given])
    payload = producer.pack_entry(items)
    try:
        if not wait and items:
            await server.perform(producer.send(keys, payload))
            raise WaitTimeout
        outcomes = await server.perform(producer.ask(keys, payload, wait))
    except WaitTimeout:
        waiting = [Waiting(item=o["item"], location=_location(market, o["item"])) for o in items]
        if many:
            return JSONResponse([each.to_dict() for each in waiting], 202)
        return accepted(waiting[0].location)
    if not many:
        return JSONResponse(producer.decision_of(outcomes[0]).to_dict())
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
async def decision(server: Async, market: MarketName, item: str) -> Response:
    """One item's decision: 404 until it is made, and 422 if the item was just rejected."""
    keys = keys_of(market)
    if record := await server.perform(find_item(keys, item)):
        return JSONResponse(record)
    if reason := await server.perform(recent_reason(keys, item)):
        raise Rejected(reason)
    raise NotFound("the market has no decision on this item, or none yet")


@router.get("/decisions", dependencies=[needs("read")], response_model=DecisionPage)
async def decisions(
    server: Async,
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
    server: Async,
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


def _location(market: str, item: str) -> str:
    """Clients tidy dots and slashes out of a path, so an unusual id goes in the query."""
    plain = re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]*", item)
    return f"{market_path(market)}/items{'/' if plain else '?item='}{quote(item, safe='')}"
