"""The list of markets, and creating one from a sheet."""

from collections import Counter
from importlib.resources import files
from zoneinfo import available_timezones

from fastapi import Request
from fastapi.responses import RedirectResponse, Response

from classfair.errors import InputError, validated
from classfair.files.tables.agents import AgentsFile
from classfair.files.uploads import uploaded_agents
from classfair.market.agents.opening import first_period
from classfair.market.settings import checked_unit, new_settings, with_long_memory
from classfair.operations.creating import create_market
from classfair.operations.status import await_matcher
from classfair.schemas.market import Policy
from classfair.services import pages
from classfair.services.api.access import ask_for_login
from classfair.services.api.desk.forms import Form, Sent
from classfair.services.api.desk.pages import ADMIN, READ, ThisPage, page_router
from classfair.services.api.desk.sheets import uploaded
from classfair.services.api.parameters import Api, Backend
from classfair.store.keys import keys_of

router = page_router()

_SCRIPT = files(pages).joinpath("desk.js").read_bytes()


@router.get("/", dependencies=READ)
async def index(api: Api, page: ThisPage) -> Response:
    return page.show("index", status=await api.gates.reads.in_thread("", api.client.status))


@router.get("/new")
async def new_again(page: ThisPage) -> Response:
    return RedirectResponse(page.root, 303)


@router.get("/desk.js")
async def script() -> Response:
    return Response(_SCRIPT, media_type="text/javascript", headers={"Cache-Control": "no-cache"})


@router.get("/sign-in", dependencies=READ)
async def sign_in(request: Request, page: ThisPage, had: str = "") -> Response:
    """A browser asks for another login only once its last is refused."""
    if had == ",".join(sorted(request.state.rights)):
        raise ask_for_login()
    return RedirectResponse(page.root, 303)


@router.post("/new", dependencies=ADMIN)
async def new_market(api: Api, page: ThisPage, form: Sent) -> Response:
    def respond() -> Response:
        with uploaded(api, None, form) as sheet:
            roster, error = None, None
            try:
                unit = form["unit"] if form["do"] else sheet.unit_named
                roster = uploaded_agents(sheet.path, sheet.options(checked_unit(unit or None)))
                if form["do"] == "create" and form["headers"] == sheet.headers:
                    _create(api, form, roster)
                    sheet.remember(api, form["name"])
                    return page.go_to(form["name"], "today")
            except InputError as fault:
                error = str(fault)
        return page.show(
            "new",
            422 if error else 200,
            form=form,
            sheet=sheet,
            roster=roster,
            classes=Counter(agent.class_ for agent in roster.agents) if roster else None,
            zones=sorted(available_timezones()),
            error=error,
        )

    return await api.gates.edits.in_thread("", respond)


def _create(api: Backend, form: Form, roster: AgentsFile) -> None:
    keys = keys_of(form["name"])
    stated = {name: form[name] for name in ("schedule", "timezone", "answer_within") if form[name]}
    settings = with_long_memory(new_settings(unit=form["unit"] or None))
    opening = first_period(roster.agents, settings)
    create_market(api.blocking, keys, opening, validated(Policy, stated), ["seed"])
    await_matcher(api.blocking, keys, seconds=3)  # Or the first page would warn that it has none.
