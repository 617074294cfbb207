"""The fairness page, the list of months, and their CSV files."""

import calendar
import math
from collections.abc import Callable, Iterable
from dataclasses import asdict
from datetime import date, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

from fastapi.responses import FileResponse, Response
from starlette.background import BackgroundTask

from classfair.books.query import Query, checked_keys
from classfair.errors import CheckFailed, Dropped, NotAudited, NotFound
from classfair.files.results import write_deliveries_csv, write_report_csv, write_totals_csv
from classfair.market.ranges import Selection
from classfair.operations.amounts import Figures, amounts_by, read_figures
from classfair.operations.deliveries import Books
from classfair.operations.status import market_health
from classfair.schemas.report import Report
from classfair.services import pages
from classfair.services.api.desk.pages import BOOKS_SECONDS, READ, ThisPage, page_router
from classfair.services.api.parameters import (
    Api,
    Backend,
    By,
    MarketName,
    OneAgent,
    OneClass,
    Period,
    Several,
)
from classfair.services.wording import goal_figures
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
        health = market_health(api.blocking, keys_of(market))
        report, figures, absence = _report(api, market, period, several, BOOKS_SECONDS)
        history = pages.history_for(api.client, market, report) if report else []
        context = pages.report_context(report, history, health, figures)
        context |= {"still": still, "absence": absence, "query": page.request.url.query}
        return page.show("report", **context, market=health.status)

    return await api.gates.reads.in_thread(market, respond)


@router.get("/months", dependencies=READ)
async def months(api: Api, page: ThisPage, market: MarketName) -> Response:
    def respond() -> Response:
        status = api.client.market_status(market)
        books = Books(api.blocking, keys_of(market), patience=BOOKS_SECONDS)
        found, today = amounts_by(books, Selection(), "month"), datetime.now(books.zone).date()
        listed = [(*_ends_of(month), found.get(month)) for month in _months(books, found, today)]
        return page.show("months", market=status, months=listed, gaps=[*books.gaps, *books.lag])

    return await api.gates.reads.in_thread(market, respond)


@router.get("/report.csv", dependencies=READ)
async def report_csv(
    api: Api, market: MarketName, several: Several, period: Period = None
) -> Response:
    def write(path: Path) -> list[str]:
        report, figures, absence = _report(api, market, period, several, math.inf)
        if not (report or figures.amounts):
            report = api.client.report(market, period=period)  # It says why there is none.
        write_report_csv(path, [report] if report else [], [*figures.rows(), *goal_figures(report)])
        return [*figures.gaps, *[str(absence)] * isinstance(absence, Dropped)]

    return await api.gates.reads.in_thread(market, lambda: _saved(market, "report", several, write))


@router.get("/deliveries.csv", dependencies=READ)
async def deliveries_csv(
    api: Api,
    market: MarketName,
    several: Several,
    agent: OneAgent = None,
    class_: OneClass = None,
    by: By = None,
) -> Response:
    def write(path: Path) -> list[str]:
        books, query = Books(api.blocking, keys_of(market)), Query(several, agent, class_)
        if by:
            keys = checked_keys(",".join(by))
            write_totals_csv(path, keys, books.totals(query, keys))
        else:
            write_deliveries_csv(path, books.rows(query), books.zone, books.has_offers)
        if books.gaps:  # A file has no place to say which periods it lacks.
            raise CheckFailed("\n".join(books.gaps))
        return books.lag

    what = "totals" if by else "deliveries"
    return await api.gates.reads.in_thread(market, lambda: _saved(market, what, several, write))


def _report(
    api: Backend, market: str, period: int | None, when: Selection, patience: float
) -> tuple[Report | None, Figures, Exception | None]:
    """With the reason, if the days have no report."""
    report, absence = None, None
    try:
        report = api.client.report(market, period=period, **asdict(when))
    except NotAudited:
        pass
    except (NotFound, Dropped) as error:
        if not when.by_date:  # Days without a period may still have items that are dated then.
            raise
        absence = error
    return report, read_figures(api.blocking, keys_of(market), when, report, patience), absence


def _months(books: Books, found: Iterable[str | None], today: date) -> list[str]:
    """This one, those that have items, and any that may have some in archives, newest first."""
    months, last = {*filter(None, found)}, today
    first = min(books.first_lacking_day() or today, today).replace(day=1)
    while last >= first:
        months.add(f"{last:%Y-%m}")
        last = last.replace(day=1) - timedelta(1)
    return sorted(months, reverse=True)


def _ends_of(month: str) -> tuple[date, date]:
    first = date.fromisoformat(f"{month}-01")
    return first, first.replace(day=calendar.monthrange(first.year, first.month)[1])


def _saved(market: str, what: str, days: Selection, write: Callable[[Path], list[str]]) -> Response:
    """`write` returns what the file lacks. If that is anything, the file's name says so."""
    folder = TemporaryDirectory()  # If writing fails, it goes with its last reference.
    lacks = write(path := Path(folder.name) / "file.csv")
    parts = [market, what, *(days.periods or ()), days.since, "incomplete" * bool(lacks)]
    name = "-".join(map(str, filter(None, parts)))
    headers = {
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}.csv",
        "Cache-Control": "no-store",
    }
    return FileResponse(path, headers=headers, background=BackgroundTask(folder.cleanup))
