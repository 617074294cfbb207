"""The day's page: entering a donation, answering an offer, and why an item went where it did."""

import secrets
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from fastapi.responses import Response

from classfair.errors import InputError, NotAudited, NotFound, WaitTimeout
from classfair.files.names import RosterNames
from classfair.operations.deliveries import read_day
from classfair.operations.explaining import explain_live
from classfair.operations.lookups import roster_names
from classfair.operations.status import market_health
from classfair.schemas.base import quote
from classfair.schemas.status import MarketStatus
from classfair.services.api.desk.forms import Form, Sent
from classfair.services.api.desk.pages import (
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


@router.post("/give", dependencies=PUBLISH)
async def give(api: Api, page: ThisPage, market: MarketName, form: Sent) -> Response:
    def respond() -> Response:
        status = api.client.market_status(market)
        try:
            item = _entered(form, status, roster_names(api.blocking, keys_of(market)))
            try:
                (outcome,) = api.client.allocate_many(market, [item], timeout=WAIT_SECONDS)
            except WaitTimeout:
                return page.go_to(market, "today", item=item["item"], done="waiting")
            if outcome.reason:
                raise InputError(outcome.reason)
        except InputError as error:
            if "read" not in page.request.state.rights:
                raise
            return _day_page(api, page, market, form, error=str(error))
        return page.go_to(market, "today", item=item["item"], done=outcome.status)

    return await api.gates.edits.in_thread(market, respond)


@router.post("/answer", dependencies=PUBLISH)
async def answer(api: Api, page: ThisPage, market: MarketName, form: Sent) -> Response:
    """It names the decision that the page showed, and its id is the same whenever it is sent."""
    match form.exact("answer"):
        case [["accept" | "decline" | "cancel" as action, str(item), str(agent), int(seq)]]:
            id_ = f"desk-{digest(action, item, agent, seq)}"
        case _:
            raise InputError("the form is damaged: load its page again")

    def send() -> str:
        with suppress(WaitTimeout):
            if action == "cancel":
                api.client.cancel(market, item, seq=seq, id=id_, timeout=WAIT_SECONDS)
            else:
                call = api.client.accept if action == "accept" else api.client.decline
                call(market, item, agent, seq=seq, id=id_, timeout=WAIT_SECONDS)
            return str(action)
        return "waiting"

    return page.go_to(
        market, "today", item=item, done=await api.gates.edits.in_thread(market, send)
    )


@router.get("/why", dependencies=READ)
async def why(
    api: Api, page: ThisPage, market: MarketName, item: str, period: Period = None
) -> Response:
    def respond() -> Response:
        status = api.client.market_status(market)
        story = explain_live(api.blocking, keys_of(market), item, period)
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
    day = min(max(day or now.date(), date(2000, 1, 1)), now.date())
    offers = (
        client.offers(market, limit=_OFFERS_SHOWN) if health.status.policy.answer_within else []
    )
    found = read_day(api.blocking, keys, day)
    return page.show(
        "today",
        422 if error else 200,
        market=health.status,
        concerns=concerns(report, health),
        names=roster_names(api.blocking, keys),
        form=form,
        nonce=form["nonce"] or f"{now:%y%m%d}-{secrets.token_hex(8)}",
        error=error,
        item=item,
        done=done,
        decision=client.decision(market, item) if item else None,
        offers=offers,
        offered={(each.seq, each.agent) for each in offers},
        found=found,
        rows=found.deliveries[::-1][:_ROWS_SHOWN] if found else [],
        day=day,
        before=day - timedelta(1),
        after=day + timedelta(1) if day < now.date() else None,
        now=now,
        zone=zone,
    )


def _entered(form: Form, market: MarketStatus, names: RosterNames) -> dict[str, Any]:
    """Its id is new for each showing of the form, and for each thing that is typed into it."""
    item: dict[str, Any] = {}
    typed = (names.tag_spellings.matches(tag)[:1] or [tag] for tag in form["kinds"].split(","))
    if tags := [*form.texts("tag"), *(tag for (tag,) in typed if tag.strip())]:
        item["tags"] = list(dict.fromkeys(tags))
    if likes := form.texts("partner"):
        item["likes"] = likes
    for name in list(names.needs.headers):
        attributes = item.setdefault("attributes", {})
        if text := form[f"attribute:{name}"]:
            try:
                attributes[name] = names.needs.cell(name, text, market.unit, decimal_comma=False)
            except ValueError as error:
                raise InputError(f"{quote(name)}: {error}") from None
    if not (tags or likes or ("attributes" in item and not names.tags)):
        raise InputError("say what kind it is, or which partners can take it")
    if market.unit:
        if not form["size"]:
            raise InputError(f"say how much it is, in {market.unit}")
        item["size"] = form["size"]
    if meta := {name.capitalize(): form[name] for name in ("donor", "note") if form[name]}:
        item["meta"] = meta
    if not (nonce := form["nonce"]):
        raise InputError("the form is damaged: load its page again")
    return {"item": f"{nonce[:6]}-{digest(nonce, item)[:10]}", **item}
