"""The pages, rendered on the server. None loads anything from another site.

The fairness page is one file with no script.
"""

import json
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from jinja2 import Environment, PackageLoader, StrictUndefined

from classfair.client import Client
from classfair.files.formats.source import FilePath
from classfair.files.output import text_file
from classfair.formats import RECORDS, RETURNS
from classfair.operations.status import Health
from classfair.schemas.limits import NO_LIMIT
from classfair.schemas.report import Report, Sample
from classfair.schemas.rules import rules_of, spelled
from classfair.services import wording
from classfair.services.pages import figures
from classfair.services.pages.attention import concerns
from classfair.services.wording.vocabulary import Vocabulary, vocabulary_of

if TYPE_CHECKING:
    from classfair.operations.amounts import Figures

POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'"
DESK_POLICY = f"{POLICY}; script-src 'self'; connect-src 'self'; form-action 'self'"

_templates = Environment(
    loader=PackageLoader(__name__, "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals |= {"wording": wording, "count": wording.count, "market": None, "root": None}
_templates.globals |= {"campaigns": None, "has_flights": False}
_templates.globals |= {"RETURNS": RETURNS, "RECORDS": RECORDS, "NO_LIMIT": NO_LIMIT}
_templates.filters |= {
    "amount": wording.amount,
    "percent": wording.percent,
    "details": wording.details,
    "local": lambda time, market: wording.local_time(
        datetime.fromisoformat(time), ZoneInfo(market.policy.timezone)
    ),
    "exact": json.dumps,
    "rules": lambda agent: "; ".join(map(spelled, rules_of(agent))),
}


def render_desk(template: str, words: Vocabulary | None = None, **context: object) -> str:
    page = _templates.get_template(f"{template}.html").render(policy=DESK_POLICY, **context)
    return words.page(page) if words else page


def report_context(
    report: Report | None,
    history: Sequence[Sample],
    health: Health | None = None,
    booked: "Figures | None" = None,
) -> dict[str, Any]:
    late, amounts = (booked.late, booked.amounts) if booked else ({}, None)
    campaigns = None
    if report and report.flights is not None:  # These lead, in place of the books' amounts.
        campaigns, amounts = wording.campaigns(report), None
    found = concerns(report, None if amounts else health, late, with_unplaced=not amounts)
    context: dict[str, Any] = {"report": report, "concerns": found, "booked": booked}
    context |= {"amounts": amounts, "troubles": concerns(None, health), "campaigns": campaigns}
    if report and report.items:
        context |= {
            "bars": figures.bars(report),
            "envy": figures.envy_map(report),
            "trends": figures.trends(report, history),
            "placement": figures.placement(report),
        }
    return context


def render_report(
    report: Report | None, history: Sequence[Sample], booked: "Figures | None" = None
) -> str:
    context = report_context(report, history, None, booked)
    page = _templates.get_template("report.html").render(context, policy=POLICY)
    return vocabulary_of(report).page(page)


def history_for(client: Client, market: str, report: Report) -> list[Sample]:
    """Reaches back to the first period that the report covers."""
    since = client.market_status(market).period - report.periods[0] if report.periods else 0
    return client.history(market, periods=max(since + 1, 100))


def save_report(
    path: FilePath,
    report: Report | None,
    history: Sequence[Sample],
    booked: "Figures | None" = None,
) -> None:
    with text_file(path) as file:
        file.write(render_report(report, history, booked))
