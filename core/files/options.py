"""What the user has said about how to read a file."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from classfair.errors import InputError, check_choice
from classfair.files.layouts import ATTRIBUTE, FIELDS
from classfair.files.requested import PLACE, asked_by, has_new_setting
from classfair.files.tables.rule_cells import rule_header
from classfair.market.items.checking import OWN_STOPS
from classfair.schemas.base import clean_id, quote
from classfair.schemas.market import OBSERVE, Settings
from classfair.schemas.profile import FLIGHT

DATE_ORDERS = ("month-first", "day-first")


@dataclass(frozen=True)
class ReadOptions:
    columns: Mapping[str, str] = field(default_factory=dict)
    """For a field: the user's own header, a position such as "#1", several of those as in
    "Name+Town", or "" for no such column."""
    encoding: str | None = None
    sheet: str | None = None
    periods_by: str | None = None
    """The header of the items' column whose every new value starts a period."""
    unit: str | None = None
    """The market's. Only with one are sizes read."""
    insisted: Collection[str] = ()
    """The fields whose columns were named for this very file, which must then have them."""
    yes: Sequence[str] = ()
    separator: str | None = None
    make_ids: bool = False
    id_from: Sequence[str] = ()
    meta: Sequence[str] = ()
    all_keys: bool = False
    """Whether the `JSON_KEYS` of items count as asked for."""
    asked: Collection[str] = ()
    """The fields that the market's settings ask for."""
    months_in: str | None = None
    """The time zone in which to tell the month of each period, if the market's span needs that."""
    observed: bool = False
    """Whether the market is observed, so that every item says who got it."""
    history: bool = False
    """Whether every item is history, and says who got it and when."""
    timed: bool = False
    """Whether every item needs a time, since flights go by it and no live market will give one."""
    dates: str | None = None
    """One of `DATE_ORDERS`, for dates such as 10/11/2026."""
    header_row: int | None = None
    """The line of a table that holds its headers, from 1."""

    def __post_init__(self) -> None:
        settled: dict[str, object] = {
            "columns": {field_named(name): header for name, header in self.columns.items()},
            "make_ids": self.make_ids or bool(self.id_from),
        }
        for name in ("yes", "id_from", "meta"):
            given = getattr(self, name)
            texts = [given] if isinstance(given, str) else given
            settled[name] = tuple(dict.fromkeys(str(text).strip() for text in texts))
        for name, value in settled.items():
            object.__setattr__(self, name, value)
        if "" in (*self.id_from, *self.meta):
            raise InputError("--id-from and --meta each take a column's header")
        if self.dates not in (None, *DATE_ORDERS):
            raise InputError(
                f"--dates takes month-first or day-first, not {quote(str(self.dates))}"
            )
        if self.header_row is not None:
            object.__setattr__(self, "header_row", row_number(str(self.header_row)))
        if self.separator is not None and not 0 < len(self.separator) <= 8:
            raise InputError(
                f"--separator takes a sign such as , or /, not {quote(self.separator)}"
            )

    def for_market(self, settings: Settings, upcoming: Settings | None = None) -> Self:
        """For a market that has these settings now, and the `upcoming` from its next period."""
        # An item's own stops are refused until the market has stops.
        asked = asked_by(settings) | (asked_by(upcoming or settings) - OWN_STOPS)
        is_new = has_new_setting(settings) or has_new_setting(upcoming or settings)
        observed = settings.algorithm == OBSERVE
        asked |= {"given", "at"} if self.history else {"given"} if observed else set()
        fields = tuple(sorted(asked))
        return replace(self, unit=settings.unit, asked=fields, all_keys=is_new, observed=observed)

    def asks_for(self, name: str) -> bool:
        """Whether a setting or the user has asked for a field that is read only on request."""
        together = next((group for group in (PLACE, FLIGHT) if name in group), (name,))
        return any(each in self.asked or self.columns.get(each) for each in together)


def row_number(text: str | None) -> int | None:
    """The value of `--header-row`."""
    if text is not None and not re.fullmatch(r"[1-9][0-9]{0,6}", text.strip()):
        raise InputError(f"--header-row takes a row's number, from 1, not {quote(text)}")
    return None if text is None else int(text)


def field_named(name: str) -> str:
    """A field's name in its one spelling."""
    if name[: len(ATTRIBUTE)].lower() == ATTRIBUTE and (rest := name[len(ATTRIBUTE) :].strip()):
        return ATTRIBUTE + clean_id(rest)
    header = rule_header(name)
    if header is None:
        check_choice(
            name.lower(), [*FIELDS, "only:NAME or another rule", "attribute:NAME"], "field"
        )
    return header or name.lower()
