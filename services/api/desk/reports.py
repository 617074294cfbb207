"""The fairness page, the list of months, and their CSV files."""

import calendar
from collections.abc import Callable, Iterator
from dataclasses import asdict
from datetime import date, datetime, timedelta
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote
from zoneinfo import ZoneInfo

from fastapi.responses import FileResponse, Response
from starlette.background import BackgroundTask

from classfair.errors import CheckFailed, NotAudited, NotFound
from classfair.files.results import write_deliveries_csv, write_report_csv
from classfair.market.ranges import Selection
from classfair.operations.deliveries import DeliveryReader, read_taken_back_late
from classfair.operations.status import market_health
from classfair.services import pages
from classfair.services.api.desk.pages import READ, ThisPage, page_router
from classfair.services.api.parameters import Api, MarketName, Period, Several
from classfair.services.pages.attention import concerns
from classfair.store.keys import keys_of

router = page_router("/markets/{market}")


@router.get("", dependencies=READ)
async def fairness(
    api: Api,
    page: ThisPage,
    market: MarketName,
    several: Several,
    period: Period = None,
    still: bool = False,
) -> Response:
    """It has no script, so it reloads. That loses the keyboard's place, unless it is `still`."""

    def respond() -> Response:
        health, report = market_health(api.blocking, keys_of(market)), None
        try:
            report = api.client.report(market, period=period, **asdict(several))
        except NotAudited:
            pass
        except NotFound:
            if not several.by_date:  # Days without a period are only empty.
                raise
        late = read_taken_back_late(api.blocking, keys_of(market), report) if report else []
        history = pages.history_for(api.client, market, report) if report else []
        context = pages.report_context(report, history, concerns(report, health, late or ()))
        context |= {"zone": ZoneInfo(health.status.policy.timezone), "unsearched": late is None}
        context |= {"still": still, "query": page.request.url.query}
        return page.show("report", **context, market=health.status, days=several)

    return await api.gates.reads.in_thread(market, respond)


@router.get("/months", dependencies=READ)
async def months(api: Api, page: ThisPage, market: MarketName) -> Response:
    def respond() -> Response:
        status = api.client.market_status(market)
        now = datetime.now(ZoneInfo(status.policy.timezone))
        opened = (each.opened_at for each in api.client.history(market, periods=status.period))
        first = next(filter(None, opened), now).astimezone(now.tzinfo)
        return page.show("months", market=status, months=[*_months(first.date(), now.date())])

    return await api.gates.reads.in_thread(market, respond)


@router.get("/report.csv", dependencies=READ)
async def report_csv(
    api: Api, market: MarketName, several: Several, period: Period = None
) -> Response:
    def write(path: Path) -> None:
        report = api.client.report(market, period=period, **asdict(several))
        late = read_taken_back_late(api.blocking, keys_of(market), report)
        write_report_csv(path, [report], late or ())

    return await api.gates.reads.in_thread(market, lambda: _saved(market, "report", several, write))


@router.get("/deliveries.csv", dependencies=READ)
async def deliveries_csv(api: Api, market: MarketName, several: Several) -> Response:
    def write(path: Path) -> None:
        reader = DeliveryReader(api.blocking, keys_of(market), several)
        write_deliveries_csv(path, chain.from_iterable(reader), reader.zone)
        if reader.gaps:  # A file has no place to say that it is not whole.
            raise CheckFailed("\n".join(reader.gaps))

    return await api.gates.reads.in_thread(
        market, lambda: _saved(market, "deliveries", several, write)
    )


def _months(first: date, last: date) -> Iterator[tuple[date, date]]:
    """The first and last day of each, newest first."""
    while last >= first.replace(day=1):
        days = calendar.monthrange(last.year, last.month)[1]
        yield last.replace(day=1), last.replace(day=days)
        last = last.replace(day=1) - timedelta(1)


def _saved(market: str, what: str, days: Selection, write: Callable[[Path], None]) -> Response:
    folder = TemporaryDirectory()  # If writing fails, it goes with its last reference.
    write(path := Path(folder.name) / "file.csv")
    name = "-".join(map(str, filter(None, [market, what, *(days.periods or ()), days.since])))
    headers = {
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}.csv",
        "Cache-Control": "no-store",
    }
    return FileResponse(path, headers=headers, background=BackgroundTask(folder.cleanup))
