"""The formats of what is stored, and all that differs from one to the next.

Three things have a format, and each can move without the others:

- A market: its keys on the server, and the rules by which its events are decided. It stays in the
  format that it was created in until it is upgraded.
- A log: the records of the file. Logs are always written in the newest, whatever their market's.
- What a producer sends. A producer refuses a market of a later format than it knows, unless the
  market's `oldest_producer` lets it in.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from classfair.errors import FormatTooNew, InputError
from classfair.schemas.market import Settings
from classfair.schemas.report import Report, Sample

MARKET_FORMAT = 2
LOG_FORMAT = 2

_NEW_SETTINGS = {"format", "max_ids", "span", "unit"}
_NEW_IN_REPORTS = {
    "agents_served",
    "agents_unserved",
    "closed_at",
    "credited_ratios",
    "first_item_at",
    "last_item_at",
    "opened_at",
    "span",
    "violated_at",
}


class Migration(NamedTuple):
    """What an upgrade to `format` changes on the server, all in one script."""

    format: int
    renamed: Mapping[str, str]
    """Fields of the header, from their old name to their new one."""


MIGRATIONS = (
    # Workers of format 1 do not look at the format when they take a lease or commit. But all their
    # scripts insist on the field `uid`, so its absence shuts them out, even with a market in cache.
    Migration(2, renamed={"uid": "identity"}),
)


def migrations_after(format_: int) -> list[Migration]:
    return [migration for migration in MIGRATIONS if migration.format > format_]


def header_field(name: str, format_: int) -> str:
    """What a field of format 1's header is called in this format."""
    for migration in MIGRATIONS:
        if migration.format <= format_:
            name = migration.renamed.get(name, name)
    return name


UID_FIELDS = [header_field("uid", format_) for format_ in range(1, MARKET_FORMAT + 1)]
"""The header holds its uid under one of these names, by its format."""


def stored_settings(settings: Settings) -> dict[str, Any]:
    """The settings as data that every worker of their format can read.

    Workers of format 1 refuse a field that they do not know, and they share its markets with later
    ones for as long as an upgrade of the workers takes.
    """
    return settings.model_dump(exclude=_NEW_SETTINGS if settings.format == 1 else None)


def as_format_1(report: Report) -> dict[str, Any]:
    """The report as data, without the fields that format 1 lacks."""
    fields: dict[str, Any] = dict.fromkeys(_NEW_IN_REPORTS, True)
    fields["classes"] = {"__all__": {"joined_after", "returned", "stranded"}}
    return report.model_dump(mode="json", exclude_none=True, exclude=fields)


def stored_sample(report: Report, format_: int) -> dict[str, Any]:
    exclude = _NEW_IN_REPORTS if format_ == 1 else None
    return Sample.of(report).model_dump(mode="json", exclude_none=True, exclude=exclude)


def require_format_2(format_: int, feature: str) -> None:
    if format_ < 2:
        raise InputError(
            f'{feature} needs format 2, and this market has format 1: run "classfair upgrade" first'
        )


def check_market_format(found: int, what: str) -> None:
    _check(found, MARKET_FORMAT, what)


def check_log_format(found: int, what: str) -> None:
    _check(found, LOG_FORMAT, what)


def _check(found: int, newest: int, what: str) -> None:
    if found > newest:
        raise FormatTooNew(
            f"{what} is in format {found}, and this classfair reads up to format {newest}: "
            "upgrade classfair"
        )
