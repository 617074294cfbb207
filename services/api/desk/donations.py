"""Uploading many donations: choosing their columns, a look at them, and who gets each."""

from collections import Counter
from itertools import islice

from fastapi.responses import Response

from classfair.errors import InputError, WaitTimeout
from classfair.files.items import ItemsFile
from classfair.files.names import RosterNames
from classfair.operations.lookups import forecast
from classfair.operations.restoring import restore
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.decisions import Outcome
from classfair.services.api.desk.forms import Sent
from classfair.services.api.desk.pages import PUBLISH, ThisPage, digest, page_router
from classfair.services.api.desk.sheets import uploaded
from classfair.services.api.parameters import Api, Backend, MarketName
from classfair.store.chunks import chunks
from classfair.store.keys import keys_of

router = page_router("/markets/{market}")

_AT_A_TIME = 500
_ROWS_SHOWN = 300
_WAIT_SECONDS = 15


@router.post("/upload", dependencies=PUBLISH)
async def upload(api: Api, page: ThisPage, market: MarketName, form: Sent) -> Response:
    def respond() -> Response:
        status = api.client.market_status(market)
        header, stored = restore(api.blocking, keys_of(market))
        known = RosterNames.of(stored.roster.members)
        with uploaded(page, form, known, status.unit) as sheet:
            context = {"market": status, "sheet": sheet, "form": form}
            try:
                options = sheet.options(status.unit)
                file = ItemsFile(sheet.path, known, options)
            except InputError as error:
                return page.show("upload", 422, **context, error=str(error), file=None)
            with file:
                seen = digest(options)
                if form["do"] == "share" and form["seen"] == seen:
                    shared = _Shared(api, market, file)
                    return sheet.remember_in(page.show("shared", market=status, shared=shared))
                expected = forecast(api.blocking, header, stored.intake, file)
                context |= {"file": file, "first": list(islice(file, 5)), "expected": expected}
                return page.show("upload", **context, seen=seen, error=None)

    return await api.gates.edits.in_thread(market, respond)


class _Shared:
    """Sends the items, and notes what became of them. Doing so again decides none twice."""

    def __init__(self, api: Backend, market: str, file: ItemsFile) -> None:
        self.counts = Counter[str]()
        self.rows: list[tuple[ItemRecord, Outcome]] = []
        """The first of those that are new or were rejected."""
        waits = True
        for some in chunks(file, _AT_A_TIME):
            try:
                if waits:
                    self._note(some, api.client.allocate_many(market, some, timeout=_WAIT_SECONDS))
                    continue
                api.client.publish_many(market, some)
            except WaitTimeout:
                waits = False
            self.counts["waiting"] += len(some)

    def _note(self, items: list[ItemRecord], outcomes: list[Outcome]) -> None:
        for item, outcome in zip(items, outcomes, strict=True):
            is_unplaced = outcome.status == "decided" and not (
                outcome.decision and outcome.decision.shares
            )
            self.counts["unplaced" if is_unplaced else outcome.status] += 1
            if outcome.status != "duplicate" and len(self.rows) < _ROWS_SHOWN:
                self.rows.append((item, outcome))
