"""The fairness page, live."""

from fastapi import APIRouter
from fastapi.responses import HTMLResponse

from classfair.services.api.access import needs
from classfair.services.api.parameters import Api, MarketName, Period
from classfair.services.pages import POLICY, render_index, render_report

router = APIRouter(include_in_schema=False, dependencies=[needs("read", page=True)])

_HEADERS = {
    "Content-Security-Policy": f"{POLICY}; frame-ancestors 'none'",
    "Cache-Control": "no-store",
}


@router.get("/")
async def index(api: Api) -> HTMLResponse:
    html = await api.gates.reads.in_thread("", lambda: render_index(api.client.status()))
    return HTMLResponse(html, headers=_HEADERS)


@router.get("/markets/{market}")
async def page(api: Api, market: MarketName, period: Period = None) -> HTMLResponse:
    def render() -> str:
        report, history = api.client.report(market, period=period), api.client.history(market)
        return render_report(report, history, live=api.client.market_status(market))

    return HTMLResponse(await api.gates.reads.in_thread(market, render), headers=_HEADERS)
