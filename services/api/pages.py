"""The fairness page, live."""

from fastapi import APIRouter
from fastapi.responses import HTMLResponse

from classfair.services.api.access import needs
from classfair.services.api.parameters import MarketName, Period, SyncClient
from classfair.services.pages import POLICY, render_index, render_report

router = APIRouter(include_in_schema=False, dependencies=[needs("read", page=True)])

_HEADERS = {
    "Content-Security-Policy": f"{POLICY}; frame-ancestors 'none'",
    "Cache-Control": "no-store",
}


@router.get("/")
def index(client: SyncClient) -> HTMLResponse:
    return HTMLResponse(render_index(client.status()), headers=_HEADERS)


@router.get("/markets/{market}")
def page(client: SyncClient, market: MarketName, period: Period = None) -> HTMLResponse:
    report = client.report(market, period=period)
    html = render_report(report, client.history(market), live=client.market_status(market))
    return HTMLResponse(html, headers=_HEADERS)
