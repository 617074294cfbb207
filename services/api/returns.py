"""Routes for listing offers, and for the events that name an item."""

from functools import partial
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Query
from fastapi.responses import JSONResponse, Response

from classfair.errors import WaitTimeout, validated
from classfair.operations import returning
from classfair.operations.retrying import completed
from classfair.schemas.base import Model
from classfair.schemas.decisions import Decision, Offer, Outcome
from classfair.schemas.events import Accept, Cancel, Correct, Decline, Retry, Return
from classfair.schemas.http import Answer, Cancellation, Correction, NewOffer, Refusal, Waiting
from classfair.services.api.access import needs
from classfair.services.api.bodies import Body, OptionalBody, parse_body, takes
from classfair.services.api.parameters import Api, MarketName, Wait
from classfair.services.api.waiting import accepted, item_location
from classfair.store.connection.requests import Steps
from classfair.store.keys import keys_of

router = APIRouter(prefix="/v1/markets/{market}", tags=["returns"])

_R = TypeVar("_R", bound=Return)

PUBLISH: dict[str, Any] = {
    "dependencies": [needs("publish")],
    "responses": {202: {"model": Waiting}},
}


@router.get("/offers", dependencies=[needs("read")], response_model_exclude_none=True)
async def offers(
    api: Api, market: MarketName, limit: Annotated[int, Query(ge=1, le=100_000)] = 1000
) -> list[Offer]:
    """The shares that await an answer, with the next to expire first."""
    return await api.gates.reads.in_thread(market, partial(api.client.offers, market, limit=limit))


@router.post(
    "/items/{item:path}/decline", **PUBLISH, openapi_extra=takes(Refusal), response_model=Decision
)
async def decline(api: Api, market: MarketName, item: str, body: Body, wait: Wait = 10) -> Response:
    """Hand back an agent's share or a part of it, and get the decision that offers that again."""
    steps = returning.decide(keys_of(market), _event(Decline, Refusal, item, body), wait)
    return await _answer(api, market, item, steps)


@router.post(
    "/items/{item:path}/cancel",
    **PUBLISH,
    openapi_extra=takes(Cancellation, required=False),
    response_model=Decision,
)
async def cancel(
    api: Api, market: MarketName, item: str, body: OptionalBody, wait: Wait = 10
) -> Response:
    """Take every share back, and free the item's id for a corrected copy."""
    steps = returning.decide(keys_of(market), _event(Cancel, Cancellation, item, body), wait)
    return await _answer(api, market, item, steps)


@router.post(
    "/items/{item:path}/accept", **PUBLISH, openapi_extra=takes(Answer), response_model=Outcome
)
async def accept(api: Api, market: MarketName, item: str, body: Body, wait: Wait = 10) -> Response:
    """Say that an agent takes its share. If the offer has expired, the answer is 422."""
    steps = returning.send(keys_of(market), _event(Accept, Answer, item, body), wait)
    return await _answer(api, market, item, steps)


@router.post(
    "/items/{item:path}/correct",
    **PUBLISH,
    openapi_extra=takes(Correction),
    response_model=Decision,
)
async def correct(api: Api, market: MarketName, item: str, body: Body, wait: Wait = 10) -> Response:
    """Set what an agent really got of an item. Nothing is offered again."""
    steps = returning.decide(keys_of(market), _event(Correct, Correction, item, body), wait)
    return await _answer(api, market, item, steps)


@router.post(
    "/items/{item:path}/retry",
    **PUBLISH,
    openapi_extra=takes(NewOffer, required=False),
    response_model=Decision,
)
async def retry(
    api: Api, market: MarketName, item: str, body: OptionalBody, wait: Wait = 10
) -> Response:
    """Offer the unplaced part again. If the item's archive cannot be found, the answer is 410."""
    keys, event = keys_of(market), _event(Retry, NewOffer, item, body)
    event = await api.gates.reads.in_thread(market, partial(completed, api.blocking, keys, event))
    return await _answer(api, market, item, returning.decide(keys, event, wait))


def _event(kind: type[_R], form: type[Cancellation], item: str, body: bytes) -> _R:
    return returning.new_event(kind, item=item, **dict(validated(form, parse_body(body))))


async def _answer(api: Api, market: str, item: str, steps: Steps[Model]) -> Response:
    with api.gates.items.admit(market):
        try:
            return JSONResponse((await api.server.perform(steps)).to_dict())
        except WaitTimeout:
            return accepted(item_location(market, item))
