"""Uploading many donations: choosing their columns, a look at them, and who gets each."""

from fastapi.responses import Response

from classfair.errors import InputError
from classfair.files.tables.names import RosterNames
from classfair.files.uploads import uploaded_items
from classfair.operations.restoring import restore
from classfair.operations.uploading import Rows, share_out
from classfair.services.api.desk.forms import Sent
from classfair.services.api.desk.pages import PUBLISH, ThisPage, digest, page_router
from classfair.services.api.desk.sheets import uploaded
from classfair.services.api.parameters import Api, MarketName
from classfair.store.keys import keys_of

router = page_router("/markets/{market}")

_WAIT_SECONDS = 15


@router.post("/upload", dependencies=PUBLISH)
async def upload(api: Api, page: ThisPage, market: MarketName, form: Sent) -> Response:
    def respond() -> Response:
        status = api.client.market_status(market)
        header, stored = restore(api.blocking, keys_of(market))
        stored.roster.upgrade(header.format)  # An upgrade may still be in the backlog.
        known = RosterNames.of(stored.roster.members)
        with uploaded(api, market, form, stored.roster, known) as sheet:
            context = {"market": status, "sheet": sheet, "form": form}
            try:
                options = sheet.options(status.unit)
                file = uploaded_items(sheet.path, known, options)
                rows = Rows(api.blocking, header, stored, file)
            except InputError as error:
                return page.show("upload", 422, **context, error=str(error), file=None)
            seen = digest(options)
            if form["do"] == "share" and form["seen"] == seen:
                sheet.remember(api, market)
                items = rows.to_send(corrections=bool(form["again"]))
                shared = share_out(api.blocking, header.keys, items, _WAIT_SECONDS)
                shared.counts["duplicate"] += len(file) - shared.counts.total()
                return page.show("shared", market=status, shared=shared)
            return page.show("upload", **context, file=file, rows=rows, seen=seen, error=None)

    return await api.gates.edits.in_thread(market, respond)
