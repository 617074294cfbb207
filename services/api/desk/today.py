"""The day's page: entering a donation, answering an offer, and why an item went where it did."""

import secrets
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import islice
from zoneinfo import ZoneInfo

from fastapi.responses import Response

from classfair.books.query import Query
from classfair.errors import InputError, NotAudited, NotFound, WaitTimeout
from classfair.market.ranges import Selection
from classfair.operations.deliveries import Books
from classfair.operations.explaining import explain_whole
from classfair.operations.lookups import roster_names
from classfair.operations.offering import is_overtaken
from classfair.operations.status import market_health
from classfair.services.api.desk.entry import entered_item
from classfair.services.api.desk.forms import Damaged, Form, Sent
from classfair.services.api.desk.pages import (
    BOOKS_SECONDS,
    PUBLISH,
    READ,
    WAIT_SECONDS,
    Page,
    ThisPage,
    digest,
    page_router,
)
from classfair.services.api.parameters import Api, Backend, MarketName, Period
from classfair.services.pages.attention import concerns
from classfair.services.pages.day import day_row
from classfair.store.keys import keys_of

router = page_router("/markets/{market}")

_OFFERS_SHOWN = 100
_ROWS_SHOWN = 300


@router.get("/today", dependencies=READ)
async def today(
    api: Api,
    page: ThisPage,
    market: MarketName,
    day: date | None = None,
    item: str | None = None,
    done: str = "",
) -> Response:
    return await api.gates.reads.in_thread(
        market, lambda: _day_page(api, page, market, Form(), day=day, item=item, done=done)
    )


@router.get("/give")
@router.get("/upload")
@router.get("/answer")
async def today_again(page: ThisPage, market: MarketName) -> Response:
    """A form's address stays in the browser's bar, and may be opened from there."""
    return page.go_to(market, "today")


@router.post("/give", dependencies=PUBLISH)
async def give(api: Api, page: ThisPage, market: MarketName, form: Sent) -> Response:
    def respond() -> Response:
        status = api.client.market_status(market)
        try:
            item = entered_item(form, status, roster_names(api.blocking, keys_of(market)))
            try:
                (outcome,) = api.client.allocate_many(market, [item], timeout=WAIT_SECONDS)
            except WaitTimeout:
                return page.go_to(market, "today", item=item["item"], done="waiting")
            # The same form, sent again a minute later, has another time but the same id.
            if outcome.reason and not api.client.decision(market, item["item"]):
                raise InputError(outcome.reason)
        except InputError as error:
            if "read" not in page.request.state.rights:
                raise
            return _day_page(api, page, market, form, error=str(error))
        return page.go_to(
            market,
            "today",
            item=item["item"],
            done="decided" if outcome.status == "decided" else "duplicate",
        )

    return await api.gates.edits.in_thread(market, respond)


@router.post("/answer", dependencies=PUBLISH)
async def answer(api: Api, page: ThisPage, market: MarketName, form: Sent) -> Response:
    """It names the decision that the page showed, and its id is the same whenever it is sent."""
    match form.exact("answer"):
        case [["accept" | "decline" | "cancel" as action, str(item), str(agent), int(seq)]]:
            id_ = f"desk-{digest(action, item, agent, seq)}"
        case _:
            raise Damaged

    def send() -> str:
        if action != "accept" and form["saw"] == "unanswered":
            offer = (seq, item, next(iter(form.texts("of")), agent))
            if is_overtaken(api.blocking, keys_of(market), offer, by_anyone=action == "cancel"):
                return "overtaken"
        with suppress(WaitTimeout):
            if action == "cancel":
                api.client.cancel(market, item, seq=seq, id=id_, timeout=WAIT_SECONDS)
            else:
                call = api.client.accept if action == "accept" else api.client.decline
                call(market, item, agent, seq=seq, id=id_, timeout=WAIT_SECONDS)
            return str(action)
        return "waiting"

    def respond() -> Response:
        try:
            return page.go_to(market, "today", item=item, done=send())
        except InputError as error:
            if "read" not in page.request.state.rights:
                raise
            return _day_page(api, page, market, Form(), item=item, error=str(error))

    return await api.gates.edits.in_thread(market, respond)


@router.get("/why", dependencies=READ)
async def why(
    api: Api, page: ThisPage, market: MarketName, item: str, period: Period = None
) -> Response:
    def respond() -> Response:
        status = api.client.market_status(market)
        story = explain_whole(api.blocking, keys_of(market), item, period)
        return page.show("why", market=status, story=story, zone=ZoneInfo(status.policy.timezone))

    return await api.gates.reads.in_thread(market, respond)


def _day_page(
    api: Backend,
    page: Page,
    market: str,
    form: Form,
    day: date | None = None,
    item: str | None = None,
    done: str = "",
    error: str | None = None,
) -> Response:
    keys, client = keys_of(market), api.client
    health, report = market_health(api.blocking, keys), None
    with suppress(NotAudited, NotFound):
        report = client.report(market, period=health.status.period)
    zone = ZoneInfo(health.status.policy.timezone)
    now = datetime.now(zone)
    day = min(max(day or now.date(), date(1971, 1, 1)), date(9000, 1, 1))
    books, query = (
        Books(api.blocking, keys, patience=BOOKS_SECONDS),
        Query(Selection(None, day, day)),
    )
    deliveries = list(islice(books.rows(query, newest_first=True), _ROWS_SHOWN + 1))
    offers = client.offers(market, limit=_OFFERS_SHOWN + 1) if books.has_offers else []
    return page.show(
        "today",
        422 if error else 200,
        market=health.status,
        report=report,
        concerns=concerns(report, health),
        names=roster_names(api.blocking, keys),
        form=form,
        nonce=form["nonce"] or f"{now:%y%m%d}-{secrets.token_hex(8)}",
        error=error,
        item=item,
        done=done,
        decision=client.decision(market, item) if item else None,
        offers=offers[:_OFFERS_SHOWN],
        more_offers=len(offers) > _OFFERS_SHOWN,
        rows=[day_row(each, health.status.period) for each in deliveries[:_ROWS_SHOWN]],
        more_rows=len(deliveries) > _ROWS_SHOWN,
        gaps=[*books.gaps, *books.lag],
        day=day,
        before=day - timedelta(1),
        after=day + timedelta(1) if day != now.date() else None,
        zone=zone,
    )
