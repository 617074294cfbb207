"""Routes for listing offers, and answering or cancelling them."""

from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query
from fastapi.responses import JSONResponse, Response

from classfair.errors import WaitTimeout, validated
from classfair.operations import returning
from classfair.schemas.base import Model
from classfair.schemas.decisions import Decision, Offer, Outcome
from classfair.schemas.http import Answer, Cancellation, Waiting
from classfair.services.api.access import needs
from classfair.services.api.bodies import Body, OptionalBody, parse_body, takes
from classfair.services.api.parameters import Api, MarketName, Wait
from classfair.services.api.waiting import accepted, item_location
from classfair.store.connection.requests import Steps
from classfair.store.keys import keys_of

router = APIRouter(prefix="/v1/markets/{market}", tags=["returns"])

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
    "/items/{item:path}/decline", **PUBLISH, openapi_extra=takes(Answer), response_model=Decision
)
async def decline(api: Api, market: MarketName, item: str, body: Body, wait: Wait = 10) -> Response:
    """Hand an agent's share back, and get the decision that offers it to the others."""
    given = validated(Answer, parse_body(body))
    steps = returning.decline(keys_of(market), item, given.agent, given.seq, given.id, wait)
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
    given = validated(Cancellation, parse_body(body))
    steps = returning.cancel(keys_of(market), item, given.seq, given.id, wait)
    return await _answer(api, market, item, steps)


@router.post(
    "/items/{item:path}/accept", **PUBLISH, openapi_extra=takes(Answer), response_model=Outcome
)
async def accept(api: Api, market: MarketName, item: str, body: Body, wait: Wait = 10) -> Response:
    """Say that an agent takes its share. If the offer has expired, the answer is 422."""
    given = validated(Answer, parse_body(body))
    steps = returning.accept(keys_of(market), item, given.agent, given.seq, given.id, wait)
    return await _answer(api, market, item, steps)


async def _answer(api: Api, market: str, item: str, steps: Steps[Model]) -> Response:
    with api.gates.items.admit(market):
        try:
            return JSONResponse((await api.server.perform(steps)).to_dict())
        except WaitTimeout:
            return accepted(item_location(market, item))
