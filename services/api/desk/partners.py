"""The partners: pausing one, uploading a new roster, and starting the next period."""

import secrets
from contextlib import suppress

from fastapi.responses import Response

from classfair.errors import InputError, WaitTimeout
from classfair.files.uploads import uploaded_agents
from classfair.operations.restoring import restore
from classfair.operations.status import market_health
from classfair.services.api.desk.forms import Damaged, Sent
from classfair.services.api.desk.pages import (
    ADMIN,
    READ,
    WAIT_SECONDS,
    ThisPage,
    digest,
    page_router,
)
from classfair.services.api.desk.sheets import uploaded
from classfair.services.api.parameters import Api, MarketName
from classfair.services.pages.attention import concerns
from classfair.store.keys import keys_of

router = page_router("/markets/{market}")

_ROWS_SHOWN = 500


@router.get("/partners", dependencies=READ)
async def partners(
    api: Api, page: ThisPage, market: MarketName, find: str = "", done: str = ""
) -> Response:
    def respond() -> Response:
        health, wanted = market_health(api.blocking, keys_of(market)), find.strip().casefold()
        agents = [
            each
            for each in api.client.agents(market)
            if each.status in ("active", "paused")
            and wanted in f"{each.agent}\n{each.class_}".casefold()
        ]
        return page.show(
            "partners",
            market=health.status,
            concerns=concerns(None, health),
            agents=agents[:_ROWS_SHOWN],
            total=len(agents),
            find=find,
            done=done,
            nonce=secrets.token_hex(8),
        )

    return await api.gates.reads.in_thread(market, respond)


@router.get("/roster")
async def roster_again(page: ThisPage, market: MarketName) -> Response:
    """A form's address stays in the browser's bar, and may be opened from there."""
    return page.go_to(market, "partners")


@router.post("/pause", dependencies=ADMIN)
async def pause(api: Api, page: ThisPage, market: MarketName, form: Sent) -> Response:
    match form.exact("change"):
        case [["pause" | "resume" as action, str(agent)]] if form["nonce"]:
            id_ = f"desk-{digest(form['nonce'], action, agent)}"
        case _:
            raise Damaged

    def send() -> str:
        with suppress(WaitTimeout):
            call = api.client.pause if action == "pause" else api.client.resume
            call(market, agent, id=id_, timeout=WAIT_SECONDS)
            return str(action)
        return "waiting"

    done = await api.gates.edits.in_thread(market, send)
    return page.go_to(market, "partners", done=done, find=form["find"])


@router.post("/close", dependencies=ADMIN)
async def close(api: Api, page: ThisPage, market: MarketName, form: Sent) -> Response:
    match form.exact("period"):
        case [int(period)]:
            pass
        case _:
            raise Damaged

    def send() -> str:
        with suppress(WaitTimeout):
            api.client.close_period(market, period=period, timeout=WAIT_SECONDS)
            return "close"
        return "waiting"

    return page.go_to(market, "partners", done=await api.gates.edits.in_thread(market, send))


@router.post("/roster", dependencies=ADMIN)
async def roster(api: Api, page: ThisPage, market: MarketName, form: Sent) -> Response:
    """It makes only changes that the page has shown. If they would now differ, it shows those."""

    def respond() -> Response:
        status = api.client.market_status(market)
        stored = restore(api.blocking, keys_of(market))[1]
        with uploaded(api, market, form, stored.roster) as sheet:
            context = {"market": status, "sheet": sheet, "form": form}
            try:
                file = uploaded_agents(sheet.path, sheet.options(status.unit))
                edits = api.client.apply_roster(market, file.agents, dry_run=True)
            except InputError as error:
                return page.show("roster", 422, **context, error=str(error), file=None)
        seen, done = digest(edits), "waiting"
        if form["do"] != "apply" or form["seen"] != seen:
            return page.show("roster", **context, file=file, edits=edits, seen=seen, error=None)
        with suppress(WaitTimeout):
            api.client.apply_roster(market, file.agents, timeout=WAIT_SECONDS)
            done = "roster"
        sheet.remember(api, market)
        return page.go_to(market, "partners", done=done)

    return await api.gates.edits.in_thread(market, respond)
