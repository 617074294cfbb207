"""The fairness page: one file with no script, which loads nothing from the network."""

from collections.abc import Sequence

from jinja2 import Environment, PackageLoader, StrictUndefined

from classfair.client import Client
from classfair.files.output import text_file
from classfair.files.source import FilePath
from classfair.schemas.report import Report, Sample
from classfair.schemas.status import MarketStatus, ServerStatus
from classfair.services import wording
from classfair.services.pages import figures

POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'"

_templates = Environment(
    loader=PackageLoader(__name__, "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals |= {"wording": wording, "policy": POLICY}
_templates.filters |= {"amount": wording.amount, "percent": wording.percent}


def render_report(
    report: Report, history: Sequence[Sample], live: MarketStatus | None = None
) -> str:
    return _templates.get_template("report.html").render(
        report=report,
        live=live,
        bars=figures.bars(report),
        envy=figures.envy_map(report),
        trends=figures.trends(report, history),
        placement=figures.placement(report),
    )


def history_for(client: Client, market: str, report: Report) -> list[Sample]:
    """Reaches back to the first period that the report covers."""
    since = client.market_status(market).period - report.periods[0] if report.periods else 0
    return client.history(market, periods=max(since + 1, 100))


def save_report(path: FilePath, report: Report, history: Sequence[Sample]) -> None:
    with text_file(path) as file:
        file.write(render_report(report, history))


def render_index(status: ServerStatus) -> str:
    return _templates.get_template("index.html").render(status=status)
