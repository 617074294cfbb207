"""The formats of what is stored, and all that differs from one to the next.

Three things have a format, and each can move without the others:

- A market: its keys on the server, and the rules by which its events are decided. It stays in the
  format that it was created in until it is upgraded.
- A log: the records of the file. Logs are always written in the newest, whatever their market's.
- What a producer sends. A producer refuses a market of a later format than it knows, unless the
  market's `oldest_producer` lets it in.

What a format brought is a `Feature`. A model's field becomes one by the mark `Since`, and the
others are listed here.
"""

from collections.abc import Container, Mapping
from functools import cache
from typing import Any, NamedTuple

from pydantic import BaseModel

from classfair.errors import FormatTooNew, InputError
from classfair.schemas.base import Since, quote

MARKET_FORMAT = 3
LOG_FORMAT = 3


class Feature(NamedTuple):
    """Something that a market has only from some format on. Ask this, never the format's number."""

    name: str
    since: int

    def is_in(self, format_: int) -> bool:
        return format_ >= self.since

    def require(self, format_: int, what: str = "") -> None:
        """Raise `InputError` unless a market of this format has it. `what` is its use at hand."""
        if not self.is_in(format_):
            raise InputError(
                f"{what or self.name} needs format {self.since}, and this market has format "
                f'{format_}: run "classfair upgrade" first'
            )


SEASONS = Feature("carrying over from one period to the next", 2)
RETURNS = Feature("a decline, a cancel or an accept", 2)
RULES = Feature("a rule", 2)
UNITS = Feature("a unit", 2)
PLACES = Feature("a place without the rule within:km", 3)
MONTHS = Feature("a monthly span", 3)
MONTHLY_HOURS = Feature("opening in only some weeks of the month", 3)
RECORDS = Feature("a correction or a retry", 3)
CLOCK_EVENTS = Feature("a correction of the clock", 3)
UNIQUE_KEYS = Feature("refusing MessagePack with a repeated key", 3)


@cache
def features_of(model: type[BaseModel]) -> dict[str, Feature]:
    """The model's fields that not every format has, by their keys in JSON."""
    return {
        field.alias or name: Feature(mark.what or quote(field.alias or name), mark.format)
        for name, field in model.model_fields.items()
        for mark in field.metadata
        if isinstance(mark, Since)
    }


def require_keys(model: type[BaseModel], keys: Container[str], format_: int) -> None:
    """Raise `InputError` if any of these keys is a field of the model that this format lacks."""
    for key, feature in features_of(model).items():
        if key in keys:
            feature.require(format_)


def stored_form(value: BaseModel, format_: int, *, exclude_none: bool = True) -> dict[str, Any]:
    """The value as JSON data, without the fields that this format lacks.

    A worker refuses a field that it does not know, and it shares the markets of its format with
    later workers for as long as an upgrade of the workers takes.
    """
    lacking = _lacking(value, format_)
    return value.model_dump(mode="json", exclude_none=exclude_none, exclude=lacking)


def _lacking(value: object, format_: int) -> dict[str, Any]:
    """What to exclude from a model, from the models in it, or from each in a list or a dict."""
    if isinstance(value, dict | list):
        first = next(iter(value.values() if isinstance(value, dict) else value), None)
        return {"__all__": inner} if (inner := _lacking(first, format_)) else {}
    if not isinstance(value, BaseModel):
        return {}
    features, lacking = features_of(type(value)), dict[str, Any]()
    for name, field in type(value).model_fields.items():
        if (feature := features.get(field.alias or name)) and not feature.is_in(format_):
            lacking[name] = True
        elif inner := _lacking(getattr(value, name), format_):
            lacking[name] = inner
    return lacking


class Migration(NamedTuple):
    """What an upgrade to `format` changes on the server, all in one script."""

    format: int
    renamed: Mapping[str, str] = {}
    """Fields of the header, from their old name to their new one."""


MIGRATIONS = (
    # Workers of format 1 do not look at the format when they take a lease or commit. But all their
    # scripts insist on the field `uid`, so its absence shuts them out, even with a market in cache.
    Migration(2, renamed={"uid": "identity"}),
    # From format 2 on, every script that writes refuses a later format than its sender knows.
    Migration(3),
)


def migrations_after(format_: int) -> list[Migration]:
    return [migration for migration in MIGRATIONS if migration.format > format_]


def header_field(name: str, format_: int) -> str:
    """What a field of format 1's header is called in this format."""
    for migration in MIGRATIONS:
        if migration.format <= format_:
            name = migration.renamed.get(name, name)
    return name


UID_FIELDS = sorted({header_field("uid", format_) for format_ in range(1, MARKET_FORMAT + 1)})
"""The header holds its uid under one of these names, by its format."""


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
