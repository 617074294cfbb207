"""What the desk's routes share: their answers, and showing an error as a page."""

import hashlib
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass
from http import HTTPStatus
from typing import Annotated, Any
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Depends, Request
from fastapi.responses import HTMLResponse, RedirectResponse, Response
from fastapi.routing import APIRoute

from classfair.operations.reporting import names_in_flights
from classfair.schemas.status import MarketStatus
from classfair.services import pages
from classfair.services.api import problems
from classfair.services.api.access import needs
from classfair.services.wording.vocabulary import ADS, Vocabulary
from classfair.store.keys import keys_of

READ, PUBLISH, ADMIN = ([needs(right, page=True)] for right in ("read", "publish", "admin"))
WAIT_SECONDS = 5
"""For the matcher. After that, the page says that the change is waiting."""

BOOKS_SECONDS = 3
"""For the books to catch up, or to read archives. After that, the page says what it lacks."""
_HEADERS = {
    "Content-Security-Policy": f"{pages.DESK_POLICY}; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class Page:
    """Links are relative, so that a proxy may serve the desk under any path."""

    request: Request

    @property
    def root(self) -> str:
        return "../" * (self.request.scope["path"].count("/") - 1) or "./"

    def show(
        self,
        template: str,
        status: int = 200,
        headers: Mapping[str, str] | None = None,
        /,
        **context: object,
    ) -> Response:
        market = context.get("market")
        words = self._vocabulary(market) if isinstance(market, MarketStatus) else None
        html = pages.render_desk(
            template,
            words,
            has_flights=words is not None,
            root=self.root,
            rights=getattr(self.request.state, "rights", set()),
            has_tokens=any(self.request.app.state.tokens.values()),
            **context,
        )
        return HTMLResponse(html, status, _HEADERS | dict(headers or {}))

    def _vocabulary(self, market: MarketStatus) -> Vocabulary | None:
        server, keys = self.request.app.state.backend.blocking, keys_of(market.market)
        if (names := names_in_flights(server, keys, market.period)) is None:
            return None
        item = self.request.query_params.get("item")
        return Vocabulary(ADS, [*names, market.market, market.unit, item])

    def go_to(self, market: str, page: str, **query: object) -> Response:
        """After a form, so that reloading the page does not send it again."""
        ending = f"?{urlencode(query)}" if query else ""
        return RedirectResponse(f"{self.root}markets/{quote(market)}/{page}{ending}", 303)


async def _page(request: Request) -> Page:
    return Page(request)


ThisPage = Annotated[Page, Depends(_page)]


class _PageRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_or_explain(request: Request) -> Response:
            try:
                return await handle(request)
            except problems.EXPECTED as error:
                status, detail, headers = problems.described(error)
                title = "That did not work" if status == 422 else HTTPStatus(status).phrase
                return Page(request).show("problem", status, headers, title=title, error=detail)

        return handle_or_explain


def page_router(prefix: str = "") -> APIRouter:
    return APIRouter(prefix=prefix, include_in_schema=False, route_class=_PageRoute)


def digest(*facts: object) -> str:
    """An id that a form gives again whenever it is sent again."""
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:24]
