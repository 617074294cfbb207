"""The fairness page, live."""

from dataclasses import asdict

from fastapi import APIRouter
from fastapi.responses import HTMLResponse

from classfair.services.api.access import needs
from classfair.services.api.parameters import Api, MarketName, Period, Several
from classfair.services.pages import POLICY, history_for, render_index, render_report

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
async def page(
    api: Api, market: MarketName, several: Several, period: Period = None
) -> HTMLResponse:
    def render() -> str:
        report = api.client.report(market, period=period, **asdict(several))
        history = history_for(api.client, market, report)
        return render_report(report, history, live=api.client.market_status(market))

    return HTMLResponse(await api.gates.reads.in_thread(market, render), headers=_HEADERS)
